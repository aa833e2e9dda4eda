package dataplane

import (
	"cmp"
	"iter"
	"slices"
)

// plan is how an LSP or a Policy forwards.
type plan struct {
	active, standby choice
	status          Status
}

// choice is a path that works, or with no hops, none.
type choice struct {
	lsp   *entry
	index int
	hops  []share
}

func (d *Dataplane) setSpec(l *entry, s spec) {
	d.releasePrefixes(l)
	d.rebind(l)
	l.spec = s
	d.hold(l)
	d.forgive(l)
}

// reject rules out a path until something changes.
func (d *Dataplane) reject(l *entry, path int, err *Error) {
	m := l.extend()
	if m.rejected == nil {
		m.rejected, d.rejects[l] = map[int]*Error{}, struct{}{}
	}
	m.rejected[path] = cmp.Or(m.rejected[path], err)
	d.touch(l)
}

func (d *Dataplane) forgive(l *entry) {
	if l.more != nil && l.more.rejected != nil {
		l.more.rejected = nil
		delete(d.rejects, l)
		d.touch(l)
	}
}

// paths yields l's paths in the order in which they are tried.
func (d *Dataplane) paths(l *entry) iter.Seq2[int, Path] {
	return func(yield func(int, Path) bool) {
		paths, prefer := d.unpacker.unpack(l.spec), l.options().prefer
		if prefer >= 0 && prefer < len(paths) && !yield(prefer, paths[prefer]) {
			return
		}
		for i, path := range paths {
			if i != prefer && !yield(i, path) {
				return
			}
		}
	}
}

// choose picks the first of l's paths that works. If it has paths and none
// does, the error is the first one's. user, if any, is touched when what the
// answer rests on changes.
func (d *Dataplane) choose(user, l *entry) (p plan, firstErr *Error) {
	for i, path := range d.paths(l) {
		hops, err := d.resolvePath(user, l, i, path, &p.status)
		if hops != nil {
			p.active = choice{l, i, hops}
			p.status.Up, p.status.Path, p.status.Nexthops = true, i, nexthopsOf(hops)
			return p, nil
		}
		firstErr = cmp.Or(firstErr, err)
	}
	switch p.status = (Status{Reason: "no path"}); {
	case !l.present():
		p.status.Reason = "removed"
	case firstErr != nil:
		p.status.Reason = firstErr.Detail
	}
	return p, firstErr
}

// others yields the paths of l that work, except the active one.
func (d *Dataplane) others(user, l *entry, active choice) iter.Seq[choice] {
	return func(yield func(choice) bool) {
		for i, path := range d.paths(l) {
			if l == active.lsp && i == active.index {
				continue
			}
			if hops, _ := d.resolvePath(user, l, i, path, &Status{}); hops != nil && !yield(choice{l, i, hops}) {
				return
			}
		}
	}
}

// chooseStandby picks, among the paths of lsps, the first of those that have
// least in common with the active path's links.
func (d *Dataplane) chooseStandby(user *entry, p *plan, lsps ...*entry) {
	const apart, partly, wholly = 0, 1, 2
	shared := func(s share) bool {
		return slices.ContainsFunc(p.active.hops, func(a share) bool { return a.Link == s.Link })
	}
	best := wholly + 1
	for _, l := range lsps {
		for c := range d.others(user, l, p.active) {
			overlap := wholly
			if !slices.ContainsFunc(c.hops, shared) {
				overlap = apart
			} else if slices.ContainsFunc(c.hops, func(s share) bool { return !shared(s) }) {
				overlap = partly
			}
			if overlap < best {
				best, p.standby, p.status.Standby = overlap, c, nexthopsOf(c.hops)
			}
			if best == apart {
				return
			}
		}
	}
}

// settle gives the queued LSPs their nexthop objects and prefixes. Those that
// the kernel refuses are queued again, to try what else they have.
func (d *Dataplane) settle() {
	list := d.dirty
	d.dirty = nil
	for _, l := range list {
		if l.queued = false; l.policy() == nil {
			d.settleLSP(l)
		}
	}
	d.objects.create(d.table)
	for _, l := range list {
		if l.policy() != nil {
			continue
		}
		if d.checkObjects(l); l.isUp() && !l.queued {
			d.claimPrefixes(l)
		}
		if p := d.members[l.id]; p != nil {
			d.touch(p)
		}
	}
}

func (d *Dataplane) settleLSP(l *entry) {
	d.releasePrefixes(l)
	d.unplan(l)
	p, err := d.choose(l, l)
	if err != nil && d.onTrial(l) {
		d.refuse(l, err)
		return
	}
	if l.extras != nil {
		if l.extras.standby && p.status.Up {
			d.chooseStandby(l, &p, l)
		}
		if l.extras.probing != nil {
			for range d.others(l, l, p.active) { // resolving a path starts its probes
			}
			d.holdProbed(l)
		}
		kept := p
		l.extend().plan = &kept
		d.rebind(l)
	}
	l.path, d.report(l).Status = uint16(p.status.Path), p.status
	// Even with no prefix, an LSP is up only once the kernel has taken its stack.
	families := l.families()
	families[ipv4] = families[ipv4] || !families[ipv6]
	d.equip(&l.carrier, &p, families)
}

// unplan lets go of all that e's last resolution took.
func (d *Dataplane) unplan(e *entry) {
	d.releaseAnchors(e)
	d.unequip(&e.carrier)
	if e.more != nil {
		d.releaseProbes(e)
		e.more.plan = nil
	}
}

// checkObjects rejects the paths of e whose objects the kernel refused.
func (d *Dataplane) checkObjects(e *entry) {
	if len(d.objects.failed) == 0 {
		return
	}
	choices := [2]choice{active: {lsp: e, index: int(e.path)}}
	if e.more != nil && e.more.plan != nil {
		choices = [2]choice{e.more.plan.active, e.more.plan.standby}
		d.releaseRefusedProbed(e)
	}
	for slot, c := range choices {
		for f := range families {
			if err := d.objects.failed[e.object(slot, f)]; err != nil && c.lsp != nil {
				d.reject(c.lsp, c.index, errorf(Rejected, "the kernel refused the next hop: %v", err))
			}
		}
	}
}

func (d *Dataplane) claimPrefixes(l *entry) {
	l.claimed = true
	for prefix := range l.prefixes() {
		if l.active[familyOf(prefix)] != nil {
			d.destination(prefix).claim(claim{&l.carrier, l.preference})
		}
	}
}

func (d *Dataplane) releasePrefixes(l *entry) {
	if l.claimed {
		l.claimed = false
		for prefix := range l.prefixes() {
			d.destination(prefix).release(&l.carrier)
		}
	}
}
