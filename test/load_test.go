package test

import (
	"fmt"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pccd/pccd/pkg/pcep"
)

func dryRun(t testing.TB, yaml string, pces ...*pce) *daemon {
	list := ""
	for _, p := range pces {
		list += fmt.Sprintf("{address: 127.0.0.1, port: %d, dialect: %v}, ", p.port, p.dialect)
	}
	return newDaemon(t, nil, fmt.Sprintf("dataplane: {driver: dry-run}\npces: [%s]\n%s", list, yaml)).start()
}

// burst sends all the requests at once and waits for a report with each SRP-ID.
func (p *pce) burst(m pcep.Message, n int) time.Duration {
	p.t.Helper()
	start, sent := time.Now(), make(chan error, 1)
	go func() { sent <- p.session.Send(m) }()
	for answered := map[pcep.SRPID]bool{}; len(answered) < n; {
		r := p.report()
		if r.SRP.ID == 0 || answered[r.SRP.ID] || r.LSP.Error != 0 {
			p.t.Fatalf("after %d answers: %+v %+v", len(answered), r.SRP, r.LSP)
		}
		answered[r.SRP.ID] = true
	}
	must(p.t, <-sent)
	return time.Since(start)
}

func (p *pce) createMany(n int) { (&generator{pce: p, first: "16002"}).create(n, unpaced) }

func (p *pce) updateMany(n, lsps int) time.Duration {
	m := &pcep.PCUpd{}
	for i := range n {
		m.Requests = append(m.Requests, p.request(pcep.PLSPID(1+i%lsps), fmt.Sprint("16003,", 20000+i)))
	}
	return p.burst(m, n)
}

// The default rate limits let it through, while a backup that never reads holds nothing up.
func TestBurstBesideAStuckPCE(t *testing.T) {
	const n = 100_000
	if testing.Short() {
		t.Skip("long")
	}
	p, stuck := newPCE(t, nil), newPCE(t, nil)
	d := dryRun(t, fmt.Sprintf("limits: {initiated-lsps: %d}", n), p, stuck)
	p.synchronize()
	stuck.synchronize()
	p.createMany(n)
	if _, code := p.ask(&pcep.PCInitiate{Requests: []pcep.LSPRequest{p.creation("one more", endpoint, "16002")}}); code != pcep.CodeInitiatedLimit {
		t.Errorf("beyond the limit: %v", code)
	}
	for known := map[pcep.PLSPID]bool{}; len(known) < n; {
		known[stuck.report().LSP.PLSPID] = true
	}
	if lines := strings.Count(d.log.String(), "\n"); lines > n/10 {
		t.Errorf("%d lines were logged", lines)
	}
}

func TestUpdatesToOneLSPAreCompressed(t *testing.T) {
	const n = 20_000
	p := newPCE(t, nil)
	d := dryRun(t, labLSP+"limits: {lsp-rate: 20, lsp-burst: 1}", p)
	p.synchronize()
	p.updateMany(n, 1)
	if c := d.pce(0).Updates; c.Total != n || c.Successful+c.Compressed != n || c.Compressed < n/2 {
		t.Errorf("%+v", c)
	}
	if got := d.lsp("to-r4").Paths[0].Segments[1]; got != fmt.Sprint(20000+n-1) {
		t.Errorf("the path ends in %s", got)
	}
}

func TestSessionRate(t *testing.T) {
	p := newPCE(t, nil)
	dryRun(t, labLSP+"limits: {session-rate: 1000, session-burst: 10}", p)
	p.synchronize()
	if took := p.updateMany(310, 1); took < 300*time.Millisecond {
		t.Errorf("300 requests beyond the burst were answered in %v", took)
	}
}

// megabytes reads VmRSS or VmHWM.
func megabytes(t testing.TB, pid int, field string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	must(t, err)
	kilobytes, _ := strconv.Atoi(string(regexp.MustCompile(field + `:\s*(\d+)`).FindSubmatch(status)[1]))
	return float64(kilobytes) * 1024 / 1e6
}

func (d *daemon) peakMegabytes() float64 { return megabytes(d.t, d.cmd.Process.Pid, "VmHWM") }

// A PCE that sends bad requests without end and never reads is stopped by TCP.
func TestFloodIsHeldBack(t *testing.T) {
	good, bad := newPCE(t, nil), newPCE(t, nil)
	d := dryRun(t, labLSP+"limits: {session-rate: 100000000}", good, bad)
	good.synchronize()
	bad.synchronize()
	must(t, bad.conn.(*net.TCPConn).SetReadBuffer(4096))
	m := &pcep.PCUpd{}
	for i := range 2000 {
		m.Requests = append(m.Requests, bad.request(pcep.PLSPID(100+i), ""))
	}
	wire, err := pcep.RFC.Marshal(m)
	must(t, err)
	for sent := 0; err == nil; sent += len(wire) {
		if sent > 100<<20 {
			t.Fatal("pccd keeps reading")
		}
		must(t, bad.conn.SetWriteDeadline(time.Now().Add(2*time.Second)))
		_, err = bad.conn.Write(wire)
	}
	if !os.IsTimeout(err) {
		t.Fatal(err)
	}
	good.update(1, "16003")
	if peak := d.peakMegabytes(); peak > 400 {
		t.Errorf("pccd grew to %.0f MB", peak)
	}
}
