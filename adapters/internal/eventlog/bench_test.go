package eventlog

import (
	"fmt"
	"sync"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
)

const benchRecord = 4 << 10

// The server runs in this process, so the figures include its share.
func benchLog(b *testing.B) Log {
	b.ReportAllocs()
	b.SetBytes(benchRecord)
	return openLog(b, connect(b, startServer(b, &server.Options{DontListen: true, StoreDir: b.TempDir()})))
}

// fill appends n records, six to a call.
func fill(b *testing.B, log Log, n, writers int) {
	var writing sync.WaitGroup
	data := make([]byte, benchRecord)
	for w := range writers {
		writing.Go(func() {
			var call string
			var last uint64
			for i := 0; i*writers+w < n; i++ {
				if i%6 == 0 {
					call, last = fmt.Sprintf("call.%016x%016x", w, i), 0
				}
				var err error
				if last, err = log.Append(b.Context(), call, last, data); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	writing.Wait()
}

func BenchmarkAppend(b *testing.B) {
	for _, writers := range []int{1, 64} {
		b.Run(fmt.Sprint("writers=", writers), func(b *testing.B) {
			log := benchLog(b)
			b.ResetTimer()
			fill(b, log, b.N, writers)
		})
	}
}

func BenchmarkFollow(b *testing.B) {
	log := benchLog(b)
	fill(b, log, b.N, 64)
	b.ResetTimer()
	for e, err := range log.Follow(b.Context(), 0) {
		if err != nil {
			b.Fatal(err)
		}
		if e.Sequence == uint64(b.N) {
			break
		}
	}
}
