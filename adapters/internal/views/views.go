// Package views holds the projections that admission and the API read while the projector feeds them.
package views

import (
	"sync"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// Views are a node's projections. The zero value is those of an empty log.
type Views struct {
	mu          sync.RWMutex
	position    uint64
	live        projections.LiveCalls
	emergencies projections.Emergencies
	users       projections.Users
}

// Project folds the log's next record.
func (v *Views) Project(sequence uint64, record *events.Record) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.position = sequence
	v.live.Apply(record)
	v.emergencies.Apply(record)
	v.users.Apply(record)
}

func (v *Views) read() (done func()) {
	v.mu.RLock()
	return v.mu.RUnlock
}

// Position returns the sequence of the last record that was folded.
func (v *Views) Position() uint64 {
	defer v.read()()
	return v.position
}

// LiveCalls returns the calls that are ringing or active.
func (v *Views) LiveCalls() []projections.Call {
	defer v.read()()
	return v.live.List()
}

// LiveCall returns one of them, by either of its ids.
func (v *Views) LiveCall(id string) (projections.Call, bool) {
	defer v.read()()
	return v.live.Get(id)
}

// Emergencies returns the standing emergencies.
func (v *Views) Emergencies() []projections.Emergency {
	defer v.read()()
	return v.emergencies.List(&v.users)
}

// InEmergency reports whether two users are in an emergency call with one another.
func (v *Views) InEmergency(one, other string) bool {
	defer v.read()()
	return v.emergencies.Between(one, other)
}

// Alerting reports whether a user's alert stands.
func (v *Views) Alerting(user string) bool {
	defer v.read()()
	return v.emergencies.Alerting(user)
}

// Location returns a user's last location, or nil.
func (v *Views) Location(user string) *events.Location {
	defer v.read()()
	if last, known := v.users.LastLocation(user); known {
		return &last.Location
	}
	return nil
}
