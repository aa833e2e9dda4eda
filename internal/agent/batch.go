package agent

import (
	"cmp"
	"fmt"

	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/dataplane"
	"github.com/pccd/pccd/pkg/lsp"
	"github.com/pccd/pccd/pkg/pcep"
)

type committer interface {
	Commit(*lsp.State) error
}

// pcc joins the database to the kernel and the store. It has no goroutine and
// no clock, so the simulation runs the very code that the daemon does.
type pcc struct {
	cfg   *config.Config
	db    *lsp.DB
	plane *dataplane.Dataplane
	store committer

	kernelChanged bool               // the dataplane has work even if the database gives it none
	kernelErr     error              // from the last Apply
	rerouted      []dataplane.Result // LSPs that are up and changed by themselves, for the owner to take
}

// finish ends a batch: kernel, then store, then what to tell the PCEs.
func (c *pcc) finish() []lsp.Output {
	for {
		c.program()
		if state := c.db.Commit(); state == nil || !c.db.Stored(c.store.Commit(state)) {
			return c.db.Outputs()
		}
	}
}

func (c *pcc) program() {
	for {
		wanted := c.db.Forwarding()
		// Only once every LSP has had its chance to claim what is there.
		if len(wanted) == 0 && c.db.SweepDue(c.plane.Unclaimed()) {
			c.plane.Sweep()
			c.kernelChanged = true
		}
		if len(wanted) == 0 && !c.kernelChanged {
			return
		}
		c.db.Installed(c.apply(wanted))
	}
}

func (c *pcc) apply(wanted []lsp.Forwarding) (outcomes []lsp.Outcome) {
	changes := make([]dataplane.Change, 0, len(wanted))
	tried := map[pcep.PLSPID][]pcep.ERO{}
	for _, f := range wanted {
		change, refusal := c.changeOf(f)
		if f.Try && refusal != nil {
			outcomes = append(outcomes, lsp.Outcome{ID: f.ID, Refusal: refusal})
			continue
		}
		if changes = append(changes, change); f.Try {
			tried[f.ID] = f.Paths
		}
	}
	var results []dataplane.Result
	results, c.kernelErr = c.plane.Apply(changes)
	if c.kernelChanged {
		c.noteRerouted(changes, results)
	}
	c.kernelChanged = false
	for _, r := range results {
		o := lsp.Outcome{ID: pcep.PLSPID(r.ID), Up: r.Status.Up, Reason: r.Status.Reason, Path: r.Status.Path}
		for _, label := range r.Status.SIDs {
			o.SIDs = append(o.SIDs, pcep.Label(label))
		}
		// After a refusal, the status is that of the old path, which may be news too.
		if r.Refusal != nil {
			outcomes = append(outcomes, lsp.Outcome{ID: o.ID, Refusal: refusalOf(r.Refusal, tried[o.ID])})
		}
		outcomes = append(outcomes, o)
	}
	return outcomes
}

func (c *pcc) noteRerouted(changes []dataplane.Change, results []dataplane.Result) {
	asked := make(map[dataplane.ID]bool, len(changes))
	for _, change := range changes {
		asked[change.ID] = true
	}
	for _, r := range results {
		if r.Status.Up && !asked[r.ID] {
			c.rerouted = append(c.rerouted, r)
		}
	}
}

func (c *pcc) changeOf(f lsp.Forwarding) (change dataplane.Change, refusal *pcep.Error) {
	change = dataplane.Change{ID: dataplane.ID(f.ID), Try: f.Try}
	if f.Remove {
		return change, nil
	}
	change.LSP = &dataplane.LSP{Prefixes: f.Prefixes, Preference: f.Preference}
	for _, ero := range f.Paths {
		path, err := segmentsOf(ero, c.cfg.Dataplane.EROLabels)
		change.LSP.Paths, refusal = append(change.LSP.Paths, dataplane.Path{{Segments: path}}), cmp.Or(refusal, err)
	}
	return change, refusal
}

// reload applies cfg, or changes nothing. It returns the PCEs whose sessions must end.
func (c *pcc) reload(cfg *config.Config) (reset []string, err error) {
	if err := needsRestart(c.cfg, cfg); err != nil {
		return nil, err
	}
	if reset, err = c.db.Reload(cfg); err != nil {
		return nil, err
	}
	c.cfg, c.kernelChanged = cfg, true
	// What Reconfigure could object to has been ruled out.
	return reset, c.plane.Reconfigure(cfg.Dataplane.Config())
}

func needsRestart(old, cfg *config.Config) error {
	for _, setting := range []struct {
		key     string
		changed bool
	}{
		{"state-dir", old.StateDir != cfg.StateDir},
		{"control-socket", old.ControlSocket != cfg.ControlSocket},
		{"control-group", old.ControlGroup != cfg.ControlGroup},
		{"dataplane.driver", old.Dataplane.Driver != cfg.Dataplane.Driver},
		{"dataplane.protocol", old.Dataplane.Protocol != cfg.Dataplane.Protocol},
		{"dataplane.table", old.Dataplane.Table != cfg.Dataplane.Table},
		{"dataplane.metric", old.Dataplane.Metric != cfg.Dataplane.Metric},
	} {
		if setting.changed {
			return fmt.Errorf("%s cannot change while pccd runs; restart it instead", setting.key)
		}
	}
	return nil
}
