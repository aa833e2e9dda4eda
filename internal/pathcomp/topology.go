package pathcomp

import "errors"

// Topology is a network read from a file. It never changes, so goroutines can
// share it; a reload makes another.
type Topology struct{}

// LoadTopology reads a topology file; docs/planning.md describes it.
func LoadTopology(file string) (*Topology, error) {
	return nil, errors.New(file + ": topologies cannot be read yet")
}
