package dataplane_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pccd/pccd/pkg/dataplane"
)

var probing = &dataplane.Probing{Target: ip("192.0.2.4"), Discriminator: 4, Interval: time.Second, Multiplier: 3}

func (p plane) wantActive(id, want dataplane.ID) {
	p.t.Helper()
	if s := p.Status(id); s.Active != want || s.Up != (want != 0) {
		p.t.Fatalf("policy %d: %+v, want candidate %d", id, s, want)
	}
}

func (p plane) wantRefusal(id dataplane.ID, l *dataplane.LSP, cause dataplane.Cause) {
	p.t.Helper()
	if r := p.try(id, l); r.Refusal == nil || r.Refusal.Cause != cause {
		p.t.Fatalf("%+v: %+v, want cause %d", l, r, cause)
	}
}

// policyContract is the part of the contract that goes beyond plain LSPs.
func policyContract(t *testing.T, open func(*testing.T) plane) {
	t.Run("candidates", func(t *testing.T) {
		p := open(t)
		p.set(3, lsp(labels(16003)))
		p.setPolicy(9, dataplane.Policy{Candidates: []dataplane.ID{1, 2, 3}, Prefixes: prefixes(net4, net6), Drop: true})
		p.wantActive(9, 3)
		if results := p.apply(dataplane.Change{ID: 2, LSP: lsp(labels(16002, 17))}); len(results) != 2 || results[1].Status.Active != 2 {
			t.Fatalf("%+v", results)
		}
		p.wantStack(9, 16002, 17)
		p.wantRefusal(2, lsp(labels(3)), dataplane.BadLabel)
		p.wantActive(9, 2)
		p.set(2, lsp(labels(3)))
		p.wantActive(9, 3)
		p.wantCarrier(9, 9)
		if p.set(3, nil); !p.Status(9).Dropping {
			t.Fatalf("%+v", p.Status(9))
		}
		p.wantCarrier(9, 0)
		p.set(20, lsp(labels(16002), net4))
		p.wantCarrier(9, 20)
	})
	t.Run("attachments", func(t *testing.T) {
		p := open(t)
		p.set(1, lsp(labels(16002)))
		p.set(2, lsp(labels(16003), net6))
		p.setPolicy(9, dataplane.Policy{Candidates: []dataplane.ID{1}})
		p.Attach(9, prefixes(net6)[0], 1)
		p.wantCarrier(2, 2)
		if results := p.apply(); len(results) > 0 {
			t.Fatalf("%+v", results)
		}
		p.wantCarrier(2, 9)
		p.Detach(9, prefixes(net6)[0])
		p.apply()
		p.wantCarrier(2, 2)
	})
	t.Run("weights", func(t *testing.T) {
		p := open(t)
		for _, c := range []struct{ given, want [2]uint32 }{
			{[2]uint32{0, 0}, [2]uint32{1, 1}}, {[2]uint32{3000, 1000}, [2]uint32{3, 1}}, {[2]uint32{1, 1<<32 - 1}, [2]uint32{1, 256}},
		} {
			l := lsp(nil, net4, net6)
			l.Paths[0] = dataplane.Path{{Segments: labels(3)}, {Segments: labels(16002), Weight: c.given[0]}, {Segments: labels(16003), Weight: c.given[1]}}
			s := p.try(1, l).Status
			if !s.Up || [2]uint32{s.Nexthops[0].Weight, s.Nexthops[1].Weight} != c.want || s.Lists[0].Up || s.Lists[0].Reason == "" || !s.Lists[2].Up || s.SIDs[0] != 16002 {
				t.Fatalf("%v: %+v", c.given, s)
			}
		}
	})
	t.Run("standby", func(t *testing.T) {
		p := open(t)
		l := &dataplane.LSP{Paths: paths(labels(16002), labels(3), labels(16003)), Prefixes: prefixes(net4, net6), Standby: true}
		for prefer, want := range []string{"0 [16003]", "0 [16003]", "2 [16002]", "0 [16003]"} {
			l.Prefer = prefer
			if s := p.try(1, l).Status; fmt.Sprint(s.Path, s.Standby[0].Labels) != want {
				t.Fatalf("preferring %d: %+v", prefer, s)
			}
		}
	})
	t.Run("bindings", func(t *testing.T) {
		p := open(t)
		p.try(1, bound(lsp(labels(16002)), labelBinding))
		p.wantRefusal(2, bound(lsp(labels(16003)), labelBinding), dataplane.BindingTaken)
		p.wantRefusal(2, bound(lsp(labels(16003)), dataplane.Binding{Label: 16500}), dataplane.BindingTaken)
		for _, b := range []dataplane.Binding{{}, {Label: 15}, {Label: 1 << 20}, {SID: ip("192.0.2.1")}, {SID: ip("ff02::1")}} {
			if p.wantRefusal(2, bound(lsp(labels(16003)), b), dataplane.BindingInvalid); p.Free(b) {
				t.Fatal(b, "is free")
			}
		}
		p.wantRefusal(2, bound(lsp(labels(16003)), sidBinding), dataplane.BindingInvalid)
		p.wantRefusal(2, bound(lsp(sids("fc00:2::1")), dataplane.Binding{Label: 24001}), dataplane.BindingInvalid)
		if s := p.set(2, bound(lsp(labels(16003)), labelBinding)).Status; !s.Up || len(s.Unbound) != 1 || !p.Free(labelBinding) {
			t.Fatalf("%+v", s)
		}
		p.setPolicy(9, dataplane.Policy{Candidates: []dataplane.ID{1, 2}})
		p.try(3, bound(lsp(sids("fc00:2::1")), sidBinding))
		for id := range dataplane.ID(3) {
			if s := p.Status(id + 1); !s.Up || s.Unbound != nil {
				t.Fatalf("%+v", s)
			}
		}
		// The deepest and widest label route.
		wide := bound(&dataplane.LSP{Paths: []dataplane.Path{nil}}, dataplane.Binding{Label: 24002})
		for i := range 16 {
			wide.Paths[0] = append(wide.Paths[0], dataplane.List{Segments: labels(append(slices.Repeat([]dataplane.Label{16002}, 29), dataplane.Label(20+i))...)})
		}
		if r := p.try(4, wide); r.Refusal != nil {
			t.Fatal(r.Refusal)
		}
		p.Audit()
		if results := p.apply(); len(results) > 0 {
			t.Fatalf("an audit changed %+v", results)
		}
	})
	t.Run("SRv6", func(t *testing.T) {
		p := open(t)
		deepest := slices.Repeat([]string{"fc00:2::1"}, 30)
		if s := p.try(1, lsp(sids(deepest...), net4, net6)).Status; !s.Up || len(s.Nexthops[0].SIDs) != 30 {
			t.Fatalf("%+v", s)
		}
		p.wantRefusal(1, lsp(sids(append(deepest, "fc00:9::1")...)), dataplane.TooDeep)
		p.wantRefusal(1, lsp(sids("fc00:2::1", "192.0.2.1")), dataplane.BadLabel)
		p.wantRefusal(1, lsp(append(sids("fc00:2::1"), labels(17)...)), dataplane.BadLabel)
		p.wantRefusal(1, lsp(segments{{Kind: dataplane.BySID}}), dataplane.UnresolvedNAI)
		p.wantCarrier(1, 1)
	})
	t.Run("probes", func(t *testing.T) {
		p := open(t)
		l := &dataplane.LSP{Paths: paths(labels(16002), labels(16003)), Prefixes: prefixes(net4), Probe: probing}
		p.try(1, l)
		p.try(2, l)
		started, _ := p.TakeProbes()
		if len(started) != 2 || !started[0].Alive || started[1].Labels[0] != 16003 || started[1].Probing != *probing {
			t.Fatalf("%+v", started)
		}
		p.SetAlive(started[0].ID, false)
		p.wantStack(1, 16002)
		p.try(1, l)
		p.wantStack(2, 16003)
		p.wantRefusal(1, &dataplane.LSP{Paths: l.Paths[:1], Probe: probing}, dataplane.ProbeDown)
		p.SetAlive(started[1].ID, false)
		if results := p.apply(); len(results) != 2 || !strings.Contains(results[0].Status.Reason, "no answer") {
			t.Fatalf("%+v", results)
		}
		p.SetAlive(started[0].ID, true)
		p.set(2, nil)
		p.wantStack(1, 16002)
		if fresh, stopped := p.TakeProbes(); len(fresh)+len(stopped) > 0 {
			t.Fatal(fresh, stopped)
		}
		p.set(1, nil)
		if _, stopped := p.TakeProbes(); len(stopped) != 2 {
			t.Fatal(stopped)
		}
	})
}
