package archivist

import (
	"iter"
	"runtime"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

// With few processors, writing a file while Go collects garbage leaves none for calls. So the work rests
// after each restEvery bytes, unless it is far behind. Merely yielding would not get the sockets polled.
const (
	few             = 4
	restEvery       = 96 << 10
	rest, farBehind = time.Millisecond, time.Minute
)

// gently yields the entries of a file that was closed at a time.
func gently(entries iter.Seq2[eventlog.Entry, error], closed time.Time) iter.Seq2[eventlog.Entry, error] {
	if runtime.GOMAXPROCS(0) > few || time.Since(closed).Abs() > farBehind {
		return entries
	}
	return func(yield func(eventlog.Entry, error) bool) {
		size := 0
		entries(func(e eventlog.Entry, err error) bool {
			if size += len(e.Data); size >= restEvery {
				size = 0
				time.Sleep(rest)
			}
			return yield(e, err)
		})
	}
}
