package agent

import (
	"os"
	"runtime"
	"testing"
	"time"
)

// Within one batch the heap can outgrow the limit, which must follow it.
func TestMemoryLimitFollowsTheHeap(t *testing.T) {
	if os.Getenv("GOGC")+os.Getenv("GOMEMLIMIT") != "" {
		t.Skip("the environment paces the collector")
	}
	startPacing()
	await := func(what string, is func(limit uint64) bool) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); !is(readMetric("/gc/gomemlimit:bytes")); runtime.GC() {
			if time.Now().After(deadline) {
				t.Fatalf("%s: the limit is %d", what, readMetric("/gc/gomemlimit:bytes"))
			}
		}
	}
	const size = 4 * softCeiling
	held := make([]byte, size)
	await("grown", func(limit uint64) bool { return limit > size+size/5 && limit < 2*size })
	runtime.KeepAlive(held)
	await("shrunk", func(limit uint64) bool { return limit < size })
}
