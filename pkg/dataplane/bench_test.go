package dataplane_test

import (
	"fmt"
	"math"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pccd/pccd/pkg/dataplane"
)

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func seconds(f func()) float64 {
	start := time.Now()
	f()
	return time.Since(start).Seconds()
}

func cpuSeconds(b *testing.B, f func()) float64 {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	now := func() time.Duration {
		var t unix.Timespec
		if err := unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t); err != nil {
			b.Fatal(err)
		}
		return time.Duration(t.Nano())
	}
	start := now()
	f()
	return (now() - start).Seconds()
}

func dryRun(t testing.TB) plane {
	d, err := dataplane.OpenDryRun(baseConfig)
	return opened(t, d, err)
}

// plain returns LSPs of three labels and one prefix, all distinct.
func plain(n int, first dataplane.Label) []dataplane.Change {
	changes := many(n, first)
	for _, c := range changes {
		list := &c.LSP.Paths[0][0]
		list.Segments = append(list.Segments, dataplane.Segment{Label: 16999})
	}
	return changes
}

var steps = []string{"create", "update", "remove"}

// BenchmarkPlain reports what a plain LSP costs on the dry-run driver, in
// batches of 500. The times are the best of its rounds, in CPU time of the
// calling thread: other work on the machine, and the collector's own threads,
// are left out.
func BenchmarkPlain(b *testing.B) {
	for _, n := range []int{10000, 100000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			work := [][]dataplane.Change{plain(n, 16002), plain(n, 16003), removals(n)}
			took := [3]float64{math.Inf(1), math.Inf(1), math.Inf(1)}
			for b.Loop() {
				p, empty := dryRun(b), liveHeap()
				for step, changes := range work {
					took[step] = min(took[step], cpuSeconds(b, func() {
						for ; len(changes) > 0; changes = changes[500:] {
							if results := p.apply(changes[:500]...); results[499].Status.Up != (step < 2) {
								b.Fatal(results[499])
							}
						}
					}))
					if step < 2 {
						b.ReportMetric((liveHeap()-empty)/float64(n), "B/LSP-"+steps[step]+"d")
					}
				}
			}
			for step, name := range steps {
				b.ReportMetric(took[step]*1e6/float64(n), "us/"+name)
			}
		})
	}
}

func BenchmarkAttached(b *testing.B) { benchmarkAttached(b, dryRun(b)) }

func BenchmarkKernelAttached(b *testing.B) {
	p, _ := onKernel(b)
	benchmarkAttached(b, p)
}

// benchmarkAttached steers 100,000 prefixes onto 100 policies, then changes
// the path of one policy, and of all the others.
func benchmarkAttached(b *testing.B, p plane) {
	const policies, n = 100, 100000
	candidates := func(first dataplane.Label) (changes []dataplane.Change) {
		for id := range dataplane.ID(policies) {
			changes = append(changes, dataplane.Change{ID: id, LSP: lsp(labels(first, 20000+dataplane.Label(id)))})
		}
		return changes
	}
	for b.Loop() {
		changes, empty := candidates(16002), liveHeap()
		for id := range dataplane.ID(policies) {
			changes = append(changes, dataplane.Change{ID: policies + id, Policy: &dataplane.Policy{Candidates: []dataplane.ID{id}}})
		}
		b.ReportMetric(seconds(func() {
			for i := range n {
				p.Attach(dataplane.ID(policies+i%policies), netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(20 + i>>16), byte(i >> 8), byte(i), 0}), 24), 0)
			}
			p.apply(changes...)
		}), "s/install")
		b.ReportMetric((liveHeap()-empty)/n, "B/prefix")
		b.ReportMetric(seconds(func() { p.apply(candidates(16003)[0]) }), "s/move-1")
		b.ReportMetric(seconds(func() { p.apply(candidates(16003)[1:]...) }), "s/move-99")
		if routes, _, err := p.Flush(); err != nil || routes != n {
			b.Fatal(routes, err)
		}
	}
}

// BenchmarkKernel reports how the cost of one LSP grows from 2,500 to 10,000.
// Linear is 1.
func BenchmarkKernel(b *testing.B) {
	p, _ := onKernel(b)
	for b.Loop() {
		var perLSP [2][3]float64
		for i, n := range []int{2500, 10000} {
			for step, changes := range [][]dataplane.Change{many(n, 16002), many(n, 16003), removals(n)} {
				start := time.Now()
				if results := p.apply(changes...); results[n-1].Status.Up != (step < 2) {
					b.Fatal(results[n-1])
				}
				perLSP[i][step] = time.Since(start).Seconds() / float64(n)
			}
		}
		for step, name := range []string{"create", "move", "delete"} {
			b.ReportMetric(perLSP[1][step]/perLSP[0][step], name+"-ratio")
			b.ReportMetric(perLSP[1][step]*10000, name+"-s/10k")
		}
	}
}

// BenchmarkKernelLinkLoss does the same for the kernel's own removal of a
// link's nexthops, which holds up all routing changes meanwhile.
func BenchmarkKernelLinkLoss(b *testing.B) {
	p, ns := onKernel(b)
	for b.Loop() {
		var perLSP [2]float64
		for i, n := range []int{2500, 10000} {
			p.apply(many(n, dataplane.Label(16002+i))...)
			start := time.Now()
			ns.IP(fmt.Sprintf("link set eth%d down", 2+i))
			perLSP[i] = time.Since(start).Seconds() / float64(n)
		}
		b.ReportMetric(perLSP[1]/perLSP[0], "ratio")
		b.ReportMetric(perLSP[1]*10000, "s/10k")
	}
}

func removals(n int) []dataplane.Change {
	changes := many(n, 0)
	for i := range changes {
		changes[i].LSP = nil
	}
	return changes
}
