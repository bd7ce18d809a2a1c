package archivist

import (
	"runtime"
	"time"
)

// With few processors, writing a file while Go collects garbage leaves none for calls. So the work rests
// after each restEvery bytes, unless it is far behind. Merely yielding would not get the sockets polled.
const (
	few             = 4
	restEvery       = 96 << 10
	lighter         = 4 // So many times, if a record need not be decoded.
	rest, farBehind = time.Millisecond, time.Minute
)

// gently returns what to tell of each piece of work that has been due since some time.
func gently(due time.Time) func(bytes int) {
	if runtime.GOMAXPROCS(0) > few || time.Since(due).Abs() > farBehind {
		return func(int) {}
	}
	size := 0
	return func(bytes int) {
		if size += bytes; size >= restEvery {
			size = 0
			time.Sleep(rest)
		}
	}
}
