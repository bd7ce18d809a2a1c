package node

import (
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
)

// load counts the calls in progress, for the limits.
type load struct {
	mu    sync.Mutex
	calls int
	users map[string]int
	gauge prometheus.Gauge
}

// share is one call's part of the load.
type share struct {
	live  bool
	users []string
}

// reserve takes a place for a call that is being decided, so that two which arrive
// together cannot both have the last. It returns the counts before.
func (l *load) reserve(s *share, caller string) (calls, ofCaller int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	calls, ofCaller = l.calls, l.users[caller]
	l.replace(s, share{live: true, users: []string{caller}})
	return calls, ofCaller
}

func (l *load) replace(s *share, with share) {
	l.add(*s, -1)
	l.add(with, 1)
	*s = with
}

func (l *load) add(s share, change int) {
	if !s.live {
		return
	}
	if l.users == nil {
		l.users = map[string]int{}
	}
	l.calls += change
	for _, user := range s.users {
		if l.users[user] += change; l.users[user] == 0 {
			delete(l.users, user)
		}
	}
}

// recount brings the load into line with the call's state.
func (a *actor) recount() {
	if a.call == nil {
		return
	}
	live, users := a.call.Load()
	if live == a.load.live && slices.Equal(users, a.load.users) && a.head.number > 1 {
		return
	}
	l := &a.node.load
	l.mu.Lock()
	defer l.mu.Unlock()
	l.replace(&a.load, share{live: live, users: users})
	l.gauge.Set(float64(l.calls))
}
