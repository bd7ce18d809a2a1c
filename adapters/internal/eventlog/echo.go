package eventlog

import (
	"slices"
	"sync"
)

// echo passes each entry that the log has acknowledged to its followers. With one server
// ours are the only appends, so reading them back would only copy and parse them again.
type echo struct {
	mu        sync.RWMutex
	followers []chan<- Entry
}

func (e *echo) listen(copies chan<- Entry) (stop func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.followers = append(e.followers, copies)
	return func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.followers = slices.DeleteFunc(e.followers, func(other chan<- Entry) bool { return other == copies })
	}
}

func (e *echo) tell(entry Entry) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	for _, copies := range e.followers {
		offer(copies, entry)
	}
}

// offer never waits: a follower fetches what it has missed.
func offer(copies chan<- Entry, e Entry) {
	select {
	case copies <- e:
	default:
	}
}
