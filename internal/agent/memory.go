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
)

// memory paces the garbage collector, unless the environment does.
type memory struct {
	percent int
	atRest  *time.Timer
}

func newMemory() memory {
	var released atomic.Uint64
	m := memory{atRest: time.AfterFunc(restTime, func() {
		sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
		metrics.Read(sample)
		if total := sample[0].Value.Uint64(); total-released.Load() > burstBytes {
			released.Store(total)
			debug.FreeOSMemory()
		}
	})}
	m.working(0)
	return m
}

// working is called whenever there is work, with the number of LSPs.
func (m *memory) working(lsps int) {
	m.atRest.Reset(restTime)
	percent := garbagePercent(lsps)
	if percent != m.percent && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
	m.percent = percent
}

// garbagePercent is how much garbage may pile up on what is in use. Go's own
// 100 is too much for a router once there are many LSPs.
func garbagePercent(lsps int) int {
	switch {
	case lsps < 3_000:
		return 200
	case lsps < 6_000:
		return 100
	case lsps < 60_000:
		return 40
	}
	return 20
}
