package agent

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Garbage goes back to the system once a burst that made this much has ended.
	burstBytes = 8 << 20
	restTime   = time.Second
	// A single batch that made this much does not wait for the rest.
	hugeBytes = 64 << 20
	// softCeiling leaves room within 200 MB for the program's own file.
	softCeiling = 172_000_000

	liveMetric, allocatedMetric = "/gc/heap/live:bytes", "/gc/heap/allocs:bytes"
)

func readMetric(name string) uint64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// memory gives garbage back to the system after a burst.
type memory struct {
	allocated uint64
	atRest    *time.Timer
}

func newMemory() memory {
	startPacing()
	var released atomic.Uint64
	return memory{atRest: time.AfterFunc(restTime, func() {
		if total := readMetric(allocatedMetric); total-released.Load() > burstBytes {
			released.Store(total)
			debug.FreeOSMemory()
		}
	})}
}

// working is called whenever there is work.
func (m *memory) working() {
	m.atRest.Reset(restTime)
	total := readMetric(allocatedMetric)
	if made := total - m.allocated; made > hugeBytes && made > readMetric(liveMetric) {
		m.atRest.Reset(0)
	}
	m.allocated = total
}

// startPacing paces the garbage collector from now on, unless the environment does.
var startPacing = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		pace(0)
	}
})

// pace runs again after each collection, as one batch can multiply the heap.
func pace(before int) {
	live, overhead := readMetric(liveMetric), readMetric("/memory/classes/total:bytes")
	for _, class := range []string{"released", "free", "objects"} {
		overhead -= min(overhead, readMetric("/memory/classes/heap/"+class+":bytes"))
	}
	percent, limit := paceFor(live, overhead)
	if percent != before {
		debug.SetGCPercent(percent)
	}
	debug.SetMemoryLimit(limit)
	runtime.AddCleanup(new(*byte), pace, percent) // a pointer, as smaller objects share a block
}

// paceFor returns how much garbage may pile up on what is live, and Go's soft
// limit. Go's own 100% is too much for a router with many LSPs or BGP routes.
// The limit always leaves room for garbage, or collections would never pause.
func paceFor(live, overhead uint64) (percent int, limit int64) {
	limit = int64(max(softCeiling, live+live/5+overhead))
	switch {
	case live < 4<<20:
		return 200, limit
	case live < 8<<20:
		return 100, limit
	}
	return 40, limit
}
