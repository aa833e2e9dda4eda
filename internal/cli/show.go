package cli

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pccd/pccd/internal/control"
	"github.com/pccd/pccd/internal/present"
	"github.com/pccd/pccd/internal/unixapi"
)

func showCommand(socket *string) *cobra.Command {
	return present.Group("show", "Show the running daemon's state",
		present.Show("lsps", "List the LSPs", fetch[[]control.LSP](socket, "/v1/lsps"), listLSPs),
		present.Show("lsp NAME", "Explain one LSP", fetch[control.LSP](socket, "/v1/lsps"), explainLSP),
		present.Show("policies", "List the SR Policies and their candidate paths", fetch[[]control.Policy](socket, "/v1/policies"), listPolicies),
		present.Show("bgp", "List the BGP peers", fetch[control.BGP](socket, "/v1/bgp"), explainBGP),
		present.Show("pces", "List the PCEs", fetch[[]control.PCE](socket, "/v1/pces"), listPCEs),
		present.Show("pce NAME", "Explain one PCE's session", fetch[control.PCE](socket, "/v1/pces"), explainPCE),
		present.Show("status", "Show the daemon's health", fetch[control.Status](socket, "/v1/status"), explainStatus),
	)
}

func fetch[T any](socket *string, path string) func(context.Context, []string) (T, error) {
	return func(ctx context.Context, args []string) (T, error) {
		if len(args) > 0 {
			return unixapi.Get[T](ctx, *socket, path+"/"+unixapi.Segment(args[0]))
		}
		return unixapi.Get[T](ctx, *socket, path)
	}
}

const dryRunNote = "The driver is dry-run: nothing is installed and no packet is forwarded."

func each[T any](items []T, format func(T) string) []string {
	lines := make([]string, len(items))
	for i, item := range items {
		lines[i] = format(item)
	}
	return lines
}

func timerText(t control.Timer) string {
	if t.PCE != "" {
		t.Name += " of " + t.PCE
	}
	return fmt.Sprintf("%s in %v", t.Name, time.Duration(math.Ceil(t.SecondsLeft))*time.Second)
}

func notes(reason string, timers []control.Timer) string {
	return strings.TrimPrefix(strings.Join(append([]string{reason}, each(timers, timerText)...), "; "), "; ")
}

func withReason(state control.State, reason string) string {
	return strings.TrimSuffix(string(state)+": "+reason, ": ")
}

func holderText(l control.LSP) string {
	if l.PCEDown {
		return l.DelegatedTo + " (session down)"
	}
	return l.DelegatedTo
}

func listLSPs(t *present.Table, lsps []control.LSP) {
	t.Row("NAME", "PLSP-ID", "ENDPOINT", "ORIGIN", "STATE", "DELEGATED TO", "PATH", "NOTE")
	for _, l := range lsps {
		t.Row(l.Name, fmt.Sprint(l.PLSPID), l.Endpoint.String(), string(l.Origin), string(l.State), holderText(l), pathSummary(l), notes(cmp.Or(l.Reason, roleText(l)), l.Timers))
	}
	if len(lsps) > 0 && lsps[0].DryRun {
		t.Note(dryRunNote)
	}
}

func explainLSP(t *present.Table, l control.LSP) {
	origin, holder, source := string(l.Origin), "delegated to "+holderText(l), string(l.Origin)
	if l.CreatedBy != "" {
		origin = "initiated by " + l.CreatedBy
	}
	if l.DelegatedTo == "" {
		holder = "not delegated: " + l.UndelegatedReason
	}
	if l.SetBy != "" {
		source = "set by " + l.SetBy
	} else if l.ComputedBy != "" {
		source = "computed by " + l.ComputedBy
	}
	t.Field("LSP", fmt.Sprintf("%s (PLSP-ID %d, %s)", l.Name, l.PLSPID, origin))
	t.Field("Endpoint", fmt.Sprintf("%v, from %v", l.Endpoint, l.Source))
	if l.Color != 0 {
		t.Field("Color", fmt.Sprint(l.Color))
	}
	t.Field("State", withReason(l.State, l.Reason))
	t.Field("Role", roleText(l))
	t.Field("Control", holder)
	var paths []string
	for _, p := range l.Paths {
		note := source
		if p.Weight != 0 {
			note += fmt.Sprint(", weight ", p.Weight)
		}
		if p.Backup {
			note += ", backup"
		}
		if p.Reason != "" {
			note += ", down: " + p.Reason
		} else if p.Active && len(l.Paths) > 1 {
			note += ", in use"
		}
		paths = append(paths, fmt.Sprintf("%s (%s)", strings.Join(p.Segments, ", "), note))
	}
	t.Field("Path", paths...)
	t.Field("Disjoint", disjointText(l.Disjoint))
	t.Field("Installed", each(l.Nexthops, control.Nexthop.String)...)
	t.Field("Standby", each(l.Standby, control.Nexthop.String)...)
	t.Field("Binding SID", each(l.Bindings, bindingText)...)
	t.Field("S-BFD", each(l.Probes, probeText)...)
	t.Field("Steers", each(l.Steering, steeringText)...)
	t.Field("Last refusal", l.LastRefusal)
	t.Field("Timers", each(l.Timers, timerText)...)
	if l.DryRun {
		t.Field("Note", dryRunNote)
	}
	t.Field("History", each(l.History, historyText)...)
}

func disjointText(d *control.Disjoint) string {
	if d == nil {
		return ""
	}
	status := "no PCE has said whether this path is"
	if d.Achieved != nil {
		status = "the PCE says that this path is so"
		if missed := slices.DeleteFunc(slices.Clone(d.Wanted), func(s string) bool { return s == "strict" || slices.Contains(d.Achieved, s) }); len(missed) > 0 {
			status = "the PCE could NOT achieve " + strings.Join(missed, ", ")
		}
	}
	return fmt.Sprintf("%s (ID %d from %v), by %s; %s", cmp.Or(d.Group, "a PCE's group"), d.ID, d.Source, strings.Join(d.Wanted, ", "), status)
}

func historyText(e control.Event) string {
	text := e.Time.Format(time.DateTime) + "  " + present.Subject(e.PCE, "") + e.Text
	if e.Count > 1 {
		text += fmt.Sprintf(" (%d times)", e.Count)
	}
	return text
}

func steeringText(s control.Steering) string {
	if s.Carried {
		return s.Prefix.String()
	}
	return fmt.Sprintf("%v (not by this LSP: %s)", s.Prefix, s.Reason)
}

func target(p control.PCE) string { return net.JoinHostPort(p.Address, fmt.Sprint(p.Port)) }

func syncText(s *control.Session) string {
	if s.SyncMode == "" {
		return string(s.Sync)
	}
	return fmt.Sprintf("%s (%s)", s.Sync, s.SyncMode)
}

func versionText(p control.PCE) string {
	if p.DBVersion == 0 {
		return ""
	}
	return fmt.Sprint(p.DBVersion)
}

func reasonText(p control.PCE) string {
	if p.Session != nil && p.Session.Overloaded {
		return "overloaded"
	}
	return p.Reason
}

func listPCEs(t *present.Table, pces []control.PCE) {
	t.Row("NAME", "ADDRESS", "PRIORITY", "STATE", "MODE", "SYNC", "DB VERSION", "DELEGATED", "NOTE")
	for _, p := range pces {
		var mode, sync string
		if s := p.Session; s != nil {
			mode, sync = "stateless", syncText(s)
			if slices.Contains(s.Capabilities, "update") {
				mode = "active"
			} else if slices.Contains(s.Capabilities, "stateful") {
				mode = "passive"
			}
		}
		t.Row(p.Name, target(p), fmt.Sprint(p.Priority), string(p.State), mode, sync, versionText(p), fmt.Sprint(p.Delegated), notes(reasonText(p), p.Timers))
	}
}

func explainPCE(t *present.Table, p control.PCE) {
	t.Field("PCE", fmt.Sprintf("%s (%s, priority %d, group %s, %v dialect)", p.Name, target(p), p.Priority, p.Group, p.Dialect))
	t.Field("State", withReason(p.State, reasonText(p)))
	t.Field("Since", p.Since.Format(time.DateTime))
	t.Field("Last down", p.LastDown)
	if s := p.Session; s != nil {
		t.Field("Capabilities", cmp.Or(strings.Join(s.Capabilities, ", "), "none"))
		t.Field("Our Open", openText(s.Local))
		t.Field("Its Open", openText(s.Peer))
		t.Field("Sync", syncText(s))
		explainSecurity(t, s)
	}
	t.Field("DB version", versionText(p))
	t.Field("LSPs held", fmt.Sprint(p.Delegated))
	t.Field("Updates", countersText(p.Updates))
	t.Field("Initiations", countersText(p.Initiations))
	t.Field("Timers", each(p.Timers, timerText)...)
}

func explainSecurity(t *present.Table, s *control.Session) {
	var means []string
	if s.TLS != nil {
		means = append(means, s.TLS.Version+" ("+s.TLS.Cipher+")")
	}
	if s.TCPMD5 {
		means = append(means, "TCP-MD5")
	}
	t.Field("Security", cmp.Or(strings.Join(means, ", "), "none"))
	if c := s.TLS; c != nil {
		t.Field("Certificate", c.Subject+", for "+strings.Join(c.Names, ", "), "issued by "+c.Issuer+", expires "+c.Expires.Format(time.DateOnly), "SHA-256 "+c.Fingerprint)
	}
}

func censusText(c control.Census) string {
	return fmt.Sprintf("%d up, %d down, %d shut down; %d without a PCE", c.Up, c.Down, c.Shutdown, c.Uncontrolled)
}

func openText(o control.Open) string {
	parts := append([]string{fmt.Sprintf("keepalive %ds, dead timer %ds", o.Keepalive, o.DeadTimer)}, o.Capabilities...)
	if o.MSD != 0 {
		parts = append(parts, fmt.Sprint("max SID depth ", o.MSD))
	}
	if o.Cleanup != nil {
		parts = append(parts, fmt.Sprintf("cleanup %ds", *o.Cleanup))
	}
	return strings.Join(parts, ", ")
}

func countersText(c control.Counters) string {
	return fmt.Sprintf("%d in all: %d successful, %d failed, %d refused, %d compressed", c.Total, c.Successful, c.Failed, c.Refused, c.Compressed)
}

func explainStatus(t *present.Table, s control.Status) {
	t.Field("Version", s.Version)
	t.Field("Router ID", s.RouterID.String())
	t.Field("Driver", string(s.Driver))
	t.Field("Started", s.Started.Format(time.DateTime))
	t.Field("Configured LSPs", censusText(s.Configured))
	t.Field("Initiated LSPs", censusText(s.Initiated))
	if s.OnDemand.Total()+s.BGP.Total() > 0 {
		t.Field("On-demand LSPs", censusText(s.OnDemand))
		t.Field("BGP LSPs", censusText(s.BGP))
	}
	if len(s.Problems) == 0 {
		s.Problems = []string{"none"}
	}
	t.Field("Problems", s.Problems...)
}
