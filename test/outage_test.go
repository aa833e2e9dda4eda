package test

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// BenchmarkKernelOutage reports the longest loss of traffic in ten failures of a protected LSP.
func BenchmarkKernelOutage(b *testing.B) {
	measure := func(b *testing.B, h *headEnd, fail, mend func()) {
		var all []time.Duration
		for range 10 {
			h.await("pccd show lsp working", "Installed ... north", "Standby ... south")
			// The kernel holds back a change of carrier that follows another closely.
			h.pingFor(2200 * time.Millisecond)
			all = append(all, h.outage(func() {
				fail()
				h.await("labpce show lsp standby", "State active")
			}))
			mend()
		}
		b.Log(all)
		b.ReportMetric(slices.Max(all).Seconds()*1000, "worst-ms")
	}
	b.Run("first-hop", func(b *testing.B) {
		h := newHeadEnd(b, newLab(b), "lsps:"+protectedPair(true).lsps, "", "")
		measure(b, h, func() { h.setLink("north", "down") }, func() { h.setLink("north", "up") })
	})
	b.Run("mid-path", func(b *testing.B) {
		l := newLab(b)
		newDaemon(b, l.r4, "sbfd: {reflector: {discriminators: [4]}}").start()
		h := newHeadEnd(b, l, "lsps:"+strings.ReplaceAll(protectedPair(true).lsps, "}", ", sbfd: true, sbfd-discriminator: 4}"), "", "")
		measure(b, h, func() { l.r2.MPLS("route del 16004") }, func() { l.r2.MPLS("route add 16004 via inet 10.0.24.4") })
	})
}

// pingFor is for where time must pass. It fails if a ping is lost.
func (l *lab) pingFor(d time.Duration) {
	l.t.Helper()
	conn := l.source(behind4)
	for start := time.Now(); time.Since(start) < d; {
		_, err := l.ping(conn, behind4)
		must(l.t, err)
	}
}

// outage sends a packet each millisecond during event, and measures from the
// first that was lost to the one after the last.
func (l *lab) outage(event func()) (length time.Duration) {
	const port = echoPort + 1
	from, sink := l.source(behind4), l.listen(l.r4, behind4, port)
	defer func() { _ = sink.Close() }()
	raw, err := sink.SyscallConn()
	must(l.t, err)
	must(l.t, raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 64<<20) }))
	must(l.t, err)
	var (
		sender sync.WaitGroup
		done   atomic.Bool
		sent   []time.Time
	)
	sender.Go(func() {
		for tick, last := time.Tick(time.Millisecond), false; !last; <-tick {
			last, sent = done.Load(), append(sent, time.Now())
			_, _ = from.WriteToUDPAddrPort(binary.BigEndian.AppendUint32(nil, uint32(len(sent)-1)), netip.AddrPortFrom(netip.MustParseAddr(behind4), port)) // then it is lost
		}
	})
	must(l.t, sink.SetReadDeadline(time.Now().Add(patience)))
	arrived := map[int]bool{}
	receive := func() {
		var b [4]byte
		_, err := sink.Read(b[:])
		must(l.t, err)
		arrived[int(binary.BigEndian.Uint32(b[:]))] = true
	}
	defer done.Store(true)
	receive()
	event()
	done.Store(true)
	for sender.Wait(); !arrived[len(sent)-1]; {
		receive()
	}
	first := -1
	for i := range sent {
		if !arrived[i] {
			if first < 0 {
				first = i
			}
			length = sent[i+1].Sub(sent[first])
		}
	}
	return length
}
