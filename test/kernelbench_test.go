package test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/pccd/pccd/pkg/pcep"
)

const kernelLSPs = 10_000

// loadedLab has pccd on r1, and labels that stay on the stack: 17002 leads north and 17003 south.
func loadedLab(b *testing.B) (*lab, *daemon, *generator) {
	l := newLab(b)
	l.r1.MPLS("route add 17002 as 17002 via inet 10.0.12.2", "route add 17003 as 17003 via inet 10.0.13.3")
	p := newPCE(b, l.r1)
	d := newDaemon(b, l.r1, fmt.Sprintf("pces: [{address: 127.0.0.1, port: %d}]", p.port)).start()
	g := &generator{pce: p, first: "17002"}
	g.synchronize()
	// An emulator translates code when it first runs, which is not pccd's time.
	g.create(500, unpaced)
	g.update(500, unpaced)
	g.remove(unpaced)
	return l, d, g
}

// ipScripts make the changes of create, update and remove in the fastest way that needs no sysctl.
func ipScripts() (scripts [3]strings.Builder) {
	for i := range kernelLSPs {
		for step, link := range []string{"north", "south"} {
			id := 1 + step*kernelLSPs + i
			fmt.Fprintf(&scripts[step], "nexthop add id %d encap mpls %d/%d/%d via 10.0.1%d.%[5]d dev %s onlink\n", id, 17002+step, 20000+id/1000, 20000+i%1000, 2+step, link)
			fmt.Fprintf(&scripts[step], "route replace %s nhid %d\n", endpointOf(i), id)
		}
		fmt.Fprintf(&scripts[1], "nexthop delete id %d\n", 1+i)
		fmt.Fprintf(&scripts[2], "route delete %s\nnexthop delete id %d\n", endpointOf(i), 1+kernelLSPs+i)
	}
	return scripts
}

func (l *lab) wantRoutesBy(link string, want int) {
	l.t.Helper()
	if got := strings.Count(l.r1.IP("route show root 100.64.0.0/10"), "dev "+link); got != want {
		l.t.Fatalf("%d routes lead %s, want %d", got, link, want)
	}
}

// BenchmarkKernelAgainstIP times 10,000 LSPs from PCEP bytes in to reports
// out, over what ip -batch takes for the same routes in another namespace.
func BenchmarkKernelAgainstIP(b *testing.B) {
	for b.Loop() {
		other, scripts := newLab(b), ipScripts()
		l, d, g := loadedLab(b)
		for i, step := range []struct {
			name, link string
			routes     int
			run        func() time.Duration
		}{
			{"create", "north", kernelLSPs, func() time.Duration { return g.create(kernelLSPs, unpaced) }},
			{"update", "south", kernelLSPs, func() time.Duration { g.first = "17003"; return g.update(kernelLSPs, unpaced) }},
			{"remove", "south", 0, func() time.Duration { return g.remove(unpaced) }},
		} {
			must(b, os.WriteFile(d.path("script"), []byte(scripts[i].String()), 0o600))
			theirs := timed(func() { other.r1.Do(exec.Command("ip", "-batch", d.path("script")).Run) })
			ours := step.run()
			l.wantRoutesBy(step.link, step.routes)
			b.ReportMetric(ours.Seconds(), step.name+"-s")
			b.ReportMetric(float64(ours)/float64(theirs), step.name+"/ip")
		}
	}
}

// BenchmarkKernelLinkFailure cuts the link of 10,000 LSPs, and times the
// kernel's own work, the reports, and the PCE's repair, all from the cut.
func BenchmarkKernelLinkFailure(b *testing.B) {
	for b.Loop() {
		l, _, g := loadedLab(b)
		g.create(kernelLSPs, unpaced)
		cut := time.Now()
		l.r1.IP("link set north down")
		b.ReportMetric(time.Since(cut).Seconds(), "kernel-s")
		g.hear(kernelLSPs, func(r pcep.Report) bool { return r.LSP.Operational == pcep.OperDown })
		reported := time.Since(cut)
		g.first = "17003"
		b.ReportMetric(reported.Seconds(), "reported-s")
		b.ReportMetric((reported + g.update(kernelLSPs, unpaced)).Seconds(), "repaired-s")
		l.wantRoutesBy("south", kernelLSPs)
	}
}
