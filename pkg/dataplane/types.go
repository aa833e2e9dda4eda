// Package dataplane takes the forwarding that is wanted and makes it so in
// the Linux kernel, or, with the dry-run driver, nowhere.
//
// An LSP becomes immutable nexthop objects, shared by content, and a route
// for each prefix that it wins. A change adds the new objects and routes
// before it deletes the old, so no packet finds a gap, and whatever is
// already right, as after a restart, is not touched.
package dataplane

import (
	"fmt"
	"net/netip"

	"github.com/pccd/pccd/internal/fib"
)

// Label is an MPLS label: an unsigned integer of 20 bits.
type Label = fib.Label

// Limits of labels and of the kernel.
const (
	MaxLabel Label = 1<<20 - 1
	MaxDepth       = 30
)

// ID identifies an LSP.
type ID uint32

// Config describes the router. Protocol, Table and Metric are fixed once a
// Dataplane is open.
type Config struct {
	Protocol      uint8 // marks the routes and nexthops that are ours
	Table, Metric uint32
	MaxDepth      int
	SRGB, SRLB    Block
	SIDs          []SID
}

// Block is a range of labels; the zero Block is absent.
type Block struct{ First, Last Label }

// SID is an entry of the static segment table.
type SID struct {
	Label Label
	// What it stands for, if paths are to name it by address: a node's address
	// in Remote, or both ends of an adjacency.
	NAI NAI
	// Where it leads as a first segment, if the kernel does not know.
	Via       netip.Addr
	Interface string // needed unless Via is on a connected subnet
	Out       []Label
}

// NAI names a node, by Remote alone, or an adjacency.
type NAI struct {
	Local, Remote                   netip.Addr
	LocalInterface, RemoteInterface uint32 // interface indexes, on unnumbered links
}

// Segment is one step of a path.
type Segment struct {
	Kind  SegmentKind
	Label Label  // with ByLabel
	Index uint32 // with ByIndex
	NAI   NAI    // optional with ByLabel and ByIndex
	Loose bool   // with ByHop: it need not be adjacent to the one before, so only a node SID will do
}

// SegmentKind says how a Segment is named.
type SegmentKind uint8

// The kinds of Segment.
const (
	ByLabel SegmentKind = iota
	ByIndex             // into the SRGB, or the SRLB for an adjacency
	ByNAI
	ByHop // NAI.Remote is any address of the next router, as in a classic ERO
)

// Path is a list of segments, the first outermost.
type Path []Segment

// LSP is the forwarding wanted for one LSP.
type LSP struct {
	Paths    []Path // the first that works is used; with none the LSP is down
	Prefixes []netip.Prefix
	// Of the LSPs that are up and want a prefix, the one with the highest
	// Preference carries it, and among equals the one with the lowest ID.
	Preference uint64
}

// Change sets an LSP, or removes it if LSP is nil.
type Change struct {
	ID  ID
	LSP *LSP
	// Try refuses the change, leaving everything as it was, if it has paths
	// and none can be installed. Without it, the LSP would go down.
	Try bool
}

// Result is the outcome of a Change, or news of an LSP that changed by itself.
type Result struct {
	ID      ID
	Status  Status
	Refusal *Error // why a Change with Try was refused
}

// Status is what an LSP has in the kernel.
type Status struct {
	Up       bool
	Reason   string  // why it is down
	Path     int     // which path is in use
	SIDs     []Label // that path as labels, before the first is resolved
	Nexthops []Nexthop
}

// Nexthop is where an LSP's packets leave, and the stack that they carry.
type Nexthop struct {
	Interface string
	Gateway   netip.Addr
	Labels    []Label
}

// Steering says who carries a prefix that an LSP wants.
type Steering struct {
	Prefix  netip.Prefix
	Carrier ID
	Carried bool // some LSP does
	// Problem says why the LSP, though up, does not get this traffic, such as
	// another's route that the kernel prefers to ours.
	Problem string
}

// Error says why a path cannot be installed.
type Error struct {
	Cause  Cause
	Detail string
}

func (e *Error) Error() string { return e.Detail }

// Cause classifies an Error. More may be added.
type Cause uint8

// The causes of an Error.
const (
	UnknownSID Cause = iota + 1
	UnresolvedNAI
	NoSRGB
	BeyondSRGB
	NoSRLB
	BeyondSRLB
	BadLabel
	TooDeep
	Unreachable // the first hop is known, but cannot be used now
	Rejected    // by the kernel
)

func errorf(cause Cause, format string, args ...any) *Error {
	return &Error{Cause: cause, Detail: fmt.Sprintf(format, args...)}
}

func (n NAI) isAdjacency() bool { return n.Local.IsValid() }

func (n NAI) String() string {
	switch {
	case n.LocalInterface != 0:
		return fmt.Sprintf("adjacency %v#%d %v#%d", n.Local, n.LocalInterface, n.Remote, n.RemoteInterface)
	case n.isAdjacency():
		return fmt.Sprintf("adjacency %v %v", n.Local, n.Remote)
	}
	return n.Remote.String()
}
