// Package fib reads and writes the kernel's forwarding tables over rtnetlink.
//
// It never replaces anything: nexthop objects are created exclusively, routes
// are appended, and route deletions name our protocol and nexthop. So no race
// with another daemon can make it overwrite what is not ours.
package fib

import "net/netip"

// FIB is a forwarding table. Only Changed may be used concurrently.
type FIB interface {
	Links() ([]Link, error)
	Labels() (LabelTable, error)
	// Owned returns what carries our protocol number.
	Owned() ([]Nexthop, []Route, error)
	// Write makes the changes in order and returns the outcome of each.
	Write(ops []Op) []error
	// Shadow describes another's route that wins over ours for prefix, if any.
	Shadow(prefix netip.Prefix) string
	// Changed signals that TakeChanges has news.
	Changed() <-chan struct{}
	TakeChanges() Changes
	Close() error
}

// Label is an MPLS label.
type Label uint32

// LinkIndex is an interface index.
type LinkIndex uint32

// Link is an interface.
type Link struct {
	Index    LinkIndex
	Name     string
	Up       bool // enabled and with carrier
	Loopback bool
	NoIPv6   bool // it is disabled here
	Addrs    []netip.Addr
	Subnets  []netip.Prefix // what is directly reachable
}

// Hop sends a packet to a neighbour under some labels, outermost first.
type Hop struct {
	Link    LinkIndex
	Gateway netip.Addr
	Labels  []Label
}

// LabelTable maps each incoming label to the hops that replace it.
type LabelTable struct {
	Size    Label // net.mpls.platform_labels
	Entries map[Label][]Hop
}

// NexthopID identifies a nexthop object.
type NexthopID uint32

// Nexthop is a nexthop object: one Hop, or a Group of others.
type Nexthop struct {
	ID NexthopID
	Hop
	Group []NexthopID
	// Connected has the kernel find the gateway by a connected route, instead
	// of taking our word that it is on the link.
	Connected bool
}

// Route is an IP route to a nexthop object.
type Route struct {
	Prefix        netip.Prefix
	Table, Metric uint32
	Nexthop       NexthopID
}

// Op adds or deletes Nexthop if its ID is set, otherwise Route.
type Op struct {
	Delete  bool
	Nexthop Nexthop
	Route   Route
}

// Changes says what must be read again.
type Changes struct {
	Links, Labels, Owned bool
	// Hit holds links that may have gone down or lost an address, upon which the
	// kernel drops nexthops and routes without notice.
	Hit map[LinkIndex]bool
}

// Everything is the Changes that trusts nothing read before.
func Everything() Changes { return Changes{Links: true, Labels: true, Owned: true} }

// Add merges other into c.
func (c *Changes) Add(other Changes) {
	c.Links, c.Labels, c.Owned = c.Links || other.Links, c.Labels || other.Labels, c.Owned || other.Owned
	for link := range other.Hit {
		if c.Hit == nil {
			c.Hit = map[LinkIndex]bool{}
		}
		c.Hit[link] = true
	}
}

// Protocol is a route protocol number.
type Protocol uint8

// NexthopRange is where the owner of p numbers its nexthop objects: far above
// the IDs that the kernel and FRR hand out, and always with bit 28 or 29 set.
// zebra takes such objects for EVPN's and ignores them, and the routes to them.
// If it saw a route of ours, it would withdraw the IGP's for that prefix.
func (p Protocol) NexthopRange() (first, last NexthopID) {
	const ignoredByZebra = 0x30
	if p&ignoredByZebra == 0 {
		p ^= 0x90 // 199 to 207 become 87 to 95, which no other pccd can have
	}
	return NexthopID(p)<<24 | 1, NexthopID(p)<<24 | 0xffffff
}

// Discard is a FIB that accepts everything and holds nothing.
type Discard struct{}

// Links implements FIB.
func (Discard) Links() ([]Link, error) { return nil, nil }

// Labels implements FIB.
func (Discard) Labels() (LabelTable, error) { return LabelTable{}, nil }

// Owned implements FIB.
func (Discard) Owned() ([]Nexthop, []Route, error) { return nil, nil, nil }

// Write implements FIB.
func (Discard) Write(ops []Op) []error { return make([]error, len(ops)) }

// Shadow implements FIB.
func (Discard) Shadow(netip.Prefix) string { return "" }

// Changed implements FIB.
func (Discard) Changed() <-chan struct{} { return nil }

// TakeChanges implements FIB.
func (Discard) TakeChanges() Changes { return Changes{} }

// Close implements FIB.
func (Discard) Close() error { return nil }
