package dataplane

import (
	"cmp"
	"slices"

	"github.com/pccd/pccd/internal/fib"
)

type lsp struct {
	id     ID
	spec   *LSP // nil once removed
	status Status

	anchors    []*anchor
	claims     []*claim
	ipv4, ipv6 *object        // for routes of each family
	rejected   map[int]*Error // paths that the kernel refused

	queued bool   // in Dataplane.dirty
	visit  *visit // set during an Apply that concerns it
}

// visit is what one Apply remembers of an LSP.
type visit struct {
	before   Status
	asked    bool
	trying   bool
	fallback *LSP
	refusal  *Error
}

// touch queues l to be resolved and installed again.
func (d *Dataplane) touch(l *lsp) {
	if l.visit == nil {
		l.visit, d.visited = &visit{before: l.status}, append(d.visited, l)
	}
	if !l.queued {
		l.queued, d.dirty = true, append(d.dirty, l)
	}
}

func (d *Dataplane) stage(c Change) {
	l := d.lsps[c.ID]
	if l == nil {
		l = &lsp{id: c.ID}
		d.lsps[c.ID] = l
	}
	d.touch(l)
	l.visit.asked, l.visit.trying, l.visit.fallback = true, c.Try, l.spec
	l.spec, l.rejected = c.LSP, nil
}

// reject rules out l's current path until something changes.
func (d *Dataplane) reject(l *lsp, err *Error) {
	if l.rejected == nil {
		l.rejected, d.rejects[l] = map[int]*Error{}, struct{}{}
	}
	l.rejected[l.status.Path] = cmp.Or(l.rejected[l.status.Path], err)
	d.touch(l)
}

// choose picks the first path that works, and falls back from a refused Try.
func (d *Dataplane) choose(l *lsp) ([]fib.Hop, Status) {
	if l.spec == nil {
		return nil, Status{Reason: "removed"}
	}
	var firstErr *Error
	for i, path := range l.spec.Paths {
		if len(path) == 0 || len(path[0].Segments) == 0 {
			continue
		}
		hops, status, err := d.resolve(l, path[0].Segments)
		if prefixes := l.spec.Prefixes; err == nil && len(prefixes) > 0 && !slices.ContainsFunc(prefixes, isIPv4) && d.topology.forIPv6(hops) == nil {
			err = errorf(Unreachable, "%s", noIPv6(status))
		}
		if err = cmp.Or(err, l.rejected[i]); err == nil {
			status.Path = i
			return hops, status
		}
		firstErr = cmp.Or(firstErr, err)
	}
	switch {
	case firstErr == nil:
		return nil, Status{Reason: "no path"}
	case l.visit.trying:
		d.releaseAnchors(l)
		l.spec, l.rejected, l.visit.trying, l.visit.refusal = l.visit.fallback, nil, false, firstErr
		return d.choose(l)
	}
	return nil, Status{Reason: firstErr.Detail}
}

// settle gives the queued LSPs their nexthop objects and prefixes. Those that
// the kernel refuses are queued again, to try what else they have.
func (d *Dataplane) settle() {
	list := d.dirty
	d.dirty = nil
	for _, l := range list {
		l.queued = false
		d.releaseAnchors(l)
		d.releasePrefixes(l)
		d.objects.release(l.ipv4)
		d.objects.release(l.ipv6)
		l.ipv4, l.ipv6 = nil, nil

		var hops []fib.Hop
		if hops, l.status = d.choose(l); hops == nil {
			continue
		}
		if slices.ContainsFunc(l.spec.Prefixes, isIPv6) {
			if adapted := d.topology.forIPv6(hops); adapted != nil {
				l.ipv6 = d.objects.acquire(adapted)
			}
		}
		// Even with no prefix, an LSP is up only once the kernel has taken its stack.
		if l.ipv6 == nil || slices.ContainsFunc(l.spec.Prefixes, isIPv4) {
			l.ipv4 = d.objects.acquire(forIPv4(hops))
		}
	}
	d.objects.create(d.table)
	for _, l := range list {
		for _, o := range []*object{l.ipv4, l.ipv6} {
			if o != nil && o.err != nil {
				d.reject(l, errorf(Rejected, "the kernel refused the next hop: %v", o.err))
			}
		}
		if l.status.Up && !l.queued {
			d.claimPrefixes(l)
		}
	}
}

func (d *Dataplane) results() []Result {
	var results []Result
	for _, l := range d.visited {
		if l.visit.asked || !l.status.equal(l.visit.before) {
			results = append(results, Result{ID: l.id, Status: l.status, Refusal: l.visit.refusal})
		}
		if l.visit = nil; l.spec == nil {
			delete(d.lsps, l.id)
		}
		if l.rejected == nil {
			delete(d.rejects, l)
		}
	}
	d.visited = nil
	return results
}

func (s Status) equal(o Status) bool {
	return s.Up == o.Up && s.Reason == o.Reason && s.Path == o.Path && slices.Equal(s.SIDs, o.SIDs) &&
		slices.EqualFunc(s.Nexthops, o.Nexthops, func(a, b Nexthop) bool {
			return a.Interface == b.Interface && a.Gateway == b.Gateway && slices.Equal(a.Labels, b.Labels)
		})
}
