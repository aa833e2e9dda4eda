package test

import (
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/pccd/pccd/pkg/pcep"
)

// TestKernelBesideFRR is one story, since IS-IS takes a while to start. Three
// pccds with different settings go through it together.
func TestKernelBesideFRR(t *testing.T) {
	l := newFRRLab(t)
	before := l.igp()
	l.r1.IP("rule add pref 100 lookup 100")
	l.addTenant(endpoint, `"`+behind6+`/128"`, "")
	l.addTenant(behind4, "", "protocol: 200\n  metric: 19")
	l.addTenant(elsewhere, "", "protocol: 255\n  metric: 1000\n  table: 100")
	unharmed := func() {
		t.Helper()
		if now := l.igp(); now != before {
			t.Fatalf("IS-IS had:\n%s\nand has:\n%s", before, now)
		}
	}
	for _, chapter := range []func(){
		l.resolve, unharmed, l.fallBack, unharmed, l.restartPCCD, unharmed, l.changeMetric, l.crashFRR, l.restartFRR, l.cutLink,
	} {
		chapter()
	}
}

func (l *frrLab) floodAll() (stop func()) { return l.flood(endpoint, behind4, behind6, elsewhere) }

// resolve begins paths with each kind of label that IS-IS installs.
func (l *frrLab) resolve() {
	l.steer("16002,16004")
	l.steered(l.wantTrace, "north 16004")

	for _, family := range []string{"inet", "inet6"} {
		adjacency := regexp.MustCompile(`(15\d+) via ` + family + ` \S+ dev eth2 `).FindStringSubmatch(l.r1.MPLS("route show"))
		if adjacency == nil {
			l.t.Fatalf("no %s adjacency SID towards r3:\n%s", family, l.r1.MPLS("route show"))
		}
		l.steer(adjacency[1] + ",16004")
		l.steered(l.wantTrace, "south 16004")
	}

	l.r1.Sysctl("ipv4/fib_multipath_hash_policy=1", "ipv6/fib_multipath_hash_policy=1")
	l.steer("16004")
	l.steered(l.awaitTrace, "north 16004")
	l.steered(l.awaitTrace, "south 16004")
}

// fallBack takes the LSPs down and up. Only if the IGP's routes lie ready is nothing lost.
func (l *frrLab) fallBack() {
	stop := l.floodAll()
	for range 5 {
		for _, n := range l.tenants {
			n.peer.update(1, "")
		}
		l.steer("16003,16004")
	}
	stop()
	l.steered(l.wantTrace, "south 16004")
}

func (l *frrLab) restartPCCD() {
	stop, events := l.floodAll(), l.watchRoutes()
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		for _, n := range l.tenants {
			n.stop(signal)
			n.restart()
		}
	}
	stop()
	if n := events(); n != 0 {
		l.t.Errorf("%d routes or nexthops were touched", n)
	}
	l.steered(l.wantTrace, "south 16004")
}

func (n *tenant) restart() {
	n.t.Helper()
	n.start()
	n.peer.accept()
	eventually(n.t, func() string { return unless(n.pce(0).Delegated == 1, "not delegated") })
}

// changeMetric has IS-IS reconverge with every link up, which must cost no packet.
func (l *frrLab) changeMetric() {
	l.steer("16004")
	stop := l.floodAll()
	l.frr.run(`vtysh -c configure -c "interface eth2" -c "isis metric 50"`)
	l.awaitNexthops(1)
	stop()
	for range 5 {
		l.steered(l.wantTrace, "north 16004")
	}
}

func (l *frrLab) awaitNexthops(count int) {
	l.t.Helper()
	for _, n := range l.tenants {
		eventually(l.t, func() string { return unless(len(n.lsp("it").Nexthops) == count, "%+v", n.lsp("it")) })
	}
}

// crashFRR leaves FRR's labels in the kernel. The new zebra sweeps its own routes, and must spare ours.
func (l *frrLab) crashFRR() {
	stop := l.floodAll()
	l.stopFRR("KILL", "zebra", "isisd")
	l.startFRR() // without the changed metric
	l.awaitNexthops(2)
	stop()
	l.steered(l.awaitTrace, "south 16004")
}

// restartFRR has the labels withdrawn. LSPs wait for them, unless dataplane.segments knows the way.
func (l *frrLab) restartFRR() {
	pinned := l.tenants[2]
	pinned.reload("  segments: [{label: 16004, via: 10.0.13.3}]\n")
	stop := l.flood(pinned.endpoint)
	for _, signal := range []string{"TERM", "KILL"} {
		l.stopFRR(signal, "isisd")
		for _, n := range l.tenants[:2] {
			n.peer.await("it", pcep.OperDown)
			if reason := n.lsp("it").Reason; !strings.Contains(reason, "label table") {
				l.t.Errorf("down because %q", reason)
			}
		}
		l.stopFRR(signal, "zebra")
		l.startFRR()
		for _, n := range l.tenants[:2] {
			n.peer.await("it", pcep.OperUp)
		}
		l.awaitNexthops(2)
	}
	stop()
	pinned.reload("")
	l.steered(l.awaitTrace, "north 16004")
	for _, n := range l.tenants {
		if s := n.pce(0); s.Sessions != 1 || s.Delegated != 1 {
			l.t.Errorf("the session suffered: %+v", s)
		}
	}
}

func (n *tenant) reload(more string) {
	n.t.Helper()
	n.configure(n.yaml + more)
	must(n.t, exec.Command("pccd", "reload", "--socket", n.path("socket")).Run())
}

// cutLink breaks the way to the first segment. A pccd that is not running must leave traffic to the IGP.
func (l *frrLab) cutLink() {
	l.steer("16002,16004")
	dead := l.tenants[1]
	dead.stop(syscall.SIGKILL)
	l.r2.IP("link set eth1 down")
	l.frr.await("ip -M route show", "16002 as to 16002 via inet 10.0.13.3 ...")
	l.awaitTrace(dead.endpoint, "south")
	dead.restart()
	l.steered(l.awaitTrace, "south 16002 16004")
	l.r2.IP("link set eth1 up")
	l.steered(l.awaitTrace, "north 16004")
}
