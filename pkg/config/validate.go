package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"path"
	"slices"

	"github.com/pccd/pccd/internal/yamlconf"
	"github.com/pccd/pccd/pkg/pcep"
)

// validate makes the checks that span keys, and fills in the defaults that
// depend on other keys.
func (c *Config) validate(doc *yamlconf.Document) {
	checkUnicast(doc, "router-id", c.RouterID)
	if checkUnicast(doc, "ipv6-router-id", c.IPv6RouterID); c.IPv6RouterID.Is4() {
		doc.Failf("ipv6-router-id", "expected an IPv6 address, found %v", c.IPv6RouterID)
	}
	c.SpeakerID = cmp.Or(c.SpeakerID, "pccd-"+c.RouterID.String())
	checkName(doc, "speaker-id", c.SpeakerID)
	const longestSocketPath = 107
	if len(c.ControlSocket) > longestSocketPath {
		doc.Failf("control-socket", "expected a path of at most %d bytes, found %d", longestSocketPath, len(c.ControlSocket))
	}
	if checkInterface(doc, "metrics.interface", c.Metrics.Interface); c.Metrics != (Metrics{}) && c.Metrics.Listen.Port() == 0 {
		doc.Failf("metrics.listen", "expected an address and a port, such as 127.0.0.1:9189")
	}
	c.Dataplane.validate(doc)
	c.Timers.validate(doc)
	if c.validatePCEs(doc); len(c.PCEs) > 0 {
		c.validateLSPs(doc)
	}
	c.validateDisjointGroups(doc)
	for i, rule := range c.Steering {
		rule.validate(doc, fmt.Sprintf("steering[%d]", i))
	}
}

func checkUnicast(doc *yamlconf.Document, key string, a netip.Addr) {
	if a.IsValid() && !a.IsGlobalUnicast() && !a.IsLoopback() && !a.IsLinkLocalUnicast() {
		doc.Failf(key, "expected a unicast address, found %v", a)
	}
}

func checkName(doc *yamlconf.Document, key, name string) {
	if !pcep.ValidName(name) {
		doc.Failf(key, "expected 1 to 255 bytes of printable text, found %q", name)
	}
}

// unique reports a second use of value.
func unique[T comparable](doc *yamlconf.Document, seen map[T]string, key string, value T) {
	if earlier, ok := seen[value]; ok {
		doc.Failf(key, "%v is already used on line %d", value, doc.Line(earlier))
	} else {
		seen[value] = key
	}
}

func (t *Timers) validate(doc *yamlconf.Document) {
	// RFC 8231 section 5.7.2.2 wants state >= delegation. A default gives way.
	if !doc.Has("timers.state-timeout") {
		t.StateTimeout = max(t.StateTimeout, t.DelegationTimeout)
	} else if !doc.Has("timers.delegation-timeout") {
		t.DelegationTimeout = min(t.DelegationTimeout, t.StateTimeout)
	}
	// Orphans need time to be adopted.
	if !doc.Has("timers.cleanup-timeout") && t.DelegationTimeout != Never {
		t.CleanupTimeout = max(t.CleanupTimeout, t.DelegationTimeout+t.CleanupTimeout/2)
	}
	if t.StateTimeout < t.DelegationTimeout {
		doc.Failf("timers.state-timeout", "expected at least the delegation-timeout of %v, found %v", t.DelegationTimeout, t.StateTimeout)
	}
	if t.StartupWait == Never {
		doc.Failf("timers.startup-wait", "expected a duration, found never")
	}
	if t.RefusalBackoff == 0 {
		doc.Failf("timers.refusal-backoff", "expected a duration above 0, or never")
	}
	if t.RequestTimeout == 0 || t.RequestTimeout == Never {
		doc.Failf("timers.request-timeout", "expected a duration above 0, found %v", t.RequestTimeout)
	}
}

func (d *Dataplane) validate(doc *yamlconf.Document) {
	const localTable = 255
	if d.Table == localTable {
		doc.Failf("dataplane.table", "expected any table but the kernel's local table, %d", localTable)
	}
	if d.SRGB.Last != 0 && d.SRGB.First <= d.SRLB.Last && d.SRLB.First <= d.SRGB.Last {
		doc.Failf("dataplane.srlb", "expected a range that does not overlap the srgb")
	}
	labels := map[Adjacency]Segment{}
	for i, s := range d.Segments {
		key := fmt.Sprintf("dataplane.segments[%d]", i)
		s.validate(doc, key)
		name := Adjacency{Remote: s.Node}
		if s.Adjacency != nil {
			name = *s.Adjacency
		}
		if earlier, ok := labels[name]; ok && name.Remote.IsValid() && earlier.Label != s.Label {
			doc.Failf(key+".label", "%v already has label %d", name.Remote, earlier.Label)
		}
		labels[name] = s
	}
}

func (s Segment) validate(doc *yamlconf.Document, key string) {
	checkUnicast(doc, key+".node", s.Node)
	checkUnicast(doc, key+".via", s.Via)
	switch a := s.Adjacency; {
	case a != nil && s.Node.IsValid():
		doc.Failf(key, "expected node or adjacency, found both")
	case a != nil && a.Local.Is4() != a.Remote.Is4():
		doc.Failf(key+".adjacency", "expected both ends in one address family")
	case a == nil && !s.Node.IsValid() && !s.Via.IsValid():
		doc.Failf(key, "expected node, adjacency or via besides the label")
	case !s.Via.IsValid() && (s.Pop || s.OutLabel != nil || s.Interface != ""):
		doc.Failf(key+".via", "missing; pop, out-label and interface need a next hop")
	case s.Pop && s.OutLabel != nil:
		doc.Failf(key, "expected pop or out-label, found both")
	case s.Via.Is6() && s.Via.IsLinkLocalUnicast() && s.Interface == "":
		doc.Failf(key+".interface", "missing; a link-local next hop needs its interface")
	}
}

func (r Rule) validate(doc *yamlconf.Document, key string) {
	if r.Name == "" && !r.Endpoint.IsValid() && r.Color == 0 {
		doc.Failf(key, `expected name, endpoint or color to match on (name: "*" matches every LSP)`)
	}
	if _, err := path.Match(r.Name, ""); err != nil {
		doc.Failf(key+".name", "expected a name or a pattern such as gold-*, found %q", r.Name)
	}
	if len(r.Steer) == 0 && r.HostRoute == nil && r.Preference == nil {
		doc.Failf(key, "expected steer, host-route or preference")
	}
}

func (c *Config) validateLSPs(doc *yamlconf.Document) {
	var names, groups []string
	for _, p := range c.PCEs {
		if names = append(names, p.Name); !slices.Contains(groups, p.Group) {
			groups = append(groups, p.Group)
		}
	}
	homeGroup := slices.MinFunc(c.PCEs, func(a, b PCE) int { return cmp.Compare(a.Priority, b.Priority) }).Group
	if slices.Contains(groups, "default") {
		homeGroup = "default"
	}
	const most = 500_000 // leaves PLSP-IDs for initiated and removed LSPs
	if len(c.LSPs) > most {
		doc.Failf("lsps", "expected at most %d, found %d", most, len(c.LSPs))
	}
	seen := map[string]string{}
	for i := range c.LSPs {
		l, key := &c.LSPs[i], fmt.Sprintf("lsps[%d]", i)
		c.validateLSP(doc, key, l)
		unique(doc, seen, key+".name", l.Name)
		if l.Group != "" && !slices.Contains(groups, l.Group) {
			doc.Failf(key+".group", "no PCE is in group %q; %s", l.Group, yamlconf.Suggest(l.Group, groups))
		}
		for j, name := range l.PCEs {
			at, itemKey := slices.Index(names, name), fmt.Sprintf("%s.pces[%d]", key, j)
			if at < 0 {
				doc.Failf(itemKey, "no PCE is named %q; %s", name, yamlconf.Suggest(name, names))
			} else if l.Group = cmp.Or(l.Group, c.PCEs[at].Group); l.Group != c.PCEs[at].Group {
				doc.Failf(itemKey, "expected a PCE of group %q, as an LSP stays within one group", l.Group)
			}
		}
		if l.Delegate {
			l.Group = cmp.Or(l.Group, homeGroup)
		}
	}
}

func (c *Config) validateLSP(doc *yamlconf.Document, key string, l *LSP) {
	l.Name = cmp.Or(l.Name, "to-"+l.Endpoint.String())
	checkName(doc, key+".name", l.Name)
	checkUnicast(doc, key+".endpoint", l.Endpoint)
	l.OnStateTimeout = cmp.Or(l.OnStateTimeout, c.Delegation.OnStateTimeout)
	if !doc.Has(key + ".host-route") {
		l.HostRoute = c.Dataplane.HostRoute
	}
	if !doc.Has(key + ".request-path") {
		l.RequestPath = len(l.Path) == 0
	}
	if err := l.ERO().Check(c.Dataplane.MaxSIDDepth); err != nil {
		doc.Failf(key+".path", "%s", err.Detail)
	}
	for j, hop := range l.Path {
		if s, ok := hop.Subobject.(pcep.SRSubobject); ok && s.SID == pcep.SIDIndex {
			c.Dataplane.checkIndex(doc, fmt.Sprintf("%s.path[%d]", key, j), s)
		}
	}
	if k := l.Constraints; k != nil {
		const most = 100 // keeps a report far below PCEP's 64 KiB
		if max(len(k.Include), len(k.ExcludeNodes)+len(k.ExcludeLinks)+len(k.ExcludeSRLGs)) > most {
			doc.Failf(key+".constraints", "expected at most %d hops to include and %d to exclude", most, most)
		}
		if k.HoldingPriority > k.SetupPriority {
			doc.Failf(key+".constraints.holding-priority", "expected at most the setup-priority of %d, or the LSP could preempt its like", k.SetupPriority)
		}
	}
}

func (d *Dataplane) checkIndex(doc *yamlconf.Document, key string, s pcep.SRSubobject) {
	block, name := d.SRGB, "srgb"
	if s.NAI.IsAdjacency() {
		block, name = d.SRLB, "srlb"
	}
	if block.Last == 0 {
		doc.Failf(key, "an index needs dataplane.%s", name)
	} else if size := uint32(block.Last - block.First); s.Index > size {
		doc.Failf(key, "expected an index within dataplane.%s, up to %d; found %d", name, size, s.Index)
	}
}
