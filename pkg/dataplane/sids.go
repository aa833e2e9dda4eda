package dataplane

import "net/netip"

const implicitNull Label = 3

// sidTable turns segments into labels.
type sidTable struct {
	srgb, srlb Block
	maxDepth   int
	byLabel    map[Label][]SID
	byNAI      map[NAI]SID
	byRemote   map[netip.Addr][]SID // adjacencies
}

func newSIDTable(cfg Config) sidTable {
	t := sidTable{cfg.SRGB, cfg.SRLB, cfg.MaxDepth, map[Label][]SID{}, map[NAI]SID{}, map[netip.Addr][]SID{}}
	for _, sid := range cfg.SIDs {
		t.byLabel[sid.Label] = append(t.byLabel[sid.Label], sid)
		if _, seen := t.byNAI[sid.NAI]; seen || !sid.NAI.Remote.IsValid() {
			continue
		}
		t.byNAI[sid.NAI] = sid
		if sid.NAI.isAdjacency() {
			t.byRemote[sid.NAI.Remote] = append(t.byRemote[sid.NAI.Remote], sid)
		}
	}
	return t
}

func (t *sidTable) label(s Segment) (Label, *Error) {
	switch {
	case s.Kind == ByIndex && s.NAI.isAdjacency():
		return t.srlb.at(s.Index, "srlb", NoSRLB, BeyondSRLB)
	case s.Kind == ByIndex:
		return t.srgb.at(s.Index, "srgb", NoSRGB, BeyondSRGB)
	case s.Kind != ByLabel:
		sid, err := t.translate(s)
		return sid.Label, err
	case s.Label == implicitNull || s.Label > MaxLabel:
		return 0, errorf(BadLabel, "label %d cannot be put on a packet", s.Label)
	}
	return s.Label, nil
}

func (b Block) at(index uint32, key string, absent, beyond Cause) (Label, *Error) {
	switch {
	case b == Block{}:
		return 0, errorf(absent, "index %d needs dataplane.%s in the configuration", index, key)
	case index > uint32(b.Last-b.First):
		return 0, errorf(beyond, "index %d is beyond dataplane.%s %d-%d", index, key, b.First, b.Last)
	}
	return b.First + Label(index), nil
}

func (t *sidTable) translate(s Segment) (SID, *Error) {
	var links []SID
	if s.Kind == ByHop {
		for _, sid := range t.byRemote[s.NAI.Remote] {
			if sid.NAI.RemoteInterface == s.NAI.RemoteInterface && !s.Loose {
				links = append(links, sid)
			}
		}
		s.NAI = NAI{Remote: s.NAI.Remote}
	}
	if len(links) == 1 {
		return links[0], nil
	}
	if sid, ok := t.byNAI[s.NAI]; ok {
		return sid, nil
	}
	if len(links) > 1 {
		return SID{}, errorf(UnresolvedNAI, "hop %v ends several adjacencies in dataplane.segments; the path must name the near end too", s.NAI)
	}
	return SID{}, errorf(UnresolvedNAI, "no SID is known for %v; add it to dataplane.segments", s.NAI)
}

// nearEnd returns where s must start, if its label comes from an adjacency.
func (t *sidTable) nearEnd(s Segment) netip.Addr {
	switch s.Kind {
	case ByLabel:
		return netip.Addr{}
	case ByHop:
		sid, _ := t.translate(s)
		return sid.NAI.Local
	default:
		return s.NAI.Local
	}
}

// joinLinks merges the two hops with which some PCEs name one link.
func (t *sidTable) joinLinks(path []Segment) []Segment {
	if path[0].Kind != ByHop {
		return path
	}
	joined := make([]Segment, 0, len(path))
	for i := 0; i < len(path); i++ {
		s := path[i]
		if i+1 < len(path) && s.Kind == ByHop && path[i+1].Kind == ByHop {
			far := path[i+1].NAI
			link := NAI{s.NAI.Remote, far.Remote, s.NAI.RemoteInterface, far.RemoteInterface}
			if _, ok := t.byNAI[link]; ok {
				s, i = Segment{Kind: ByNAI, NAI: link}, i+1
			}
		}
		joined = append(joined, s)
	}
	return joined
}
