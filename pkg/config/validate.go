package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"path"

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
	c.Dataplane.validateBindingRanges(doc)
	c.Timers.validate(doc)
	c.SBFD.validate(doc, c.RouterID)
	if c.BGP != nil {
		c.BGP.validate(doc, c.RouterID)
	}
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

func (r SteeringRule) validate(doc *yamlconf.Document, key string) {
	if r.Name == "" && len(r.Endpoints) == 0 && r.Color == 0 {
		doc.Failf(key, `expected name, endpoints or color to match on (name: "*" matches every LSP)`)
	}
	if _, err := path.Match(r.Name, ""); err != nil {
		doc.Failf(key+".name", "expected a name or a pattern such as gold-*, found %q", r.Name)
	}
	if len(r.Steer) == 0 && r.HostRoute == nil && r.Preference == nil && cmp.Or(r.DropUponInvalid, r.Revertive, r.SBFD) == nil && r.SBFDDiscriminator == 0 {
		doc.Failf(key, "expected a setting for what it matches, such as steer")
	}
}
