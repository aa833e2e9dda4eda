package test

import (
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"time"

	"github.com/pccd/pccd/pkg/pcep"
)

// generator is the benchmarks' PCE. Each request is a message of its own, with
// three labels that no other LSP has, encoded before the clock starts.
type generator struct {
	*pce
	ids   []pcep.PLSPID // of the LSPs that it created
	first string        // the first segment of new paths
}

// unpaced is a window that lets every request out at once.
const unpaced = 1 << 30

func endpointOf(i int) string { return fmt.Sprintf("100.%d.%d.%d", 64+i>>16, i>>8&255, i&255) }

func (g *generator) path(i int) string {
	return fmt.Sprint(g.first, ",", 20000+int(g.lastSRP)/1000, ",", 20000+i%1000)
}

func (g *generator) create(n, window int) time.Duration {
	before := len(g.ids)
	took, ids := g.load(n, window, func(i int) pcep.Message {
		r := g.creation(fmt.Sprint("lsp-", before+i), endpointOf(before+i), g.path(i))
		r.EndPoints.Source = netip.MustParseAddr("192.0.2.1")
		return &pcep.PCInitiate{Requests: []pcep.LSPRequest{r}}
	})
	g.ids = append(g.ids, ids...)
	return took
}

func (g *generator) update(n, window int) time.Duration {
	took, _ := g.load(n, window, func(i int) pcep.Message {
		r := g.request(g.ids[i], g.path(i))
		r.LSP.Name = fmt.Sprint("lsp-", i)
		return &pcep.PCUpd{Requests: []pcep.LSPRequest{r}}
	})
	return took
}

func (g *generator) remove(window int) time.Duration {
	took, _ := g.load(len(g.ids), window, func(i int) pcep.Message {
		r := g.request(g.ids[i], "")
		r.SRP.Remove, r.Paths = true, nil
		return &pcep.PCInitiate{Requests: []pcep.LSPRequest{r}}
	})
	g.ids = nil
	return took
}

// load keeps window requests in flight, and times them until each has its report.
func (g *generator) load(n, window int, request func(int) pcep.Message) (time.Duration, []pcep.PLSPID) {
	g.t.Helper()
	firstSRP, wire, ends := g.lastSRP+1, []byte(nil), []int{0}
	for i := range n {
		b, err := pcep.RFC.Marshal(request(i))
		must(g.t, err)
		wire = append(wire, b...)
		ends = append(ends, len(wire))
	}
	runtime.GC()
	start, ids, allowed, failed := time.Now(), make([]pcep.PLSPID, n), make(chan int, n+1), make(chan error, 1)
	go func() {
		var err error
		for sent := 0; sent < n && err == nil; {
			upTo := <-allowed
			for len(allowed) > 0 {
				upTo = <-allowed
			}
			_, err = g.conn.Write(wire[ends[sent]:ends[upTo]])
			sent = upTo
		}
		failed <- err
	}()
	for answered := 0; answered < n; {
		if len(g.pending) == 0 && len(allowed) < n {
			allowed <- min(n, answered+window)
		}
		r := g.report()
		if r.SRP == nil || r.SRP.ID < firstSRP || ids[r.SRP.ID-firstSRP] != 0 {
			continue
		}
		if ids[r.SRP.ID-firstSRP], answered = r.LSP.PLSPID, answered+1; r.LSP.Error != 0 {
			g.t.Fatalf("%+v", r.LSP)
		}
	}
	must(g.t, <-failed)
	return time.Since(start), ids
}

// latency sends updates one at a time, and returns the median and the 99th percentile.
func (g *generator) latency(samples int) (median, p99 time.Duration) {
	times := make([]time.Duration, samples)
	for i := range times {
		r := g.request(g.ids[i%len(g.ids)], g.path(i))
		r.LSP.Name = fmt.Sprint("lsp-", i%len(g.ids))
		start := time.Now()
		g.succeed(&pcep.PCUpd{Requests: []pcep.LSPRequest{r}})
		times[i] = time.Since(start)
	}
	slices.Sort(times)
	return times[samples/2], times[samples*99/100]
}

// hear reads reports until n of them are as wanted.
func (p *pce) hear(n int, wanted func(pcep.Report) bool) {
	for n > 0 {
		if wanted(p.report()) {
			n--
		}
	}
}
