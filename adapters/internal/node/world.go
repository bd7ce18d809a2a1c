package node

import (
	"crypto/rand"
	"io"
	"sync"
	"time"
)

// World is where a node gets its time, its goroutines and its randomness.
// A simulation replaces it, to run the same node from a seed.
type World interface {
	Now() time.Time
	After(d time.Duration, f func()) (stop func() bool)
	Go(f func())
	io.Reader
}

// realWorld keeps goroutines for further steps. A step needs a deep stack, and a new goroutine would copy its own several times to get one.
type realWorld struct {
	mu     sync.Mutex
	idle   []chan func() // The last has worked most recently.
	closed bool
}

func (*realWorld) Now() time.Time                              { return time.Now() }
func (*realWorld) After(d time.Duration, f func()) func() bool { return time.AfterFunc(d, f).Stop }
func (*realWorld) Read(b []byte) (int, error)                  { return rand.Read(b) }

// idleMax is how many goroutines wait for work. Any more end.
const idleMax = 256

func (w *realWorld) Go(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	last := len(w.idle) - 1
	if last < 0 {
		go w.work(f)
		return
	}
	w.idle[last] <- f
	w.idle = w.idle[:last]
}

func (w *realWorld) work(f func()) {
	for next := make(chan func(), 1); f != nil; f = <-next {
		f()
		w.mu.Lock()
		if w.closed || len(w.idle) == idleMax {
			close(next)
		} else {
			w.idle = append(w.idle, next)
		}
		w.mu.Unlock()
	}
}

func (w *realWorld) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, next := range w.idle {
		close(next)
	}
	w.idle, w.closed = nil, true
}
