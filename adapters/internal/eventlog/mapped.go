package eventlog

import (
	"iter"
	"runtime"
)

// chunkSize is how many entries one goroutine takes at a time.
const chunkSize = 128

// Mapped yields what a function makes of each entry, in order, having run it on all processors. An error ends it.
func Mapped[T any](entries iter.Seq2[Entry, error], work func(Entry) T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var pending []chan []T
		var chunk []Entry
		// drain starts on the chunk, and yields until few enough are under way.
		drain := func(left int) bool {
			for chunk, pending = nil, append(pending, begin(chunk, work)); len(pending) > left; pending = pending[1:] {
				for _, result := range <-pending[0] {
					if !yield(result, nil) {
						return false
					}
				}
			}
			return true
		}
		for e, err := range entries {
			if err != nil {
				_ = drain(0) && yield(*new(T), err)
				return
			}
			if chunk = append(chunk, e); len(chunk) == chunkSize && !drain(2*runtime.GOMAXPROCS(0)) {
				return
			}
		}
		drain(0)
	}
}

func begin[T any](chunk []Entry, work func(Entry) T) chan []T {
	done := make(chan []T, 1)
	go func() {
		results := make([]T, len(chunk))
		for i, e := range chunk {
			results[i] = work(e)
		}
		done <- results
	}()
	return done
}
