package node

import (
	"cmp"
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt/mcptt/internal/hosting"
)

// load is what the calls in progress take up: their places under the limits, and their users.
type load struct {
	mu            sync.Mutex
	calls, secret int
	counted       tally
	engaged       tally
	listenings    map[string]string            // The aggregate that listens to each user.
	sessions      map[string][]hosting.Session // Each user's, the newest first.
	watches       map[string][]hosting.Watch
	gauge         prometheus.Gauge
}

type tally map[string]int

func (t tally) add(users []string, change int) {
	for _, user := range users {
		if t[user] += change; t[user] == 0 {
			delete(t, user)
		}
	}
}

func newLoad(gauge prometheus.Gauge) *load {
	return &load{
		counted: tally{}, engaged: tally{}, listenings: map[string]string{}, gauge: gauge,
		sessions: map[string][]hosting.Session{}, watches: map[string][]hosting.Watch{},
	}
}

// occupancy is how the load stood for a new call.
type occupancy struct {
	calls, ofCaller int
	engaged         bool              // The user whom it would listen to is in a call.
	listenerEngaged bool              // So is a listener whom it would call.
	listenings      map[string]string // Those of its users who are listened to.
}

// reserve takes up what a call will if it is admitted, so that two which are decided together
// cannot both have the last place, or exclude one another. The first of the engaged users is the caller.
func (l *load) reserve(a *actor, wish hosting.Load, served func(user string) bool) occupancy {
	l.mu.Lock()
	defer l.mu.Unlock()
	users := wish.Engaged
	s := occupancy{calls: l.calls - l.secret, ofCaller: l.counted[users[0]]}
	if wish.Secret { // No other call's facts or fate may show that there are such calls.
		s.calls, s.engaged = l.calls, wish.ListenedTo != "" && l.engaged[wish.ListenedTo] > 0
		s.listenerEngaged = wish.ListenedTo != users[1] && served(users[1]) && l.engaged[users[1]] > 0
	}
	for _, user := range users {
		if name := l.listenings[user]; name != "" && served(user) {
			if s.listenings == nil {
				s.listenings = map[string]string{}
			}
			s.listenings[user] = name
		}
	}
	switch {
	case !wish.Secret:
		wish.Counted = users[:1]
		l.replace(a, wish)
	case s.listenings == nil: // One that must wait takes up nothing, so no two can wait for each other.
		wish.Engaged = nil
		l.replace(a, wish)
	}
	return s
}

func (l *load) replace(a *actor, with hosting.Load) {
	l.add(a.load, -1)
	if l.listenings[a.load.ListenedTo] == a.name {
		delete(l.listenings, a.load.ListenedTo)
	}
	l.add(with, 1)
	if with.ListenedTo != "" {
		l.listenings[with.ListenedTo] = a.name
	}
	l.replaceSession(a.load.Session, with.Session)
	if a.load.Watch != with.Watch {
		l.replaceWatch(a.load.Watch, with.Watch)
	}
	a.load = with
	l.gauge.Set(float64(l.calls - l.secret))
}

func (l *load) replaceSession(old, now hosting.Session) {
	user := cmp.Or(old.User, now.User)
	if user == "" {
		return
	}
	all := slices.DeleteFunc(slices.Clone(l.sessions[user]), func(s hosting.Session) bool { return s.URI == old.URI })
	if now.User != "" {
		all = append(all, now)
	}
	slices.SortFunc(all, func(a, b hosting.Session) int { return cmp.Or(b.Since.Compare(a.Since), cmp.Compare(a.URI, b.URI)) })
	if l.sessions[user] = all; len(all) == 0 {
		delete(l.sessions, user)
	}
}

func (l *load) sessionsOf(user string) []hosting.Session {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.sessions[user]
}

func (l *load) isEngaged(user string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.engaged[user] > 0
}

func (l *load) add(share hosting.Load, change int) {
	if share.Live {
		l.calls += change
	}
	if share.Live && share.Secret {
		l.secret += change
	}
	l.counted.add(share.Counted, change)
	l.engaged.add(share.Engaged, change)
}

// recount brings the load into line with the call's state.
func (a *actor) recount() {
	if a.call == nil {
		return
	}
	now := a.call.Hosted().Load()
	if l := a.node.load; !sameLoad(&now, &a.load) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.replace(a, now)
	}
}

func sameLoad(a, b *hosting.Load) bool {
	return a.Live == b.Live && a.Secret == b.Secret && a.ListenedTo == b.ListenedTo && a.Session == b.Session && a.Watch == b.Watch &&
		slices.Equal(a.Counted, b.Counted) && slices.Equal(a.Engaged, b.Engaged)
}
