package agent

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"time"
)

const (
	// Garbage goes back to the system once a burst that made this much has ended.
	burstBytes = 8 << 20
	restTime   = time.Second
	// A single batch that made this much does not wait for the rest.
	hugeBytes = 64 << 20
)

// memory paces the garbage collector, unless the environment does.
type memory struct {
	percent   int
	allocated uint64
	heap      []metrics.Sample // live, and ever allocated
	atRest    *time.Timer
}

func newMemory() memory {
	var released atomic.Uint64
	m := memory{heap: []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/heap/allocs:bytes"}}, atRest: time.AfterFunc(restTime, func() {
		sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
		metrics.Read(sample)
		if total := sample[0].Value.Uint64(); total-released.Load() > burstBytes {
			released.Store(total)
			debug.FreeOSMemory()
		}
	})}
	m.working()
	return m
}

// working is called whenever there is work.
func (m *memory) working() {
	m.atRest.Reset(restTime)
	metrics.Read(m.heap)
	if m.heap[1].Value.Uint64()-m.allocated > max(hugeBytes, m.heap[0].Value.Uint64()) {
		m.atRest.Reset(0)
	}
	m.allocated = m.heap[1].Value.Uint64()
	percent := garbagePercent(m.heap[0].Value.Uint64() >> 20)
	if percent != m.percent && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
	m.percent = percent
}

// garbagePercent is how much garbage may pile up on what is in use. Go's own
// 100 is too much for a router once there are many LSPs or BGP routes.
func garbagePercent(megabytes uint64) int {
	switch {
	case megabytes < 4:
		return 200
	case megabytes < 8:
		return 100
	case megabytes < 64:
		return 40
	}
	return 20
}
