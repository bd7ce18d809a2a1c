package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// By default Go collects when the heap has doubled: many times a second if it is small, and only after hundreds of idle megabytes if it
// is large. Ours grows by headroomMin, by two seconds of allocation up to a size of ample, and further beyond usualRate, where
// the processors are so full that each collection delays emergencies.
const headroomMin, headroomMax, ample, usualRate = 88 << 20, 1 << 30, 320 << 20, 150 << 20

// paceCollector does nothing if GOGC says otherwise.
func paceCollector() {
	if os.Getenv("GOGC") == "" {
		pace(collection{})
	}
}

type collection struct {
	at        time.Time
	allocated float64
}

// pace sets the next collection's goal, and is called again after it.
func pace(last collection) {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(samples)
	live, now := max(float64(samples[0].Value.Uint64()), 8<<20), collection{time.Now(), float64(samples[1].Value.Uint64())}
	rate := (now.allocated - last.allocated) / now.at.Sub(last.at).Seconds()
	headroom := max(min(headroomMin+4*(rate-usualRate), headroomMax, 2*live), min(2*rate, ample-live), headroomMin, (live-128<<20)/2)
	debug.SetGCPercent(int(100 * headroom / live))
	runtime.AddCleanup(new(*int), pace, now)
}
