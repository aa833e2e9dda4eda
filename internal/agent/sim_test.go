package agent

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pccd/pccd/internal/fib"
	"github.com/pccd/pccd/internal/fib/fibtest"
	"github.com/pccd/pccd/internal/store/storetest"
	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/dataplane"
	"github.com/pccd/pccd/pkg/lsp"
	"github.com/pccd/pccd/pkg/pcep"
)

var (
	simRuns  = flag.Int("sim.runs", 300, "how many seeds to simulate")
	simFirst = flag.Int("sim.seed", 1, "the first seed")
	simOnly  = flag.String("sim.only", "", "the one invariant to enforce")
	simTrace = flag.Int("sim.trace", 60, "how many lines to print before a failure")
)

// TestSimulation runs the daemon's batch code, with the real database and
// dataplane, against a simulated kernel, store, clock and three PCEs.
// siminvariants_test.go has what it checks.
func TestSimulation(t *testing.T) {
	tally := map[string]int{}
	for seed := *simFirst; seed < *simFirst+*simRuns; seed++ {
		newWorld(t, seed, tally).run()
	}
	t.Logf("%d runs: %v", *simRuns, tally)
	for _, event := range []string{
		"sync full", "sync incremental", "sync skipped", "crash in kernel write", "crash before commit", "crash after commit",
		"reboot", "restore", "disk full", "reload", "wrap",
	} {
		if tally[event] == 0 && *simRuns >= 100 {
			t.Errorf("%q never happened", event)
		}
	}
}

type world struct {
	t     *testing.T
	seed  int
	rng   *rand.Rand
	tally map[string]int
	trace []string
	now   time.Time

	pcc
	kernel  *fibtest.FIB
	disk    storetest.Memory
	backups []storetest.Memory
	pces    []*simPCE

	fuse     int  // steps of the pipeline until a crash; 0 for none
	lostOnce bool // stored state was lost, so old routes may linger
	gaps     map[netip.Prefix]bool
}

type crash string

func newWorld(t *testing.T, seed int, tally map[string]int) *world {
	w := &world{t: t, seed: seed, rng: rand.New(rand.NewPCG(uint64(seed), 0)), tally: tally, now: time.Unix(2e9, 0), kernel: fibtest.New()}
	for label := fib.Label(16001); label <= 16003; label++ {
		w.kernel.SetLabel(label, [][]fib.LinkIndex{{2}, {3}, {2, 3}}[label-16001]...)
	}
	w.kernel.Before = func(fib.Op) error {
		w.noteGaps()
		w.burn("crash in kernel write")
		return nil
	}
	grouped := w.chance(3)
	for _, name := range []string{"a", "b", "c"} {
		p := &simPCE{name: name, group: "default", named: map[pcep.DBVersion]string{}, stateless: w.chance(12)}
		p.lsps, p.flags = map[pcep.PLSPID]seen{}, pcep.StatefulFlags(w.rng.Uint32N(64)|w.rng.Uint32N(32)|w.rng.Uint32N(8))
		if w.chance(4) {
			p.dialect = pcep.Draft
		}
		if grouped && name != "a" && w.chance(2) {
			p.group = "other"
		}
		p.disconnect()
		w.pces = append(w.pces, p)
	}
	w.cfg = w.randomConfig()
	return w
}

func (w *world) chance(oneIn int) bool { return w.rng.IntN(oneIn) == 0 }

func pick[T any](w *world, from ...T) T { return from[w.rng.IntN(len(from))] }

func (w *world) note(format string, args ...any) {
	w.trace = append(w.trace, fmt.Sprintf(format, args...))
}

func (w *world) failf(invariant, format string, args ...any) {
	if *simOnly != "" && *simOnly != invariant {
		return
	}
	w.t.Fatalf("%s\ninvariant %q broken with -sim.seed=%d -sim.runs=1: %s",
		strings.Join(w.trace[max(0, len(w.trace)-*simTrace):], "\n"), invariant, w.seed, fmt.Sprintf(format, args...))
}

// Every LSP's endpoint and prefix follow from its name's last digit, and its
// group from its first letter, so that the checks can tell what to expect.
func endpointOf(name string) netip.Addr {
	return netip.AddrFrom4([4]byte{192, 0, 2, name[len(name)-1]})
}

var sharedPrefix = netip.MustParsePrefix("198.51.100.0/24")

func (w *world) randomConfig() *config.Config {
	var y strings.Builder
	fmt.Fprintf(&y, "router-id: 192.0.2.1\ntimers: {%s, cleanup-timeout: %s, revert-hold: %s}\n",
		pick(w, "delegation-timeout: 0", "state-timeout: 0", "delegation-timeout: 30s", "delegation-timeout: 5s", "state-timeout: never", "delegation-timeout: never"),
		pick(w, "0", "60s", "60s", "never"), pick(w, "0", "30s", "never"))
	fmt.Fprintf(&y, "delegation: {report-undelegated: %t, orphans: %s, control-requests: %s}\n",
		!w.chance(5), pick(w, "wait", "redelegate"), pick(w, "ranked", "always"))
	fmt.Fprintf(&y, "limits: {removal-history: %d, initiated-lsps: 4, lsp-rate: 1, lsp-burst: %d}\n", pick(w, 0, 1, 100), pick(w, 1, 1000))
	y.WriteString("steering: [{name: '*1', steer: [198.51.100.0/24]}]\npces:\n")
	other := false
	for i, p := range w.pces {
		other = other || p.group == "other"
		fmt.Fprintf(&y, "- {name: %s, address: 192.0.2.10%d, priority: %d, group: %s, dialect: %v, capabilities: {triggered-initial-sync: %t}}\n",
			p.name, i, w.rng.IntN(3), p.group, p.dialect, p.dialect == pcep.RFC)
	}
	y.WriteString("lsps:\n")
	for _, name := range []string{"default-x1", "default-x2", "default-x3", "other-x4"} {
		if group, _, _ := strings.Cut(name, "-"); !w.chance(5) && (group == "default" || other) {
			steer := ""
			if strings.HasSuffix(name, "1") {
				steer = sharedPrefix.String()
			}
			fmt.Fprintf(&y, "- {name: %s, endpoint: %v, group: %s, steer: [%s], path: [%s], delegate: %t, shutdown: %t}\n",
				name, endpointOf(name), group, steer, pick(w, "16001", "16002, 17000", "16003", ""), !w.chance(6), w.chance(10))
		}
	}
	cfg, err := config.Parse("sim", []byte(y.String()))
	if err != nil {
		w.t.Fatal(err)
	}
	w.note("config:\n%s", y.String())
	return cfg
}

func (w *world) run() {
	w.restart()
	for range 120 {
		w.now = w.now.Add(time.Duration(1+w.rng.IntN(300)) * time.Millisecond)
		if w.chance(12) {
			w.fuse = 1 + w.rng.IntN(5)
		}
		w.step()
		if w.fuse = 0; w.chance(15) {
			w.settle()
		}
	}
	w.disk.Err = nil
	for _, p := range w.pces {
		w.connect(p)
		w.connect(p) // the first may have been turned away, to force a full synchronization
	}
	w.wait(5 * time.Minute)
	w.settle()
	w.checkRestartTouchesNothing()
}

func (w *world) step() {
	p := pick(w, w.pces...)
	switch n := w.rng.IntN(100); {
	case n < 20:
		w.connect(p)
	case n < 26:
		w.batch(func() {
			w.note("%s: session lost with %d in flight", p.name, len(p.inFlight))
			w.db.SessionDown(p.name)
			p.disconnect()
		})
	case n < 42:
		w.deliver(p, w.rng.IntN(len(p.inFlight)+1))
	case n < 75:
		w.batch(func() {
			for range 1 + w.rng.IntN(3) {
				w.request(pick(w, w.pces...))
			}
		})
	case n < 82:
		w.wait(pick(w, time.Second, 6*time.Second, 31*time.Second, 70*time.Second))
	case n < 88:
		w.batch(w.disturbKernel)
	case n < 94:
		w.operate()
	default:
		w.mishap()
	}
}

func (w *world) disturbKernel() {
	if w.kernelChanged = true; w.chance(2) {
		link, up := pick[fib.LinkIndex](w, 2, 3), !w.chance(3)
		w.note("link %d up=%t", link, up)
		w.kernel.SetLink(link, up)
		return
	}
	label, links := pick[fib.Label](w, 16001, 16002, 16003), pick(w, nil, []fib.LinkIndex{2}, []fib.LinkIndex{3}, []fib.LinkIndex{2, 3})
	w.note("label %d over %v", label, links)
	w.kernel.SetLabel(label, links...)
}

func (w *world) operate() {
	// The daemon runs commands in a batch of their own, after one for the time.
	w.batch(func() {})
	w.batch(func() {
		if names := w.db.Names(); len(names) > 0 && w.chance(2) {
			name, revoke := pick(w, names...), w.chance(2)
			if w.note("operator: %s revoke=%t", name, revoke); revoke {
				_ = w.db.Revoke(name)
			} else {
				_ = w.db.Delegate(name)
			}
			return
		}
		w.tally["reload"]++
		reset, err := w.reload(w.randomConfig())
		if err != nil {
			w.t.Fatal(err)
		}
		for _, p := range w.pces {
			if slices.Contains(reset, p.name) {
				p.disconnect()
			}
		}
	})
}

func (w *world) mishap() {
	event := pick(w, "kill", "kill", "reboot", "backup", "backup", "restore", "disk full", "disk free", "disk free", "amnesia", "corrupt", "wrap")
	w.note("%s", event)
	switch w.tally[event]++; event {
	case "backup":
		w.backups = append(w.backups, w.disk.Backup())
	case "disk full":
		w.disk.Err = errors.New("no space left on device")
	case "disk free":
		w.disk.Err = nil
	case "amnesia":
		if p := pick(w, w.pces...); p.session == nil {
			p.replica = replica{lsps: map[pcep.PLSPID]seen{}}
		}
	case "reboot":
		w.kernel.Reboot()
		w.restart()
	case "restore":
		// The whole directory, so that nothing on disk gives it away. One copy is
		// restored once: docs/state.md has the limit.
		if len(w.backups) > 0 && !w.lostOnce {
			w.disk, w.lostOnce = pick(w, w.backups...), true
			w.forgetUnwitnessed()
		}
		w.restart()
	case "corrupt":
		w.disk, w.backups, w.lostOnce = storetest.Memory{Header: lsp.State{Origin: lsp.Superseded}}, nil, true
		w.restart()
	case "wrap":
		w.nearWrap()
	default:
		w.restart()
	}
}

// forgetUnwitnessed lets numbers be used again where a restored directory looks
// to both ends like the latest: the PCE holds no version that the copy lacks.
func (w *world) forgetUnwitnessed() {
	for _, p := range w.pces {
		var r lsp.PCERecord
		if i := slices.IndexFunc(w.disk.Header.PCEs, func(r lsp.PCERecord) bool { return r.Name == p.name }); i >= 0 {
			r = w.disk.Header.PCEs[i]
		}
		if back := uint64(r.Version - p.version); r.Told == 0 || p.version != 0 && back <= r.Seq && r.Seq-back <= r.Told {
			clear(p.named)
		}
	}
}

// nearWrap renumbers both ends as if some 2^64 changes had passed.
func (w *world) nearWrap() {
	w.backups, w.disk.Header.PCEs = nil, slices.Clone(w.disk.Header.PCEs)
	for i := range w.disk.Header.PCEs {
		record := &w.disk.Header.PCEs[i]
		if p := w.pce(record.Name); p.version != 0 && p.version == record.Version {
			p.version, record.Version = pcep.InvalidDBVersion-2, pcep.InvalidDBVersion-2
			clear(p.named)
		}
	}
	w.restart()
}

func (w *world) pce(name string) *simPCE {
	return w.pces[slices.IndexFunc(w.pces, func(p *simPCE) bool { return p.name == name })]
}

// Commit puts the crash points around the store.
func (w *world) Commit(state *lsp.State) error {
	w.burn("crash before commit")
	err := w.disk.Commit(state)
	w.burn("crash after commit")
	return err
}

func (w *world) burn(where string) {
	if w.fuse > 0 {
		if w.fuse--; w.fuse == 0 {
			panic(crash(where))
		}
	}
}

func (w *world) restart() {
	for _, p := range w.pces {
		p.disconnect()
	}
	w.now = w.now.Add(pick(w, time.Second, time.Second, 2*time.Minute))
	plane, err := dataplane.OpenFIB(w.cfg.Dataplane.Config(), w.kernel)
	if err != nil {
		w.t.Fatal(err)
	}
	state := w.disk.Load()
	w.lostOnce = w.lostOnce || state.Origin != lsp.Intact && len(w.kernel.Routes) > 0
	w.pcc = pcc{cfg: w.cfg, db: lsp.New(w.now, w.cfg, state), plane: plane, store: w}
	w.batch(func() {})
}

// batch is one turn of the daemon's loop, which a crash may cut short.
func (w *world) batch(events func()) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case crash:
			w.note("%s", cause)
			w.tally[string(cause)]++
			w.restart()
		default:
			w.t.Errorf("%s\npanic with -sim.seed=%d", strings.Join(w.trace, "\n"), w.seed)
			panic(cause)
		}
	}()
	w.db.Advance(w.now)
	events()
	// What the kernel dropped by itself is no gap of pccd's making.
	w.gaps = map[netip.Prefix]bool{}
	for prefix := range w.kernel.Routes {
		w.gaps[prefix] = false
	}
	failing := w.db.StoreError() != nil
	outputs := w.finish()
	for _, n := range w.db.Notices() {
		w.note("    %s %s: %s", n.PCE, n.LSP, n.Text)
		if strings.HasPrefix(n.Text, "down: ") { // nor is an LSP that broke, or was taken down, before its next path was known
			delete(w.gaps, netip.PrefixFrom(endpointOf(n.LSP), 32))
			delete(w.gaps, sharedPrefix)
		}
	}
	w.checkRoutes(failing != (w.db.StoreError() != nil))
	for _, output := range outputs {
		w.send(w.pce(output.PCE), output)
	}
	w.checkPCEs()
}

func (w *world) overWire(p *simPCE, m pcep.Message) pcep.Message {
	b, err := p.dialect.Marshal(m)
	if err == nil && len(b) == 0 {
		return nil
	}
	if err == nil {
		m, err = p.dialect.Unmarshal(b)
	}
	if err != nil {
		w.t.Fatal(err)
	}
	return m
}

func (w *world) send(p *simPCE, output lsp.Output) {
	for _, sent := range output.Messages {
		if m := w.overWire(p, sent); m != nil {
			w.checkMessage(p, m)
			p.inFlight = append(p.inFlight, m)
		}
	}
	if p.confirm = p.confirm || output.Confirm; output.Close != 0 {
		w.note("%s: closed: %s", p.name, output.Detail)
		p.disconnect()
	} else {
		w.db.Written(p.name, len(output.Messages))
	}
}

func (w *world) deliver(p *simPCE, n int) {
	if p.receive(n); len(p.inFlight) == 0 && p.confirm {
		p.confirm = false
		w.batch(func() { w.db.Delivered(p.name) })
	}
}

func (w *world) connect(p *simPCE) {
	if p.session != nil {
		return
	}
	w.batch(func() {})
	n := pcep.Negotiated{Dialect: p.dialect, Local: new(w.db.Open(p.name)), Peer: w.overWire(p, p.open()).(*pcep.Open)}
	if db := w.db; w.chance(4) { // things happen while a session opens
		if w.batch(w.disturbKernel); w.db != db {
			return
		}
	}
	w.batch(func() {
		p.before = p.clone()
		mode := p.begin(n)
		w.tally["sync "+mode]++
		w.note("%s: up with flags %v, versions %d and %d: %s", p.name, n.Flags().Names(), n.Local.DBVersion, n.Peer.DBVersion, mode)
		p.session, p.told, p.waiting = &n, p.clone(), mode != "skipped" && n.Flags().Has(pcep.FlagTriggeredInitial)
		w.db.SessionUp(p.name, n)
	})
}

func (w *world) wait(d time.Duration) {
	w.note("wait %v", d)
	end := w.now.Add(d)
	for turns := 0; ; turns++ {
		next := w.db.Deadline()
		if next.IsZero() || next.After(end) {
			break
		}
		if turns > 2000 {
			w.t.Fatalf("the loop is spinning with -sim.seed=%d", w.seed)
		}
		if next.After(w.now) {
			w.now = next
		}
		w.batch(func() {})
	}
	if end.After(w.now) {
		w.now = end
	}
}

func (w *world) trigger(p *simPCE) {
	p.waiting = false
	w.submit(p, pcep.LSPRequest{SRP: &pcep.SRP{}, LSP: &pcep.LSP{Sync: true}, Paths: p.path()}, false)
}

// request makes p ask for something, on the strength of what it has heard so far.
func (w *world) request(p *simPCE) {
	if p.session == nil {
		return
	}
	labels := pick(w, []pcep.Label{16001}, []pcep.Label{16002, 18000}, []pcep.Label{16003, 18001}, []pcep.Label{9999}, nil)
	r := pcep.LSPRequest{SRP: &pcep.SRP{}, LSP: &pcep.LSP{Delegate: true, Administrative: true}, Paths: p.path(labels...)}
	r.LSP.PLSPID = pick(w, append(slices.Sorted(maps.Keys(p.lsps)), pcep.PLSPID(w.rng.IntN(6)))...)
	switch n := w.rng.IntN(20); {
	case len(p.requests) > 0:
		reply := pcep.PathReply{RP: &pcep.RP{ID: p.requests[0]}, Paths: r.Paths}
		p.requests = p.requests[1:]
		w.db.Receive(p.name, w.overWire(p, &pcep.PCRep{Replies: []pcep.PathReply{reply}}))
		return
	case p.stateless && !w.chance(10):
		return
	case p.waiting && !p.stateless:
		w.trigger(p)
		return
	case n < 8:
	case n < 12:
		r.LSP.PLSPID, r.LSP.Name = 0, fmt.Sprintf("%s-i%d", p.group, 1+w.rng.IntN(5))
		r.EndPoints = &pcep.EndPoints{Destination: endpointOf(r.LSP.Name)}
		w.submit(p, r, true)
		return
	case n < 14:
		r.SRP.Remove, r.Paths = true, nil
		w.submit(p, r, true)
		return
	case n < 15:
		r.LSP.Delegate = false
	case n < 17:
		notification := pcep.Notification{Code: pick(w, pcep.NotifyOverloaded, pcep.NotifyNotOverloaded), Duration: pick[uint32](w, 0, 20)}
		w.db.Receive(p.name, &pcep.PCNtf{Groups: []pcep.NotificationGroup{{Notifications: []pcep.Notification{notification}}}})
		return
	case p.dialect == pcep.Draft:
	case n < 18:
		r.SRP.Control, r.LSP.Delegate = true, false
	case n < 19 && r.LSP.PLSPID != 0:
		r.Paths = nil
		w.submit(p, r, true)
		return
	case p.session.Flags().Has(pcep.FlagTriggeredResync) && len(p.inFlight) == 0 && !p.syncing:
		p.markStale()
		p.told = p.clone()
		w.trigger(p)
		return
	}
	w.submit(p, r, false)
}

func (w *world) submit(p *simPCE, r pcep.LSPRequest, initiate bool) {
	if p.lastSRP++; p.dialect == pcep.RFC {
		r.SRP.ID, p.unanswered[p.lastSRP] = p.lastSRP, true
	}
	w.note("%s: initiate=%t %+v #%d %s D=%t S=%t %v", p.name, initiate, *r.SRP, r.LSP.PLSPID, r.LSP.Name, r.LSP.Delegate, r.LSP.Sync, len(r.Paths))
	var m pcep.Message = &pcep.PCUpd{Requests: []pcep.LSPRequest{r}}
	if initiate {
		m = &pcep.PCInitiate{Requests: []pcep.LSPRequest{r}}
	}
	w.db.Receive(p.name, w.overWire(p, m))
}

// settle lets everything in flight arrive, and then compares.
func (w *world) settle() {
	for _, p := range w.pces {
		if p.session != nil && p.waiting && !p.stateless {
			w.batch(func() { w.trigger(p) })
		}
	}
	w.wait(10 * time.Second) // for updates held by the rate limit
	for range 2 {
		for _, p := range w.pces {
			w.deliver(p, len(p.inFlight))
		}
	}
	w.checkSettled()
}
