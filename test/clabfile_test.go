package test

import (
	"bytes"
	"cmp"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"
)

// clabFile is the part of containerlab's format that deploy can run. Any other
// key is an error, so a topology cannot depend on something that goes untested.
type clabFile struct {
	Name string
	Mgmt struct {
		SkipWhenUnused bool `yaml:"skip-when-unused"`
	}
	Topology struct {
		Defaults clabNode
		Groups   map[string]clabNode
		Nodes    map[string]clabNode
		Links    []struct{ Endpoints [2]string }
	}
}

type clabNode struct {
	Kind, Image, Group, Cmd string
	NetworkMode             string `yaml:"network-mode"`
	Binds, Exec             []string
	Sysctls                 map[string]string
}

// over returns n with what it inherits from base.
func (n clabNode) over(base clabNode) clabNode {
	sysctls := map[string]string{}
	maps.Copy(sysctls, base.Sysctls)
	maps.Copy(sysctls, n.Sysctls)
	return clabNode{
		Kind: cmp.Or(n.Kind, base.Kind), Image: cmp.Or(n.Image, base.Image), Cmd: cmp.Or(n.Cmd, base.Cmd),
		NetworkMode: cmp.Or(n.NetworkMode, base.NetworkMode),
		Binds:       slices.Concat(base.Binds, n.Binds), Exec: slices.Concat(base.Exec, n.Exec), Sysctls: sysctls,
	}
}

// readClab reads a topology, and gives each node what it inherits.
func readClab(t testing.TB, path string) (f clabFile) {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	if bytes.Contains(text, []byte("$")) || bytes.Contains(text, []byte("{{")) {
		t.Fatalf("%s: containerlab would expand variables and templates, and deploy does not", path)
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	must(t, decoder.Decode(&f))
	for name, n := range f.Topology.Nodes {
		n = n.over(f.Topology.Groups[n.Group]).over(f.Topology.Defaults)
		host, shares := strings.CutPrefix(n.NetworkMode, "container:")
		if _, known := f.Topology.Nodes[host]; n.Kind != "linux" || n.Image == "" || n.Cmd == "" || n.NetworkMode != "none" && (!shares || !known) {
			t.Fatalf("%s: %s needs kind linux, an image, a cmd, and network-mode none or container:NODE", path, name)
		}
		f.Topology.Nodes[name] = n
	}
	return f
}

// clabPath returns the file of the topology in contrib/containerlab/NAME.
func clabPath(name string) string {
	return filepath.Join("..", "contrib", "containerlab", name, name+".clab.yml")
}

var word = regexp.MustCompile(`"[^"]*"|'[^']*'|\S+`)

// words splits a command at spaces outside quotes. containerlab runs no shell either.
func words(command string) []string {
	list := word.FindAllString(command, -1)
	for i, w := range list {
		if w[0] == '"' || w[0] == '\'' {
			list[i] = w[1 : len(w)-1]
		}
	}
	return list
}
