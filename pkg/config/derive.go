package config

import (
	"net/netip"
	"path"
	"slices"
	"strings"

	"github.com/pccd/pccd/pkg/dataplane"
	"github.com/pccd/pccd/pkg/pcep"
)

// Paths returns the configured path, which may be empty, or the segment lists.
func (l *LSP) Paths() []pcep.Path {
	if len(l.SegmentLists) == 0 {
		return []pcep.Path{{ERO: eroOf(l.Path)}}
	}
	paths := make([]pcep.Path, len(l.SegmentLists))
	for i, list := range l.SegmentLists {
		if paths[i].ERO = eroOf(list.Path); len(paths) > 1 {
			paths[i].Attrib = &pcep.PathAttrib{ID: uint32(i + 1), Weight: list.Weight}
		}
	}
	return paths
}

// HasPath reports whether any path is configured.
func (l *LSP) HasPath() bool { return len(l.Path) > 0 || len(l.SegmentLists) > 0 }

func eroOf(hops []Hop) (ero pcep.ERO) {
	for _, hop := range hops {
		ero = append(ero, hop.Subobject)
	}
	return ero
}

// Attributes returns the constraints as PCEP objects that a PCE must respect.
// k may be nil.
func (k *Constraints) Attributes() pcep.Attributes {
	if k == nil {
		return pcep.Attributes{}
	}
	must := pcep.ObjectFlags{Processing: true}
	a := pcep.Attributes{LSPA: &pcep.LSPA{
		ObjectFlags: must, ExcludeAny: k.ExcludeAny, IncludeAny: k.IncludeAny, IncludeAll: k.IncludeAll,
		SetupPriority: k.SetupPriority, HoldingPriority: k.HoldingPriority,
	}}
	if k.LocalProtection {
		a.LSPA.Flags = pcep.LSPALocalProtection
	}
	if k.Bandwidth != 0 {
		a.Bandwidth = &pcep.Bandwidth{ObjectFlags: must, BytesPerSecond: float32(k.Bandwidth) / 8}
	}
	for _, m := range []struct {
		name  string
		kind  pcep.MetricType
		bound uint32
	}{
		{"igp", pcep.MetricIGP, k.Bounds.IGP}, {"te", pcep.MetricTE, k.Bounds.TE},
		{"hops", pcep.MetricHops, k.Bounds.Hops}, {"delay", pcep.MetricDelay, k.Bounds.Delay},
	} {
		if m.name == k.Optimize {
			a.Metrics = append(a.Metrics, pcep.Metric{ObjectFlags: must, Type: m.kind})
		}
		if m.bound != 0 {
			a.Metrics = append(a.Metrics, pcep.Metric{ObjectFlags: must, Type: m.kind, Bound: true, Value: float32(m.bound)})
		}
	}
	// RFC 7896: a strict hop would have to be adjacent to the one before it.
	if include := prefixSubobjects(k.Include, pcep.PrefixSubobject{Loose: true}); include != nil {
		a.IRO = &pcep.IRO{ObjectFlags: must, Subobjects: include}
	}
	const attributeInterface, attributeNode = 0, 1 // RFC 5521 section 2.1.1
	exclude := append(
		prefixSubobjects(k.ExcludeNodes, pcep.PrefixSubobject{Flags: attributeNode}),
		prefixSubobjects(k.ExcludeLinks, pcep.PrefixSubobject{Flags: attributeInterface})...)
	for _, srlg := range k.ExcludeSRLGs {
		exclude = append(exclude, pcep.SRLGSubobject{SRLG: srlg})
	}
	if exclude != nil {
		a.XRO = &pcep.XRO{ObjectFlags: must, Subobjects: exclude}
	}
	return a
}

func prefixSubobjects(prefixes []netip.Prefix, like pcep.PrefixSubobject) (list []pcep.Subobject) {
	for _, like.Prefix = range prefixes {
		list = append(list, like)
	}
	return list
}

// Matches reports whether the rule applies to a PCE-initiated LSP.
func (r SteeringRule) Matches(name string, endpoint netip.Addr, color pcep.Color) bool {
	if r.Name != "" && r.Name != name {
		// A slash is an ordinary character in a name, and * is to cross it.
		if ok, _ := path.Match(strings.ReplaceAll(r.Name, "/", "\x00"), strings.ReplaceAll(name, "/", "\x00")); !ok {
			return false
		}
	}
	return allows(r.Endpoints, endpoint) && (r.Color == 0 || r.Color == color)
}

// allows reports whether a is in one of the prefixes, or there are none.
func allows(prefixes []netip.Prefix, a netip.Addr) bool {
	return len(prefixes) == 0 || slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(a) })
}

// Config returns the settings in the dataplane package's terms.
func (d *Dataplane) Config() dataplane.Config {
	cfg := dataplane.Config{
		Protocol: d.Protocol, Table: d.Table, Metric: d.Metric, MaxDepth: int(d.MaxSIDDepth),
		SRGB: dataplane.Block(d.SRGB), SRLB: dataplane.Block(d.SRLB),
	}
	for _, s := range d.Segments {
		sid := dataplane.SID{Label: s.Label, NAI: dataplane.NAI{Remote: s.Node}, Via: s.Via, Interface: s.Interface}
		if s.Adjacency != nil {
			sid.NAI = dataplane.NAI(*s.Adjacency)
		}
		out := s.Label
		if s.OutLabel != nil {
			out = *s.OutLabel
		}
		if !s.Pop && out != pcep.ImplicitNull {
			sid.Out = []dataplane.Label{out}
		}
		cfg.SIDs = append(cfg.SIDs, sid)
	}
	return cfg
}
