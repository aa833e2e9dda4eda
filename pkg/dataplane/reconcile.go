package dataplane

import (
	"maps"
	"reflect"
	"slices"

	"github.com/pccd/pccd/internal/fib"
)

// refresh reads again whatever may have changed, and queues the LSPs that it
// affects. What cannot be read stays noted for the next call.
func (d *Dataplane) refresh() error {
	d.stale.Add(d.table.TakeChanges())
	if len(d.stale.Hit) > 0 && d.usesAny(d.stale.Hit) {
		d.stale.Owned = true
	}
	d.stale.Hit = nil
	if d.stale.Links || d.stale.Labels {
		if err := d.readTopology(); err != nil {
			return err
		}
		d.reanchor()
	}
	if d.stale.Owned {
		nexthops, routes, err := d.table.Owned()
		if err != nil {
			return err
		}
		if d.stale.Owned = false; !d.objects.matches(nexthops) || !d.routesMatch(routes) {
			d.adopt(nexthops, routes)
		}
		d.retryRejected()
	}
	return nil
}

func (d *Dataplane) usesAny(links map[fib.LinkIndex]bool) bool {
	for _, a := range d.anchors {
		if slices.ContainsFunc(a.hops, func(hop fib.Hop) bool { return links[hop.Link] }) {
			return true
		}
	}
	// What was found at start-up has no anchor, and an LSP may yet adopt it.
	return len(d.inherited) > 0 || len(d.objects.unused) > 0
}

func (d *Dataplane) readTopology() error {
	if d.stale.Links {
		links, err := d.table.Links()
		if err != nil {
			return err
		}
		d.topology.setLinks(links)
		d.retryRejected()
	}
	if d.stale.Labels {
		labels, err := d.table.Labels()
		if err != nil {
			return err
		}
		d.topology.labels = labels
	}
	d.stale.Links, d.stale.Labels = false, false
	return nil
}

func (d *Dataplane) reanchor() {
	for _, a := range d.anchors {
		if e := d.findExit(a.segment); !reflect.DeepEqual(e, a.exit) {
			a.exit = e
			for l := range a.users {
				d.touch(l)
			}
		}
	}
}

func (d *Dataplane) retryRejected() {
	for l := range d.rejects {
		l.rejected = nil
		d.touch(l)
	}
}

func (d *Dataplane) routesMatch(found []fib.Route) bool {
	count := 0
	for _, to := range d.destinations {
		count += len(to.routes)
	}
	return count == len(found) && !slices.ContainsFunc(found, func(r fib.Route) bool {
		to := d.destinations[r.Prefix]
		return to == nil || !slices.Contains(to.routes, r)
	})
}

// adopt replaces our picture of the kernel and has every LSP checked against
// it. Since objects are found by content, what is right causes no write.
func (d *Dataplane) adopt(nexthops []fib.Nexthop, routes []fib.Route) {
	d.objects.adopt(nexthops)
	for _, id := range slices.Sorted(maps.Keys(d.lsps)) {
		l := d.lsps[id]
		l.ipv4, l.ipv6 = nil, nil
		d.touch(l)
	}
	for prefix := range d.destinations {
		d.destination(prefix).routes = nil
	}
	for _, r := range routes {
		d.recordRoute(d.destination(r.Prefix), r)
	}
}
