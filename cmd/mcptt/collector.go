package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"
)

// By default Go collects when the heap has doubled: many times a second if it is small, and only after hundreds of idle
// megabytes if it is large. These set how far ours grows instead, in bytes.
const (
	headroomMin, headroomMax = 88 << 20, 1 << 30

	ample     = 320 << 20 // Up to this size of heap, collections are two seconds apart.
	large     = 128 << 20 // What is live beyond this earns half its size.
	usualRate = 150 << 20 // Beyond so much a second the processors are full, and each collection delays emergencies.
)

// paceCollector does nothing if GOGC says otherwise.
var paceCollector = sync.OnceFunc(func() {
	if paced() {
		pace(collection{})
	}
})

func paced() bool { return os.Getenv("GOGC") == "" }

// settled is what was live when the node had started: mostly its users, whom every collection visits.
var settled atomic.Uint64

// settleCollector keeps collections as far apart with many users as with few. It also gives back what reading them has taken.
func settleCollector() {
	if !paced() {
		return
	}
	debug.FreeOSMemory()
	live := []metrics.Sample{{Name: liveMetric}}
	metrics.Read(live)
	settled.Store(live[0].Value.Uint64())
}

const liveMetric = "/gc/heap/live:bytes"

type collection struct {
	at        time.Time
	allocated float64
}

// pace sets the next collection's goal, and is called again after it.
func pace(last collection) {
	samples := []metrics.Sample{{Name: liveMetric}, {Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(samples)
	live, now := max(float64(samples[0].Value.Uint64()), 8<<20), collection{time.Now(), float64(samples[1].Value.Uint64())}
	rate := (now.allocated - last.allocated) / now.at.Sub(last.at).Seconds()
	debug.SetGCPercent(int(100 * headroom(live, rate) / live))
	runtime.AddCleanup(new(*int), pace, now)
}

func headroom(live, rate float64) float64 {
	forPace := min(2*rate, ample+2*float64(settled.Load())-live)
	forSize := (live - large) / 2
	forOverload := min(headroomMin+4*(rate-usualRate), 2*live, headroomMax)
	return max(headroomMin, forPace, forSize, forOverload)
}
