package projections

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
)

// sweepInterval is how long, by the log's clock, registrations that have run out may still take up memory.
const sweepInterval = 10 * time.Minute

// Registrations holds how each public user identity is reached. Its zero value holds none.
type Registrations struct {
	byIdentity map[string][]events.Registered
	byFlow     map[flow]string
	sweptAt    time.Time
}

type flow string

func flowOf(hop events.Hop) flow { return flow(hop.Transport + " " + hop.Source()) }

// Apply folds the log's next record, whatever its aggregate.
func (all *Registrations) Apply(r *events.Record) {
	for _, e := range r.Events {
		switch e := e.(type) {
		case events.Registered:
			all.sweep(r.Time)
			all.drop(e.Identity, func(earlier events.Registered) bool { return e.Replaces(earlier) || !r.Time.Before(earlier.Until) })
			all.byIdentity[e.Identity] = append(all.byIdentity[e.Identity], e)
			if e.Hop.Client != "" {
				all.byFlow[flowOf(e.Hop)] = e.Identity
			}
		case events.Deregistered:
			all.drop(e.Identity, func(earlier events.Registered) bool { return earlier.Device == e.Device })
		}
	}
}

func (all *Registrations) sweep(now time.Time) {
	if all.byIdentity == nil {
		all.byIdentity, all.byFlow = map[string][]events.Registered{}, map[flow]string{}
	}
	if now.Sub(all.sweptAt) >= sweepInterval {
		all.sweptAt = now
		for identity := range all.byIdentity {
			all.drop(identity, func(r events.Registered) bool { return !now.Before(r.Until) })
		}
	}
}

func (all *Registrations) drop(identity string, which func(events.Registered) bool) {
	var kept []events.Registered
	for _, r := range all.byIdentity[identity] {
		if !which(r) {
			kept = append(kept, r)
		} else if all.byFlow[flowOf(r.Hop)] == identity {
			delete(all.byFlow, flowOf(r.Hop))
		}
	}
	if delete(all.byIdentity, identity); kept != nil {
		all.byIdentity[identity] = kept
	}
}

// Of returns an identity's registrations at a time, oldest first.
func (all *Registrations) Of(identity string, now time.Time) []events.Registered {
	return slices.DeleteFunc(slices.Clone(all.byIdentity[identity]), func(r events.Registered) bool { return !now.Before(r.Until) })
}

// On returns the identity of the client that is registered over a source's flow, or "".
func (all *Registrations) On(source events.Hop, now time.Time) string {
	identity := all.byFlow[flowOf(source)]
	if slices.ContainsFunc(all.Of(identity, now), func(r events.Registered) bool { return flowOf(r.Hop) == flowOf(source) }) {
		return identity
	}
	return ""
}
