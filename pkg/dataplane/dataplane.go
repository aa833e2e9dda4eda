package dataplane

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"

	"github.com/pccd/pccd/internal/fib"
)

// Dataplane holds the LSPs of one router. It has one owner: only Changed may
// be used from other goroutines.
type Dataplane struct {
	cfg    Config
	table  fib.FIB
	dryRun bool

	sids         sidTable
	topology     topology
	stale        fib.Changes
	lsps         map[ID]*lsp
	anchors      map[Segment]*anchor
	rejects      map[*lsp]struct{}
	objects      objects
	destinations map[netip.Prefix]*destination
	inherited    map[netip.Prefix]bool // found at start-up, and kept until a claim or Sweep

	// The work lists of Apply.
	dirty, visited    []*lsp
	unrouted, unswept []*destination
}

// OpenKernel opens the kernel driver in the calling thread's network
// namespace. Routes found there with cfg.Protocol keep forwarding until an
// LSP takes their prefix or Sweep is called. If the kernel or the process
// lacks something, the error says what, and the command that supplies it.
func OpenKernel(cfg Config) (*Dataplane, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	kernel, err := fib.Open(fib.Protocol(cfg.Protocol), cfg.Metric)
	if err != nil {
		return nil, err
	}
	d, err := OpenFIB(cfg, kernel)
	if err != nil {
		return nil, errors.Join(err, kernel.Close())
	}
	return d, nil
}

// OpenDryRun opens the dry-run driver, with which every well-formed path
// resolves and nothing is installed.
func OpenDryRun(cfg Config) (*Dataplane, error) {
	d, err := OpenFIB(cfg, fib.Discard{})
	if err == nil {
		d.dryRun = true
	}
	return d, err
}

// OpenFIB opens a Dataplane on a table of this module's own making, such as
// its simulated kernel.
func OpenFIB(cfg Config, table fib.FIB) (*Dataplane, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	d := &Dataplane{
		cfg: cfg, table: table, sids: newSIDTable(cfg), stale: fib.Everything(),
		lsps: map[ID]*lsp{}, anchors: map[Segment]*anchor{}, rejects: map[*lsp]struct{}{},
		destinations: map[netip.Prefix]*destination{}, inherited: map[netip.Prefix]bool{},
	}
	d.objects.reset()
	d.objects.first, d.objects.last = fib.Protocol(cfg.Protocol).NexthopRange()
	if err := d.refresh(); err != nil {
		return nil, err
	}
	for prefix := range d.destinations {
		d.inherited[prefix] = true
	}
	return d, nil
}

func (cfg Config) check() error {
	const firstFreeProtocol = 5 // lower ones are the kernel's and the administrator's
	if cfg.Protocol < firstFreeProtocol || cfg.Table == 0 || cfg.Metric == 0 || cfg.MaxDepth < 1 || cfg.MaxDepth > MaxDepth {
		return fmt.Errorf("dataplane: expected a protocol from %d, a table, a metric and a depth from 1 to %d", firstFreeProtocol, MaxDepth)
	}
	return nil
}

// Apply makes the changes as one batch, and repairs whatever the kernel has
// changed. It returns a Result for each LSP named and for each whose Status
// changed, by ID. The Dataplane keeps the LSP values, which must not be
// modified. An error means that the kernel could not be read or tidied: the
// results hold, and Apply should be called again soon.
func (d *Dataplane) Apply(changes []Change) ([]Result, error) {
	readErr := d.refresh()
	for _, c := range changes {
		d.stage(c)
	}
	for len(d.dirty) > 0 || len(d.unrouted) > 0 {
		if len(d.dirty) > 0 {
			d.settle()
		} else {
			d.addRoutes()
		}
	}
	tidyErr := errors.Join(d.deleteRoutes(), d.objects.collect(d.table))
	if tidyErr != nil {
		d.stale.Owned, tidyErr = true, fmt.Errorf("delete old forwarding state: %w", tidyErr)
	}
	results := d.results()
	slices.SortFunc(results, func(a, b Result) int { return cmp.Compare(a.ID, b.ID) })
	return results, errors.Join(readErr, tidyErr)
}

// Changed signals that the kernel has changed and Apply should be called.
func (d *Dataplane) Changed() <-chan struct{} { return d.table.Changed() }

// Audit makes the next Apply read the kernel anew and retry what it refused.
func (d *Dataplane) Audit() {
	if !d.dryRun {
		d.stale.Add(fib.Everything())
	}
}

// Sweep makes the next Apply delete the routes found at start-up that no LSP
// wants.
func (d *Dataplane) Sweep() {
	for prefix := range d.inherited {
		d.destination(prefix)
	}
	d.inherited = nil
}

// Unclaimed returns the number of prefixes that Sweep would affect.
func (d *Dataplane) Unclaimed() int { return len(d.inherited) }

// Flush removes every LSP and everything else of ours from the kernel, and
// says how much there was.
func (d *Dataplane) Flush() (routes, nexthops int, err error) {
	d.Audit()
	if err := d.refresh(); err != nil {
		return 0, 0, err
	}
	for _, to := range d.destinations {
		routes += len(to.routes)
	}
	nexthops = len(d.objects.byID)
	for id := range d.lsps {
		d.stage(Change{ID: id})
	}
	d.Sweep()
	_, err = d.Apply(nil)
	return routes, nexthops, err
}

// Reconfigure takes a new depth, SRGB, SRLB and segment table, with effect
// from the next Apply.
func (d *Dataplane) Reconfigure(cfg Config) error {
	if cfg.Protocol != d.cfg.Protocol || cfg.Table != d.cfg.Table || cfg.Metric != d.cfg.Metric {
		return errors.New("dataplane: the protocol, table and metric cannot change while open")
	}
	if err := cfg.check(); err != nil || reflect.DeepEqual(cfg, d.cfg) {
		return err
	}
	d.cfg, d.sids = cfg, newSIDTable(cfg)
	d.reanchor()
	for _, l := range d.lsps {
		d.touch(l)
	}
	return nil
}

// Status returns what an LSP has in the kernel.
func (d *Dataplane) Status(id ID) Status {
	if l := d.lsps[id]; l != nil {
		return l.status
	}
	return Status{Reason: "removed"}
}

// Warnings lists kernel settings that will keep some paths from resolving,
// each with its remedy.
func (d *Dataplane) Warnings() []string {
	size := d.topology.labels.Size
	if need := max(d.cfg.SRGB.Last, d.cfg.SRLB.Last, 16); !d.dryRun && size <= need {
		return []string{fmt.Sprintf("net.mpls.platform_labels is %d, so the kernel's label table cannot hold label %d; run: %s", size, need, growLabelTable)}
	}
	return nil
}

// Close stops watching the kernel, and leaves forwarding in place.
func (d *Dataplane) Close() error { return d.table.Close() }
