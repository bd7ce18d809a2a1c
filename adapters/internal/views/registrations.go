package views

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
)

// sweepInterval is how long, by the log's clock, registrations that have run out may still take up memory.
const sweepInterval = 10 * time.Minute

// registrations holds how each public user identity is reached. Its zero value holds none.
type registrations struct {
	ByIdentity map[string][]events.Registered `json:"identities"`
	ByFlow     map[flow]string                `json:"flows"`
	SweptAt    time.Time                      `json:"swept_at"`
}

type flow string

func flowOf(hop events.Hop) flow { return flow(hop.Transport + " " + hop.Source()) }

// Apply folds the log's next record, whatever its aggregate.
func (all *registrations) Apply(r *events.Record) {
	for _, e := range r.Events {
		switch e := e.(type) {
		case events.Registered:
			all.sweep(r.Time)
			all.drop(e.Identity, func(earlier events.Registered) bool { return e.Replaces(earlier) || !r.Time.Before(earlier.Until) })
			all.ByIdentity[e.Identity] = append(all.ByIdentity[e.Identity], e)
			if e.Hop.Client != "" {
				all.ByFlow[flowOf(e.Hop)] = e.Identity
			}
		case events.Deregistered:
			all.drop(e.Identity, func(earlier events.Registered) bool { return earlier.Device == e.Device })
		}
	}
}

func (all *registrations) sweep(now time.Time) {
	if all.ByIdentity == nil {
		all.ByIdentity, all.ByFlow = map[string][]events.Registered{}, map[flow]string{}
	}
	if now.Sub(all.SweptAt) >= sweepInterval {
		all.SweptAt = now
		for identity := range all.ByIdentity {
			all.drop(identity, func(r events.Registered) bool { return !now.Before(r.Until) })
		}
	}
}

func (all *registrations) drop(identity string, which func(events.Registered) bool) {
	var kept []events.Registered
	for _, r := range all.ByIdentity[identity] {
		if !which(r) {
			kept = append(kept, r)
		} else if all.ByFlow[flowOf(r.Hop)] == identity {
			delete(all.ByFlow, flowOf(r.Hop))
		}
	}
	if delete(all.ByIdentity, identity); kept != nil {
		all.ByIdentity[identity] = kept
	}
}

// Of returns an identity's registrations at a time, oldest first.
func (all *registrations) Of(identity string, now time.Time) []events.Registered {
	return slices.DeleteFunc(slices.Clone(all.ByIdentity[identity]), func(r events.Registered) bool { return !now.Before(r.Until) })
}

// On returns the identity of the client that is registered over a source's flow, or "".
func (all *registrations) On(source events.Hop, now time.Time) string {
	identity := all.ByFlow[flowOf(source)]
	if slices.ContainsFunc(all.Of(identity, now), func(r events.Registered) bool { return flowOf(r.Hop) == flowOf(source) }) {
		return identity
	}
	return ""
}
