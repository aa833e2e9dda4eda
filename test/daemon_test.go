package test

import (
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"

	"github.com/pccd/pccd/pkg/pcep"
)

func TestSessionOverIPv6(t *testing.T) {
	p := newPCE(t, nil)
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv6loopback})
	if err != nil {
		t.Skip(err)
	}
	must(t, p.listener.Close())
	p.listener = listener
	newDaemon(t, nil, fmt.Sprintf("dataplane: {driver: dry-run}\npces: [{address: '::1', port: %d}]\n%s", listener.Addr().(*net.TCPAddr).Port, labLSP)).start()
	if reports := p.synchronize(); len(reports) != 1 || !reports[0].LSP.Delegate {
		t.Errorf("%+v", reports)
	}
}

func TestSilentPCEIsGivenUp(t *testing.T) {
	p := newPCE(t, nil)
	d := dryRun(t, labLSP, p)
	conn, err := p.listener.Accept()
	must(t, err)
	defer func() { _ = conn.Close() }()
	for _, m := range []pcep.Message{&pcep.Open{Keepalive: 1, DeadTimer: 1}, &pcep.Keepalive{}} {
		b, _ := pcep.RFC.Marshal(m)
		_, err = conn.Write(b)
		must(t, err)
	}
	eventually(t, func() string { return unless(d.pce(0).Cause == pcep.DownDeadTimer, "%+v", d.pce(0)) })
	p.synchronize()
	if s := d.pce(0); s.Sessions != 2 || !strings.Contains(s.LastDown, "dead timer of 1s") {
		t.Errorf("%+v", s)
	}
}

// SIGKILL falls in the middle of a stream of requests. Whatever was
// acknowledged must be there afterwards, and the PCE must catch up.
func TestKilledUnderLoad(t *testing.T) {
	p := newPCE(t, nil)
	p.open.Flags |= pcep.FlagDeltaSync
	d := dryRun(t, "", p)
	p.synchronize()
	known := map[string]pcep.PLSPID{}
	for round := range 5 {
		for i := range 300 {
			must(t, p.session.Send(&pcep.PCInitiate{Requests: []pcep.LSPRequest{p.creation(fmt.Sprintf("%d-%d", round, i), endpoint, "16002")}}))
		}
		for range 1 + 20*round {
			r := p.report()
			known[r.LSP.Name] = r.LSP.PLSPID
		}
		d.stop(syscall.SIGKILL)
		d.start()
		version := p.open.DBVersion
		if p.accept(); p.session.Negotiated().Peer.DBVersion != version {
			for r := p.report(); !r.EndOfSync(); r = p.report() {
				if _, sentBefore := known[r.LSP.Name]; sentBefore {
					t.Fatalf("%s was sent again", r.LSP.Name)
				}
				known[r.LSP.Name] = r.LSP.PLSPID
			}
		}
		lsps := get[[]struct {
			Name string
			ID   pcep.PLSPID `json:"plsp-id"`
		}](d, "/v1/lsps")
		for _, l := range lsps {
			if known[l.Name] != l.ID || len(lsps) != len(known) {
				t.Fatalf("round %d: pccd has %+v among %d; the PCE has %d among %d", round, l, len(lsps), known[l.Name], len(known))
			}
		}
	}
}

func TestSIGHUPAndRestartOnlyKeys(t *testing.T) {
	p := newPCE(t, nil)
	d := dryRun(t, "", p)
	p.synchronize()
	pces := fmt.Sprintf("pces: [{address: 127.0.0.1, port: %d}]\n", p.port)
	d.configure("dataplane: {driver: dry-run, metric: 9}\n" + pces + "lsps: [{name: refused, endpoint: 192.0.2.9}]")
	must(t, d.cmd.Process.Signal(syscall.SIGHUP))
	d.awaitLog("not reloaded: dataplane.metric cannot change")
	d.configure("dataplane: {driver: dry-run}\n" + pces + labLSP)
	must(t, d.cmd.Process.Signal(syscall.SIGHUP))
	if r := p.report(); r.LSP.Name != "to-r4" || r.LSP.PLSPID != 1 {
		t.Errorf("%+v", r.LSP)
	}
}
