package dataplane

import (
	"container/heap"
	"errors"
	"net/netip"
	"slices"
	"syscall"

	"github.com/pccd/pccd/internal/fib"
)

// destination is a prefix, the LSPs that want it and our routes to it.
type destination struct {
	prefix netip.Prefix
	claims claims
	routes []fib.Route // in the kernel; more than one only during a change
	queued bool        // in Dataplane.unrouted
}

type claim struct {
	lsp        *lsp
	preference uint64
	to         *destination
	index      int
}

// claims is a heap with the winner on top.
type claims []*claim

func (h claims) Len() int { return len(h) }

func (h claims) Less(i, j int) bool {
	a, b := h[i], h[j]
	return a.preference > b.preference || a.preference == b.preference && a.lsp.id < b.lsp.id
}

func (h claims) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *claims) Push(x any) {
	c, _ := x.(*claim)
	c.index, *h = len(*h), append(*h, c)
}

func (h *claims) Pop() any {
	*h = slices.Delete(*h, len(*h)-1, len(*h))
	return nil
}

// destination returns prefix's entry, queued for review.
func (d *Dataplane) destination(prefix netip.Prefix) *destination {
	to := d.destinations[prefix]
	if to == nil {
		to = &destination{prefix: prefix}
		d.destinations[prefix] = to
	}
	if !to.queued {
		to.queued, d.unrouted = true, append(d.unrouted, to)
	}
	return to
}

func (d *Dataplane) claimPrefixes(l *lsp) {
	for _, prefix := range l.spec.Prefixes {
		if isIPv6(prefix) && l.ipv6 == nil {
			continue
		}
		c := &claim{lsp: l, preference: l.spec.Preference, to: d.destination(prefix.Masked())}
		heap.Push(&c.to.claims, c)
		l.claims = append(l.claims, c)
	}
}

func (d *Dataplane) releasePrefixes(l *lsp) {
	for _, c := range l.claims {
		heap.Remove(&d.destination(c.to.prefix).claims, c.index)
	}
	l.claims = nil
}

// wanted returns the one route that to should have, if any.
func (d *Dataplane) wanted(to *destination) (fib.Route, bool) {
	if len(to.claims) == 0 {
		return fib.Route{}, false
	}
	l := to.claims[0].lsp
	o := l.ipv4
	if to.prefix.Addr().Is6() {
		o = l.ipv6
	}
	return fib.Route{Prefix: to.prefix, Table: d.cfg.Table, Metric: d.cfg.Metric, Nexthop: o.ID}, true
}

// addRoutes is the "make". Each new route queues behind the old one.
func (d *Dataplane) addRoutes() {
	var ops []fib.Op
	for _, to := range d.unrouted {
		to.queued = false
		if r, ok := d.wanted(to); ok && !slices.Contains(to.routes, r) {
			ops = append(ops, fib.Op{Route: r})
		}
	}
	d.unswept, d.unrouted = append(d.unswept, d.unrouted...), nil
	for i, err := range d.table.Write(ops) {
		r := ops[i].Route
		to := d.destinations[r.Prefix]
		if err != nil && !errors.Is(err, syscall.EEXIST) {
			d.reject(to.claims[0].lsp, errorf(Rejected, "the kernel refused the route to %v: %v", r.Prefix, err))
			continue
		}
		d.recordRoute(to, r)
	}
}

func (d *Dataplane) recordRoute(to *destination, r fib.Route) {
	to.routes = append(to.routes, r)
	if o := d.objects.byID[r.Nexthop]; o != nil {
		o.refs++
	}
}

// deleteRoutes is the "break".
func (d *Dataplane) deleteRoutes() (err error) {
	var ops []fib.Op
	for _, to := range d.unswept {
		want, claimed := d.wanted(to)
		if d.inherited[to.prefix] && !claimed && len(to.routes) > 0 {
			continue
		}
		delete(d.inherited, to.prefix)
		to.routes = slices.DeleteFunc(to.routes, func(r fib.Route) bool {
			if r != want {
				ops = append(ops, fib.Op{Delete: true, Route: r})
			}
			return r != want
		})
		if !claimed {
			delete(d.destinations, to.prefix)
		}
	}
	d.unswept = nil
	for i, failure := range d.table.Write(ops) {
		// A route that stays keeps its reference, until the next dump sorts it out.
		if isGone(failure) {
			d.objects.release(d.objects.byID[ops[i].Route.Nexthop])
		} else {
			err = failure
		}
	}
	return err
}

// Steering says, for each prefix that an LSP wants, who carries it. For those
// that the LSP itself carries, it asks the kernel whether our route is in use.
func (d *Dataplane) Steering(id ID) []Steering {
	l := d.lsps[id]
	if l == nil {
		return nil
	}
	list := make([]Steering, len(l.spec.Prefixes))
	for i, prefix := range l.spec.Prefixes {
		s := Steering{Prefix: prefix}
		if to := d.destinations[prefix.Masked()]; to != nil && len(to.claims) > 0 {
			if s.Carrier, s.Carried = to.claims[0].lsp.id, true; s.Carrier == id {
				s.Problem = d.table.Shadow(to.prefix)
			}
		}
		if l.status.Up && isIPv6(prefix) && l.ipv6 == nil {
			s.Problem = noIPv6(l.status)
		}
		list[i] = s
	}
	return list
}
