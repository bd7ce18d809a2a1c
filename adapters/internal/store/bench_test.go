package store

import (
	"fmt"
	"testing"
)

// One writer, so that each figure is the wait of one step.
func BenchmarkAppend(b *testing.B) {
	for _, always := range []bool{false, true} {
		b.Run(fmt.Sprint("always=", always), func(b *testing.B) {
			log, data := open(b, Options{Dir: b.TempDir(), SyncAlways: always}).Log(), record(1)
			for last := uint64(0); b.Loop(); last++ {
				_, err := log.Append(b.Context(), "call.a", last, data)
				must(b, err)
			}
		})
	}
}
