package agent

import (
	"cmp"
	"time"

	"github.com/pccd/pccd/pkg/dataplane"
	"github.com/pccd/pccd/pkg/lsp"
	"github.com/pccd/pccd/pkg/pcep"
)

// apply takes the database's wishes to the dataplane, and brings back its answers.
func (c *pcc) apply(wanted []lsp.Forwarding) []lsp.Outcome {
	changes, outcomes := make([]dataplane.Change, 0, len(wanted)), make([]lsp.Outcome, 0, len(wanted))
	for i := range wanted {
		f := &wanted[i]
		if change, refusal := c.changeOf(f); f.Try && refusal != nil {
			outcomes = append(outcomes, lsp.Outcome{ID: f.ID, Refusal: refusal})
		} else {
			changes = append(changes, change)
		}
	}
	var results []dataplane.Result
	if results, c.kernelErr = c.plane.Apply(changes); c.kernelChanged {
		c.noteRerouted(changes, results)
	}
	c.kernelChanged = false
	var tried map[pcep.PLSPID][]lsp.Path
	for i := range results {
		r := &results[i]
		// After a refusal, the status is that of the old path, which may be news too.
		if id := pcep.PLSPID(r.ID); r.Refusal != nil {
			if tried == nil {
				tried = pathsOf(wanted)
			}
			outcomes = append(outcomes, lsp.Outcome{ID: id, Refusal: refusalOf(r.Refusal, tried[id])})
		}
		outcomes = append(outcomes, outcomeOf(r))
	}
	return outcomes
}

func pathsOf(wanted []lsp.Forwarding) map[pcep.PLSPID][]lsp.Path {
	paths := make(map[pcep.PLSPID][]lsp.Path, len(wanted))
	for _, f := range wanted {
		paths[f.ID] = f.Paths
	}
	return paths
}

func (c *pcc) noteRerouted(changes []dataplane.Change, results []dataplane.Result) {
	asked := make(map[dataplane.ID]bool, len(changes))
	for _, change := range changes {
		asked[change.ID] = true
	}
	for _, r := range results {
		if r.Status.Up && !asked[r.ID] && r.ID < dataplane.ID(lsp.FirstPolicyID) {
			c.rerouted = append(c.rerouted, r)
		}
	}
}

func convert[To, From ~uint32](list []From) (converted []To) {
	if len(list) > 0 {
		converted = make([]To, len(list))
	}
	for i, v := range list {
		converted[i] = To(v)
	}
	return converted
}

func bindingOf(b pcep.Binding) dataplane.Binding {
	return dataplane.Binding{Label: dataplane.Label(b.Label), SID: b.SID}
}

func outcomeOf(r *dataplane.Result) lsp.Outcome {
	s := &r.Status
	o := lsp.Outcome{
		ID: pcep.PLSPID(r.ID), Up: s.Up, Reason: s.Reason, Path: s.Path, SIDs: convert[pcep.Label](s.SIDs),
		Active: pcep.PLSPID(s.Active), Dropping: s.Dropping,
	}
	for _, list := range s.Lists {
		o.Lists = append(o.Lists, lsp.ListOutcome{Up: list.Up, SIDs: convert[pcep.Label](list.SIDs)})
	}
	for _, b := range s.Unbound {
		o.Unbound = append(o.Unbound, pcep.Binding{Label: pcep.Label(b.Label), SID: b.SID})
	}
	return o
}

func (c *pcc) changeOf(f *lsp.Forwarding) (change dataplane.Change, refusal *pcep.Error) {
	change = dataplane.Change{ID: dataplane.ID(f.ID), Try: f.Try}
	if p := f.Policy; p != nil {
		change.Policy = &dataplane.Policy{
			Candidates: convert[dataplane.ID](p.Candidates), Prefixes: f.Prefixes, Preference: f.Preference, Standby: f.Standby, Drop: p.Drop, Spare: p.Spare,
		}
	}
	if f.Remove || f.Policy != nil {
		return change, nil
	}
	l := &dataplane.LSP{Paths: make([]dataplane.Path, len(f.Paths)), Prefixes: f.Prefixes, Preference: f.Preference, Prefer: f.Prefer, Standby: f.Standby}
	for i, path := range f.Paths {
		for _, list := range path {
			segments, err := segmentsOf(list.ERO, c.cfg.Dataplane.EROLabels)
			l.Paths[i], refusal = append(l.Paths[i], dataplane.List{Segments: segments, Weight: list.Weight}), cmp.Or(refusal, err)
		}
	}
	for _, b := range f.Bindings {
		l.Bindings = append(l.Bindings, bindingOf(b))
	}
	if p := f.Probe; p != nil {
		l.Probe = &dataplane.Probing{Target: p.Target, Discriminator: p.Discriminator, Interval: time.Duration(c.cfg.SBFD.Interval), Multiplier: c.cfg.SBFD.Multiplier}
	}
	change.LSP = l
	return change, refusal
}
