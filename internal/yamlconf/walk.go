package yamlconf

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func follow(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func describe(n *yaml.Node) string {
	switch {
	case n.Kind == yaml.MappingNode:
		return "keys and values"
	case n.Kind == yaml.SequenceNode:
		return "a list"
	case isNull(n):
		return "nothing"
	}
	return fmt.Sprintf("%q", n.Value)
}

func isSection(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && !reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// spend guards against aliases that refer to themselves or expand without bound.
func (d *Document) spend(n *yaml.Node, cost int) bool {
	if d.budget >= 0 && d.budget < cost {
		d.fail(n.Line, "", "aliases expand too far")
	}
	d.budget -= cost
	return d.budget >= 0
}

func (d *Document) value(n *yaml.Node, key string, v reflect.Value, tag reflect.StructTag) {
	line := n.Line
	if n = follow(n); !d.spend(n, 1) {
		return
	}
	switch {
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		d.value(n, key, v.Elem(), tag)
	case isSection(v.Type()):
		d.section(n, key, v)
	case v.Kind() == reflect.Slice && n.Kind != yaml.SequenceNode:
		d.fail(line, key, "expected a list, found "+describe(n))
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), len(n.Content), len(n.Content)))
		for i, item := range n.Content {
			itemKey := fmt.Sprintf("%s[%d]", key, i)
			d.lines[itemKey] = item.Line
			d.value(item, itemKey, v.Index(i), tag)
		}
	case n.Kind != yaml.ScalarNode || isNull(n):
		d.fail(line, key, "expected a single value, found "+describe(n))
	default:
		if err := setScalar(v, n.Value, tag); err != nil {
			d.fail(line, key, err.Error())
		}
	}
}

type pair struct{ key, value *yaml.Node }

// pairs lists a mapping's entries; its own win over those merged with "<<".
func (d *Document) pairs(n *yaml.Node, key string) []pair {
	var own, merged []pair
	for i := 0; i+1 < len(n.Content); i += 2 {
		p := pair{n.Content[i], follow(n.Content[i+1])}
		if p.key.Tag != "!!merge" {
			own = append(own, pair{p.key, n.Content[i+1]})
			continue
		}
		sources := []*yaml.Node{p.value}
		if p.value.Kind == yaml.SequenceNode {
			sources = p.value.Content
		}
		for _, source := range sources {
			if source = follow(source); source.Kind != yaml.MappingNode {
				d.fail(p.key.Line, key, "expected keys and values to merge, found "+describe(source))
			} else if d.spend(source, 10) {
				merged = append(merged, d.pairs(source, key)...)
			}
		}
	}
	for _, p := range merged {
		if !slices.ContainsFunc(own, func(o pair) bool { return o.key.Value == p.key.Value }) {
			own = append(own, p)
		}
	}
	return own
}

func fieldKeys(t reflect.Type) []string {
	keys := make([]string, t.NumField())
	for i := range keys {
		keys[i], _, _ = strings.Cut(t.Field(i).Tag.Get("json"), ",")
	}
	return keys
}

func join(parent, name string) string { return strings.TrimPrefix(parent+"."+name, ".") }

func (d *Document) section(n *yaml.Node, key string, v reflect.Value) {
	t := v.Type()
	keys := fieldKeys(t)
	if n.Kind != yaml.MappingNode {
		d.fail(n.Line, key, fmt.Sprintf("expected keys such as %q, found %s", keys[0]+": ...", describe(n)))
		return
	}
	setDefaults(v)
	seen, misspelt := make([]int, len(keys)), ""
	for _, p := range d.pairs(n, key) {
		i, child := slices.Index(keys, p.key.Value), join(key, p.key.Value)
		switch {
		case i < 0:
			hint := suggestKey(p.key.Value, t)
			misspelt += hint
			d.fail(p.key.Line, child, "unknown key; "+hint)
		case seen[i] != 0:
			d.fail(p.key.Line, child, fmt.Sprintf("already given on line %d", seen[i]))
		case isNull(follow(p.value)) && (v.Field(i).Kind() == reflect.Slice || isSection(t.Field(i).Type)):
			seen[i] = p.key.Line // a heading with everything under it commented out
		default:
			seen[i], d.lines[child] = p.key.Line, p.key.Line
			d.value(p.value, child, v.Field(i), t.Field(i).Tag)
		}
	}
	for i, name := range keys {
		what := t.Field(i).Tag.Get("required")
		if what != "" && seen[i] == 0 && !strings.Contains(misspelt, fmt.Sprintf("%q", name)) {
			d.fail(n.Line, join(key, name), "missing; expected "+what)
		}
	}
}

// suggestKey also looks one level down, for a key that lost its indentation.
func suggestKey(word string, t reflect.Type) string {
	keys := fieldKeys(t)
	hint := Suggest(word, keys)
	for i, key := range keys {
		if inner := t.Field(i).Type; isSection(inner) && slices.Contains(fieldKeys(inner), word) {
			return fmt.Sprintf("it belongs under %q", key)
		}
	}
	return hint
}

func setDefaults(v reflect.Value) {
	for i := range v.NumField() {
		field := v.Type().Field(i)
		if isSection(field.Type) {
			setDefaults(v.Field(i))
		} else if text, ok := field.Tag.Lookup("default"); ok {
			if err := setScalar(v.Field(i), text, field.Tag); err != nil {
				panic(fmt.Sprintf("default of %s: %v", field.Name, err))
			}
		}
	}
}
