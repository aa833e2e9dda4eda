package pcep

import (
	"fmt"
	"reflect"
	"testing"
)

// FuzzText reads a segment and a binding SID. What is accepted must read back
// from its own text, and a segment must also cross the wire unchanged.
func FuzzText(f *testing.F) {
	for _, text := range []string{
		"16002", "index 2", "node 192.0.2.2", "adjacency 10.0.0.1 10.0.0.2", "adjacency 2001:db8::1#7 2001:db8::2#8", "16002 node 2001:db8::2",
		"srv6 fc00:2::1", "srv6 fc00:2::1 adjacency 2001:db8::1 2001:db8::2", "hop 10.0.0.2", "192.0.2.2#3", "label 100", "auto", "fc00::1",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var binding, again Binding
		if binding.UnmarshalText([]byte(text)) == nil && (again.UnmarshalText([]byte(binding.String())) != nil || again != binding) {
			t.Errorf("%#v became %#v", binding, again)
		}
		s, err := ParseSubobject(text)
		if err != nil {
			return
		}
		if again, err := ParseSubobject(fmt.Sprint(s)); err != nil || !reflect.DeepEqual(again, s) {
			t.Errorf("%#v became %#v: %v", s, again, err)
		}
		wire, err := RFC.Marshal(&PCRpt{Reports: []Report{{LSP: &LSP{PLSPID: 1}, Paths: []Path{{ERO: ERO{s}}}}}})
		if err != nil {
			t.Fatal(err)
		}
		m, err := RFC.Unmarshal(wire)
		if err != nil {
			t.Fatal(err)
		}
		if r := m.(*PCRpt).Reports[0]; len(r.Paths) != 1 || !reflect.DeepEqual(r.Paths[0].ERO, ERO{s}) {
			t.Errorf("%#v arrived as %#v: %v", s, r.Paths, r.Err)
		}
	})
}
