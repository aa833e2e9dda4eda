package dataplane

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
	"syscall"

	"github.com/pccd/pccd/internal/fib"
)

// object is a nexthop object of ours. It never changes: other content is
// another object.
type object struct {
	fib.Nexthop
	key       string
	members   []*object
	refs      int // from LSPs, routes and groups
	installed bool
	err       error // why the kernel refused it
}

// objects interns nexthop objects by content.
type objects struct {
	byID        map[fib.NexthopID]*object
	byKey       map[string]*object
	unborn      []*object
	unused      []*object // candidates; refs decides
	first, last fib.NexthopID
	next        fib.NexthopID
}

func (t *objects) reset() {
	t.byID, t.byKey, t.unborn, t.unused = map[fib.NexthopID]*object{}, map[string]*object{}, nil, nil
}

func hopKey(hop fib.Hop) string {
	b := make([]byte, 0, 64)
	b = binary.BigEndian.AppendUint32(append(b, byte(hop.Gateway.BitLen()), byte(len(hop.Labels))), uint32(hop.Link))
	b = append(b, hop.Gateway.AsSlice()...)
	for _, label := range hop.Labels {
		b = binary.BigEndian.AppendUint32(b, uint32(label))
	}
	return string(b)
}

// groupKey orders members; keys delimit themselves, so joining them is safe.
func groupKey(members []*object) string {
	slices.SortFunc(members, func(a, b *object) int { return cmp.Compare(a.key, b.key) })
	key := []byte("g")
	for _, m := range members {
		key = append(key, m.key...)
	}
	return string(key)
}

// acquire returns the object for hops, with a reference taken.
func (t *objects) acquire(hops []fib.Hop) *object {
	var members []*object
	for _, hop := range hops {
		if o := t.intern(hopKey(hop), hop, nil); !slices.Contains(members, o) {
			members = append(members, o)
		}
	}
	o := members[0]
	if len(members) > 1 {
		o = t.intern(groupKey(members), fib.Hop{}, members)
	}
	o.refs++
	return o
}

func (t *objects) intern(key string, hop fib.Hop, members []*object) *object {
	o := t.byKey[key]
	if o == nil {
		o = &object{Nexthop: fib.Nexthop{Hop: hop}, key: key, members: members}
		for _, m := range members {
			m.refs++
		}
		t.byKey[key], t.unborn = o, append(t.unborn, o)
	}
	return o
}

func (t *objects) release(o *object) {
	if o != nil {
		if o.refs--; o.refs == 0 {
			t.unused = append(t.unused, o)
		}
	}
}

func (t *objects) allocate() fib.NexthopID {
	for {
		if t.next++; t.next < t.first || t.next > t.last {
			t.next = t.first
		}
		if t.byID[t.next] == nil {
			return t.next
		}
	}
}

// adopt takes in what the kernel holds. Groups follow their members.
func (t *objects) adopt(found []fib.Nexthop) {
	t.reset()
	for _, groups := range []bool{false, true} {
		for _, n := range found {
			if (len(n.Group) > 0) != groups {
				continue
			}
			o := &object{Nexthop: n, key: hopKey(n.Hop), installed: true}
			for _, id := range n.Group {
				if m := t.byID[id]; m != nil {
					o.members = append(o.members, m)
					m.refs++
				}
			}
			if groups {
				o.key = groupKey(o.members)
			}
			if len(o.members) == len(n.Group) && t.byKey[o.key] == nil {
				t.byKey[o.key] = o
			}
			t.byID[n.ID], t.unused = o, append(t.unused, o)
			if n.ID <= t.last {
				t.next = max(t.next, n.ID)
			}
		}
	}
}

// matches reports whether the kernel holds exactly what we believe.
func (t *objects) matches(found []fib.Nexthop) bool {
	return len(found) == len(t.byID) && !slices.ContainsFunc(found, func(n fib.Nexthop) bool {
		o := t.byID[n.ID]
		return o == nil || hopKey(o.Hop) != hopKey(n.Hop) || !slices.Equal(o.Group, n.Group)
	})
}

// create installs the new objects, plain ones first.
func (t *objects) create(table fib.FIB) {
	var plain, groups []*object
	for _, o := range t.unborn {
		if o.members == nil {
			plain = append(plain, o)
		} else {
			groups = append(groups, o)
		}
	}
	t.unborn = nil
	t.write(table, plain)
	groups = slices.DeleteFunc(groups, func(o *object) bool {
		for _, m := range o.members {
			o.Group, o.err = append(o.Group, m.ID), cmp.Or(o.err, m.err)
		}
		return o.err != nil
	})
	t.write(table, groups)
}

func (t *objects) write(table fib.FIB, list []*object) {
	// An ID may be somebody else's; a few tries get past those.
	for tries := 0; len(list) > 0 && tries < 64; tries++ {
		ops := make([]fib.Op, len(list))
		for i, o := range list {
			o.ID = t.allocate()
			ops[i].Nexthop = o.Nexthop
		}
		var again []*object
		for i, err := range table.Write(ops) {
			o := list[i]
			if o.err, o.installed = err, err == nil; o.installed {
				t.byID[o.ID] = o
			} else if errors.Is(err, syscall.EEXIST) {
				again = append(again, o)
			} else if errors.Is(err, syscall.EINVAL) && o.Gateway.Is6() && !o.Connected {
				// IPv6 refuses an on-link gateway to which some route, such as
				// another LSP's, leads elsewhere.
				o.Connected, again = true, append(again, o)
			}
		}
		list = again
	}
}

// collect deletes what nothing refers to, groups before their members.
func (t *objects) collect(table fib.FIB) (err error) {
	for len(t.unused) > 0 {
		list := t.unused
		t.unused = nil
		var (
			ops   []fib.Op
			freed []*object
		)
		for _, o := range list {
			if o.refs != 0 {
				continue
			}
			o.refs = -1 // it may be listed twice
			if t.byKey[o.key] == o {
				delete(t.byKey, o.key)
			}
			if o.installed {
				delete(t.byID, o.ID)
				ops = append(ops, fib.Op{Delete: true, Nexthop: o.Nexthop})
			}
			freed = append(freed, o.members...)
		}
		for _, failure := range table.Write(ops) {
			if !isGone(failure) {
				err = failure
			}
		}
		for _, m := range freed {
			t.release(m)
		}
	}
	return err
}

// isGone reports whether a deletion left nothing behind.
func isGone(err error) bool {
	return err == nil || errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ESRCH)
}
