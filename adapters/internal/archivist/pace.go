package archivist

import (
	"iter"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

// Written at full speed, a file takes every processor for a quarter of a second, and calls wait.
// So the work rests after each restEvery bytes, unless the file is still unfinished after restFor.
const (
	restEvery     = 96 << 10
	rest, restFor = time.Millisecond, 3 * time.Second
)

// gently yields the entries of a file that was closed at a time.
func gently(entries iter.Seq2[eventlog.Entry, error], closed time.Time) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) {
		size := 0
		entries(func(e eventlog.Entry, err error) bool {
			if size += len(e.Data); size >= restEvery && time.Since(closed).Abs() < restFor {
				size = 0
				time.Sleep(rest)
			}
			return yield(e, err)
		})
	}
}
