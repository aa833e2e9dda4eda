package pathcomp

import "github.com/pccd/pccd/pkg/pcep"

// Plan is what should change.
type Plan struct {
	// Steps are in an order that overbooks no link. The updates of one step can
	// be sent together; the next step waits until all are acknowledged. If one
	// fails, drop the rest and plan again. An LSP can be in two steps: torn
	// down with an empty ERO, and later set up.
	Steps [][]Update
	// Heuristic is set if the plan is not known to be the best.
	Heuristic bool
	// Unplaced are the controlled LSPs for which there is no path.
	Unplaced []Unplaced
}

// Update is a PCUpd for one LSP.
type Update struct {
	LSP int // its index among the known LSPs
	// Request is whole but for its SRP's ID.
	Request pcep.LSPRequest
	// Reason is for the log, such as "moves to A-C-E".
	Reason string
}

// Unplaced is a controlled LSP that gets no path.
type Unplaced struct {
	LSP    int // its index among the known LSPs
	Reason string
	// Error, if not nil, is what its PCC is owed once, in a PCErr with the LSP
	// object, after a report that asks for what cannot be had (RFC 8800
	// sections 5.1 and 5.6).
	Error *pcep.Error
}

// Replan places the controlled LSPs around all the others. Once its plan is
// carried out, the next one has no steps. The order of known does not matter.
func Replan(t *Topology, policy Policy, known []Known) Plan {
	return Plan{}
}
