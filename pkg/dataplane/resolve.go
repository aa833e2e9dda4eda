package dataplane

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/pccd/pccd/internal/fib"
)

// anchor is a resolved first segment. LSPs that begin alike share one, so a
// kernel event costs a look at each anchor rather than at each LSP.
type anchor struct {
	segment Segment
	exit
	users map[*lsp]struct{}
}

// exit is how a first segment leaves this router.
type exit struct {
	hops  []fib.Hop
	names []string // of the hops' links
	ipv6  int      // how many of hops can take it; only to notice a change
	here  bool     // the segment is this router itself
	err   *Error
}

func (d *Dataplane) anchor(l *lsp, s Segment) *anchor {
	a := d.anchors[s]
	if a == nil {
		a = &anchor{segment: s, exit: d.findExit(s), users: map[*lsp]struct{}{}}
		d.anchors[s] = a
	}
	a.users[l] = struct{}{}
	l.anchors = append(l.anchors, a)
	return a
}

func (d *Dataplane) releaseAnchors(l *lsp) {
	for _, a := range l.anchors {
		if delete(a.users, l); len(a.users) == 0 {
			delete(d.anchors, a.segment)
		}
	}
	l.anchors = l.anchors[:0]
}

// findExit tries the kernel's label table, a connected adjacency, then the
// static table. An IP hop that is a neighbour is taken at its word first.
func (d *Dataplane) findExit(s Segment) exit {
	label, err := d.sids.label(s)
	if d.dryRun {
		return d.pretendExit(label, err)
	}
	if err != nil && err.Cause != UnresolvedNAI {
		return exit{err: err}
	}
	var kernel, static []fib.Hop
	if err == nil {
		kernel, static = d.topology.labels.Entries[label], d.topology.static(d.sids.byLabel[label])
	}
	// An adjacency's label means something else in any router but its own.
	if near := d.sids.nearEnd(s); near.IsValid() && d.topology.local[near] == nil {
		kernel, err = nil, cmp.Or(err, errorf(UnresolvedNAI, "another router's adjacency"))
	}
	if d.topology.terminates(kernel) || !s.NAI.isAdjacency() && d.topology.local[s.NAI.Remote] != nil {
		return exit{here: true}
	}
	sources := [][]fib.Hop{kernel, d.topology.adjacent(s), static}
	if s.Kind == ByHop && sources[1] != nil {
		sources = sources[1:2]
	}
	var problem string
	for _, hops := range sources {
		var e exit
		for _, hop := range hops {
			if why := d.topology.unusable(hop); why != "" {
				problem = cmp.Or(problem, why)
			} else {
				e.hops, e.names = append(e.hops, hop), append(e.names, d.topology.name(hop.Link))
			}
		}
		if e.hops != nil {
			e.ipv6 = len(d.topology.forIPv6(e.hops))
			return e
		}
	}
	return exit{err: d.explain(s, label, err, problem)}
}

func (d *Dataplane) explain(s Segment, label Label, labelErr *Error, problem string) *Error {
	first := fmt.Sprint("label ", label)
	if labelErr != nil {
		first = s.NAI.String()
	}
	switch size := d.topology.labels.Size; {
	case problem != "":
		return errorf(Unreachable, "first segment (%s): %s", first, problem)
	case labelErr != nil:
		return errorf(UnresolvedNAI, "first segment (%s) is not a neighbour, and has no SID in dataplane.segments that leads there from here", first)
	case label >= size:
		return errorf(UnknownSID, "first segment (%s) cannot be in the kernel's label table, as net.mpls.platform_labels is %d; run: %s",
			first, size, growLabelTable)
	}
	return errorf(UnknownSID, "first segment (%s) is neither in the kernel's label table (ip -M route) nor given a next hop in dataplane.segments", first)
}

const growLabelTable = "sysctl -w net.mpls.platform_labels=1048575"

// forgiven reports whether err is a gap in knowledge that a dry run passes over.
func (d *Dataplane) forgiven(err *Error) bool {
	return d.dryRun && (err.Cause == UnresolvedNAI || err.Cause == NoSRGB || err.Cause == NoSRLB)
}

func (d *Dataplane) pretendExit(label Label, err *Error) exit {
	e := exit{hops: []fib.Hop{{}}, names: []string{"dry-run"}}
	if err == nil {
		e.hops[0].Labels = []Label{label}
	} else if !d.forgiven(err) {
		return exit{err: err}
	}
	return e
}

// resolve turns a path into hops, and the Status that they would give.
func (d *Dataplane) resolve(l *lsp, path []Segment) ([]fib.Hop, Status, *Error) {
	path = d.sids.joinLinks(path)
	status := Status{Up: true}
	var first *anchor
	for first == nil || first.here {
		if len(path) == 0 {
			return nil, Status{}, errorf(Unreachable, "the path never leaves this router")
		}
		if first = d.anchor(l, path[0]); first.err != nil {
			return nil, Status{}, first.err
		}
		if label, err := d.sids.label(path[0]); err == nil {
			status.SIDs = append(status.SIDs, label)
		}
		path = path[1:]
	}
	consumed := len(status.SIDs)
	for _, s := range path {
		if label, err := d.sids.label(s); err == nil {
			status.SIDs = append(status.SIDs, label)
		} else if !d.forgiven(err) {
			return nil, Status{}, err
		}
	}
	hops := slices.Clone(first.hops)
	for i := range hops {
		stack := slices.Concat(hops[i].Labels, status.SIDs[consumed:])
		if len(stack) > d.cfg.MaxDepth {
			return nil, Status{}, errorf(TooDeep, "the stack has %d labels and dataplane.max-sid-depth is %d", len(stack), d.cfg.MaxDepth)
		}
		hops[i].Labels = stack
		status.Nexthops = append(status.Nexthops, Nexthop{Interface: first.names[i], Gateway: hops[i].Gateway, Labels: stack, Weight: 1})
	}
	return hops, status, nil
}
