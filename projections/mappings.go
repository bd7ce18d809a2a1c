package projections

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
)

// mappingsMax is how many one user can have. One more pushes out the oldest.
const mappingsMax = 16

// sweepInterval is how long, by the log's clock, mappings that have run out may still take up memory.
const sweepInterval = 10 * time.Minute

// Mappings holds the calls that users have been told to make, and have not yet made. Its zero value holds none.
type Mappings struct {
	byUser  map[string][]mapping
	sweptAt time.Time
}

type mapping struct {
	events.Mapping
	ClaimedBy string `json:"claimed_by,omitempty"` // The aggregate of a call that is about to use it.
}

// Apply folds the log's next record, whatever its aggregate.
func (all *Mappings) Apply(r *events.Record) {
	if claim, ok := r.Input.(events.MappingClaimed); ok {
		own := all.byUser[claim.Mapping.User]
		if i := slices.IndexFunc(own, func(m mapping) bool { return m.ID == claim.Mapping.ID }); i >= 0 {
			own[i].ClaimedBy = claim.By.Aggregate
		}
	}
	for _, e := range r.Events {
		switch e := e.(type) {
		case events.MappingStored:
			all.store(e.Mapping, r.Time)
		case events.MappingUsed:
			all.drop(e.User, func(m mapping) bool { return m.ID == e.ID })
		case events.MappingDropped:
			all.drop(e.User, func(m mapping) bool {
				return m.Kind == e.Kind && m.By == e.By && cmp.Or(e.Target, m.Target) == m.Target && cmp.Or(e.ID, m.ID) == m.ID
			})
		case events.SignedOut:
			all.drop(e.User, func(mapping) bool { return true })
		}
	}
}

func (all *Mappings) store(stored events.Mapping, now time.Time) {
	if all.byUser == nil {
		all.byUser = map[string][]mapping{}
	}
	if now.Sub(all.sweptAt) >= sweepInterval {
		all.sweptAt = now
		for user := range all.byUser {
			all.drop(user, func(m mapping) bool { return !now.Before(m.Until) })
		}
	}
	all.drop(stored.User, func(m mapping) bool { return m.ID == stored.ID || m.Kind == stored.Kind && m.Target == stored.Target })
	own := all.byUser[stored.User]
	all.byUser[stored.User] = append(own[max(len(own)+1-mappingsMax, 0):], mapping{Mapping: stored})
}

func (all *Mappings) drop(user string, which func(mapping) bool) {
	if own := slices.DeleteFunc(all.byUser[user], which); len(own) > 0 {
		all.byUser[user] = own
	} else {
		delete(all.byUser, user)
	}
}

// For returns the mapping that a call's aggregate may use, or nil.
func (all *Mappings) For(call string, kind events.MappingKind, user, target string, now time.Time) *events.Mapping {
	for _, m := range all.byUser[user] {
		if m.Kind == kind && m.Target == target && now.Before(m.Until) && cmp.Or(m.ClaimedBy, call) == call {
			return &m.Mapping
		}
	}
	return nil
}

// List returns the transfer and forwarding mappings that stand, by user and then oldest first.
func (all *Mappings) List(now time.Time) []events.Mapping {
	standing := []events.Mapping{}
	for _, user := range slices.Sorted(maps.Keys(all.byUser)) {
		for _, m := range all.byUser[user] {
			if m.Kind != events.AliasMapping && m.ClaimedBy == "" && now.Before(m.Until) {
				standing = append(standing, m.Mapping)
			}
		}
	}
	return standing
}
