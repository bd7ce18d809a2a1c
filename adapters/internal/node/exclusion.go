package node

import (
	"maps"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// exclusion finds, in the log's order, a listening and another call of its user that two nodes
// admitted at the same moment, each unaware of the other. The listening then gives way.
type exclusion struct {
	calls      map[string]map[events.LegID]string // The users on each live call's legs.
	listenings map[string]string                  // The user to whom each live listening listens.
}

type clash struct{ listening, call, caller string }

func (x *exclusion) apply(r *events.Record) (clashes []clash) {
	for _, event := range r.Events {
		switch e := event.(type) {
		case events.CallRequested:
			if e.Type != events.AmbientListening {
				x.calls[r.Aggregate] = map[events.LegID]string{events.CallerLeg: e.Caller}
			}
		case events.LegInvited:
			if legs := x.calls[r.Aggregate]; legs != nil {
				legs[e.Leg] = e.User
			}
		case events.LegReleased:
			delete(x.calls[r.Aggregate], e.Leg)
		case events.LegClosed:
			delete(x.calls[r.Aggregate], e.Leg)
		case events.ListeningArranged:
			if !e.Elsewhere {
				clashes = x.with(r.Aggregate, e.ListenedTo)
				x.listenings[r.Aggregate] = e.ListenedTo
			}
		case events.CallRefused, events.CallEnded:
			delete(x.calls, r.Aggregate)
			delete(x.listenings, r.Aggregate)
		}
	}
	if legs := x.calls[r.Aggregate]; r.Number == 1 && legs != nil {
		for _, listening := range slices.Sorted(maps.Keys(x.listenings)) {
			if hasUser(legs, x.listenings[listening]) {
				clashes = append(clashes, clash{listening, r.Aggregate, legs[events.CallerLeg]})
			}
		}
	}
	return clashes
}

// with returns what a listening to user clashes with. Of two listenings, the later stays.
func (x *exclusion) with(listening, user string) (clashes []clash) {
	for call, legs := range x.calls {
		if hasUser(legs, user) {
			clashes = append(clashes, clash{listening, call, legs[events.CallerLeg]})
		}
	}
	for earlier, theirs := range x.listenings {
		if theirs == user && earlier != listening {
			clashes = append(clashes, clash{listening: earlier, call: listening})
		}
	}
	slices.SortFunc(clashes, func(a, b clash) int { return strings.Compare(a.call+a.listening, b.call+b.listening) })
	return clashes
}

// all returns the clashes that stand, which every node may have been too late to settle.
func (x *exclusion) all() (clashes []clash) {
	for _, listening := range slices.Sorted(maps.Keys(x.listenings)) {
		clashes = append(clashes, x.with(listening, x.listenings[listening])...)
	}
	return clashes
}

func hasUser(legs map[events.LegID]string, user string) bool {
	return slices.Contains(slices.Collect(maps.Values(legs)), user)
}

// settle tells each listening to end. Every node does, which is harmless, so it does not matter which is alive.
func (n *Node) settle(clashes []clash) {
	for _, c := range clashes {
		n.post(c.listening, delivery{input: events.CallWaiting{Aggregate: c.call, Caller: c.caller}, trusted: true})
	}
}
