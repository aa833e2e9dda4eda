package test

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// outage sends a packet each millisecond during event, and measures from the
// first that was lost to the one after the last.
func (l *lab) outage(event func()) (lost string, length time.Duration) {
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
	return fmt.Sprintf("%d of %d lost", len(sent)-len(arrived), len(sent)), length
}
