package dataplane

import (
	"cmp"
	"net/netip"
	"slices"
)

// resolvePath turns the path of l with that index into hops, and sets the SIDs
// and Lists of status. An empty path gives neither hops nor an error.
func (d *Dataplane) resolvePath(user, l *entry, index int, path Path, status *Status) (hops []share, firstErr *Error) {
	status.SIDs, status.Lists = nil, nil
	for _, list := range path {
		shares, sids, err := d.resolveList(user, list.Segments)
		if probing := l.options().probing; probing != nil && shares != nil {
			shares, err = d.living(user, *probing, shares)
		}
		for i := range shares {
			shares[i].weight = float64(max(1, list.Weight)) / float64(len(shares))
		}
		if hops == nil && shares != nil {
			hops, status.SIDs = shares[:0], sids
		}
		for _, s := range shares {
			hops = addShare(hops, s)
		}
		if firstErr = cmp.Or(firstErr, err); len(path) > 1 {
			s := ListStatus{Up: shares != nil, SIDs: sids}
			if !s.Up {
				s.Reason = cmp.Or(err, &Error{Detail: "no segments"}).Detail
			}
			status.Lists = append(status.Lists, s)
		}
	}
	switch {
	case hops == nil:
		return nil, firstErr
	case l.families() == [families]bool{ipv6: true} && d.topology.adapt(hops, ipv6) == nil:
		return nil, errorf(Unreachable, "%s", noIPv6(hops[0].name))
	case l.more != nil && l.more.rejected[index] != nil:
		return nil, l.more.rejected[index]
	}
	return hops, nil
}

// resolveList returns the hops of a list, and the list as labels.
func (d *Dataplane) resolveList(user *entry, segments []Segment) ([]share, []Label, *Error) {
	if len(segments) == 0 {
		return nil, nil, nil
	}
	for i := range segments {
		if (segments[i].Kind == BySID) != (segments[0].Kind == BySID) {
			return nil, nil, errorf(BadLabel, "a segment list cannot mix SRv6 SIDs with other segments")
		}
	}
	if segments[0].Kind == BySID {
		hops, err := d.resolveSRv6(user, segments)
		return hops, nil, err
	}
	segments = d.sids.joinLinks(segments)
	first, rest, err := d.leave(user, segments)
	if err != nil {
		return nil, nil, err
	}
	sids, consumed := make([]Label, 0, len(segments)), 0
	for i := range segments {
		label, err := d.sids.label(segments[i])
		if err == nil {
			sids = append(sids, label)
		}
		if i < rest {
			consumed = len(sids)
		} else if err != nil && !d.forgiven(err) {
			return nil, nil, err
		}
	}
	hops := slices.Clone(first.hops)
	for i := range hops {
		stack := slices.Clip(sids)
		if !slices.Equal(hops[i].Labels, sids[:consumed]) {
			stack = slices.Concat(hops[i].Labels, sids[consumed:])
		}
		if len(stack) > d.sids.maxDepth {
			return nil, nil, errorf(TooDeep, "the stack has %d labels and dataplane.max-sid-depth is %d", len(stack), d.sids.maxDepth)
		}
		hops[i].Labels = stack
	}
	return hops, sids, nil
}

// leave finds the first segment that leads away from this router, and returns
// the index of the one after it.
func (d *Dataplane) leave(user *entry, segments []Segment) (first *exit, rest int, err *Error) {
	for i := range segments {
		if first = d.exitFor(user, segments[i]); !first.here {
			return first, i + 1, first.err
		}
	}
	return nil, 0, errorf(Unreachable, "the path never leaves this router")
}

func (d *Dataplane) resolveSRv6(user *entry, segments []Segment) ([]share, *Error) {
	sids := make([]netip.Addr, len(segments))
	for i, s := range segments {
		if sids[i] = s.SID; !s.SID.IsValid() {
			return nil, errorf(UnresolvedNAI, "no SRv6 SID is known for %v", s.NAI)
		} else if !isSID(s.SID) {
			return nil, errorf(BadLabel, "%v cannot be an SRv6 SID", s.SID)
		}
	}
	first, rest, err := d.leave(user, segments)
	if err != nil {
		return nil, err
	}
	if sids = sids[rest-1:]; len(sids) > d.sids.maxDepth {
		return nil, errorf(TooDeep, "the list has %d SIDs and dataplane.max-sid-depth is %d", len(sids), d.sids.maxDepth)
	}
	hops := slices.Clone(first.hops)
	for i := range hops {
		hops[i].SIDs = sids
	}
	return hops, nil
}

func isSID(a netip.Addr) bool { return a.Is6() && !a.Is4In6() && a.IsGlobalUnicast() && a.Zone() == "" }
