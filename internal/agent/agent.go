// Package agent is the daemon: one loop that owns the LSP database and the
// dataplane, fed by PCE sessions, the kernel and the operator.
package agent

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/time/rate"

	"github.com/pccd/pccd/internal/control"
	"github.com/pccd/pccd/internal/store"
	"github.com/pccd/pccd/internal/unixapi"
	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/dataplane"
	"github.com/pccd/pccd/pkg/lsp"
)

const (
	// maxBatch keeps a flood from putting off the commit, and so every answer.
	maxBatch = 16384
	// auditInterval is a safety net for kernel changes that raise no event at all.
	auditInterval = time.Minute
	kernelRetry   = time.Second
)

// Options say how to run the daemon.
type Options struct {
	File    string // the configuration
	Version string
	Log     *logrus.Logger
	// Ready, if set, is called once forwarding is restored and the API is up.
	Ready func(*Agent)
}

// Agent is a running daemon. Its exported methods may be called from any goroutine.
type Agent struct {
	opts    Options
	started time.Time
	events  chan event
	stopped chan struct{}
	workers sync.WaitGroup
	// reloading keeps files from being applied in another order than they were read.
	reloading sync.Mutex

	// Owned by the loop.
	pcc
	links      map[string]*link
	logLimit   *rate.Limiter
	suppressed int
	// Shown in the status until a reload succeeds.
	loadProblem, reloadProblem string
}

// event is work for the loop. One with done runs between batches, and done is
// closed once its effects are in the kernel and on disk.
type event struct {
	run  func()
	done chan struct{}
}

// Run runs the daemon until ctx is done.
func Run(ctx context.Context, opts Options) (err error) {
	cfg, err := config.Load(opts.File)
	if err != nil {
		return err
	}
	a := &Agent{
		opts: opts, started: time.Now(), events: make(chan event, 1024), stopped: make(chan struct{}),
		links: map[string]*link{}, logLimit: rate.NewLimiter(50, 500),
	}
	a.cfg = cfg
	a.setLogLevel()
	states, err := store.Open(cfg.StateDir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, states.Close()) }()
	if a.plane, err = openDataplane(cfg); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, a.plane.Close()) }()
	listener, err := unixapi.Listen(cfg.ControlSocket)
	if err != nil {
		return err
	}
	state, warning, err := states.Load()
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	if a.loadProblem = warning; warning != "" {
		opts.Log.Error(warning)
	}
	a.greet(len(state.LSPs))
	if states.Protocol == 0 && cfg.Dataplane.Driver == config.DriverKernel {
		states.Protocol = cfg.Dataplane.Protocol
	}
	a.store, a.db = states, lsp.New(time.Now(), cfg, state)
	a.endBatch()
	a.retireProtocol(states)
	// A long restore must not use up the wait for PCEs.
	a.db.Start(time.Now())
	a.syncLinks(nil, "")

	defer unixapi.Serve(listener, control.Routes(a))()
	if opts.Ready != nil {
		opts.Ready(a)
	}
	a.loop(ctx)
	return a.shutdown()
}

func openDataplane(cfg *config.Config) (*dataplane.Dataplane, error) {
	if cfg.Dataplane.Driver == config.DriverDryRun {
		return dataplane.OpenDryRun(cfg.Dataplane.Config())
	}
	return dataplane.OpenKernel(cfg.Dataplane.Config())
}

// retireProtocol removes what an earlier run installed under another protocol
// number, which would otherwise win over its replacement for ever.
func (a *Agent) retireProtocol(states *store.Store) {
	old := a.cfg.Dataplane.Config()
	if a.cfg.Dataplane.Driver != config.DriverKernel || states.Protocol == old.Protocol {
		return
	}
	old.Protocol = states.Protocol
	plane, err := dataplane.OpenKernel(old)
	if err == nil {
		_, _, err = plane.Flush()
		err = errors.Join(err, plane.Close())
	}
	if err != nil {
		a.opts.Log.Errorf("cannot remove the routes of the former protocol %d: %v", old.Protocol, err)
		return
	}
	states.Protocol = a.cfg.Dataplane.Protocol
}

func (a *Agent) greet(stored int) {
	log := a.opts.Log
	log.WithFields(logrus.Fields{"version": a.opts.Version, "router-id": a.cfg.RouterID, "stored-lsps": stored}).Info("pccd is starting")
	if a.cfg.Dataplane.Driver == config.DriverDryRun {
		log.Warn("the driver is dry-run: nothing is installed and no packet is forwarded")
	}
	for _, warning := range a.plane.Warnings() {
		log.Warn(warning)
	}
}

func (a *Agent) setLogLevel() {
	if level, err := logrus.ParseLevel(a.cfg.LogLevel); err == nil {
		a.opts.Log.SetLevel(level)
	}
}

func (a *Agent) loop(ctx context.Context) {
	audit, timer := time.NewTicker(auditInterval), time.NewTimer(0)
	defer audit.Stop()
	defer timer.Stop()
	for {
		var next event
		select {
		case <-ctx.Done():
			return
		case next = <-a.events:
		case <-a.plane.Changed():
			a.kernelChanged = true
		case <-audit.C:
			a.plane.Audit()
			a.kernelChanged = true
		case <-timer.C:
			a.kernelChanged = a.kernelErr != nil
		}
		a.db.Advance(time.Now())
		call := a.drain(next)
		if a.endBatch(); call.done != nil {
			call.run()
			a.endBatch()
			close(call.done)
		}
		a.arm(timer)
	}
}

// drain runs the events that are waiting, up to the first call, which it returns.
func (a *Agent) drain(next event) event {
	for range maxBatch {
		if next.done != nil {
			return next
		}
		if next.run != nil {
			next.run()
		}
		select {
		case next = <-a.events:
		default:
			return event{}
		}
	}
	if next.done == nil {
		next.run()
	}
	return next
}

func (a *Agent) arm(timer *time.Timer) {
	wait := auditInterval
	if deadline := a.db.Deadline(); !deadline.IsZero() {
		wait = time.Until(deadline)
	}
	if a.kernelErr != nil || a.suppressed > 0 {
		wait = min(wait, kernelRetry)
	}
	timer.Reset(wait)
}

func (a *Agent) endBatch() {
	before := a.kernelErr
	for _, output := range a.finish() {
		if l := a.links[output.PCE]; l != nil && l.writer != nil {
			l.writer.enqueue(output)
		}
	}
	for name, l := range a.links {
		l.setBacklog(a.db.Backlog(name))
	}
	if a.kernelErr != nil && before == nil {
		a.opts.Log.Errorf("kernel: %v; retrying", a.kernelErr)
	}
	a.logNotices()
}

// logNotices keeps a burst, or a bad PCE, from flooding the log.
func (a *Agent) logNotices() {
	if a.suppressed > 0 && a.logLimit.Tokens() >= 50 {
		a.opts.Log.Warnf("%d messages about LSPs were not logged, as they came too fast; 'pccd show' has the present state", a.suppressed)
		a.suppressed = 0
	}
	for _, n := range a.db.Notices() {
		level := logrus.InfoLevel
		if n.Warning {
			level = logrus.WarnLevel
		}
		if !a.opts.Log.IsLevelEnabled(level) {
			continue
		}
		if (n.PCE != "" || n.LSP != "") && !a.logLimit.Allow() {
			a.suppressed++
			continue
		}
		fields := logrus.Fields{}
		if n.PCE != "" {
			fields["pce"] = n.PCE
		}
		if n.LSP != "" {
			fields["lsp"] = n.LSP
		}
		a.opts.Log.WithFields(fields).Log(level, n.Text)
	}
}

func (a *Agent) shutdown() error {
	close(a.stopped)
	for _, l := range a.links {
		l.stop("pccd is stopping")
	}
	a.workers.Wait()
	if !a.cfg.Dataplane.FlushOnExit {
		a.opts.Log.Info("pccd has stopped; forwarding stays in place")
		return nil
	}
	routes, nexthops, err := a.plane.Flush()
	a.opts.Log.Infof("pccd has stopped, and removed %d routes and %d nexthops", routes, nexthops)
	return err
}

var errStopping = errors.New("pccd is stopping")

// post queues e, unless the caller or the daemon stops first.
func (a *Agent) post(ctx context.Context, e event) error {
	select {
	case a.events <- e:
		return nil
	case <-a.stopped:
		return errStopping
	case <-ctx.Done():
		return ctx.Err()
	}
}

// call runs f in the loop between batches, and waits for its effects.
func (a *Agent) call(ctx context.Context, f func()) error {
	e := event{run: f, done: make(chan struct{})}
	if err := a.post(ctx, e); err != nil {
		return err
	}
	select {
	case <-e.done:
		return nil
	case <-a.stopped:
		return errStopping
	}
}
