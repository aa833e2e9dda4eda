package agent

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"time"
)

const (
	// Go's default lets garbage double what is in use, and a router has little
	// memory. These are percentages; few LSPs can afford more.
	garbageWithFew, garbageWithMany = 40, 20
	manyLSPs                        = 60_000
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
	percent := garbageWithFew
	if lsps >= manyLSPs {
		percent = garbageWithMany
	}
	if percent != m.percent && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
	m.percent = percent
}
