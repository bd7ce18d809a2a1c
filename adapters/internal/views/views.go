// Package views holds the projections that admission and the API read while the projector feeds them.
package views

import (
	"sync"
	"time"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// Views are a node's projections. The zero value is those of an empty log.
type Views struct {
	mu            sync.RWMutex
	position      uint64
	live          projections.LiveCalls
	emergencies   projections.Emergencies
	users         projections.Users
	registrations registrations
	mappings      projections.Mappings
	aliases       aliases
	dialogs       dialogs
}

// Project folds the log's next record.
func (v *Views) Project(sequence uint64, record *events.Record) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.position = sequence
	v.live.Apply(record)
	v.emergencies.Apply(record)
	v.users.Apply(record)
	v.registrations.Apply(record)
	v.mappings.Apply(record)
	v.aliases.Apply(record)
	v.dialogs.apply(record)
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

// Declared reports whether a user has declared the emergency of a call in progress.
func (v *Views) Declared(user string) bool {
	defer v.read()()
	return v.emergencies.Declared(user)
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

// Holder returns the user who last signed in on an identity, and whether they still are.
func (v *Views) Holder(identity string) (user string, bound bool) {
	defer v.read()()
	return v.users.Holder(identity)
}

// Clients returns a user's bindings, oldest first, and their settings.
func (v *Views) Clients(user string) ([]events.SignedIn, []events.SettingsPublished) {
	defer v.read()()
	return v.users.Bindings(user), v.users.Settings(user)
}

// Registrations returns an identity's, oldest first.
func (v *Views) Registrations(identity string, now time.Time) []events.Registered {
	defer v.read()()
	return v.registrations.Of(identity, now)
}

// RegisteredOn returns the identity of the client whose flow a source is, or "".
func (v *Views) RegisteredOn(source events.Hop, now time.Time) string {
	defer v.read()()
	return v.registrations.On(source, now)
}

// Passed returns the caller's identity in a call that a partner's controlling function may bring back, or "".
func (v *Views) Passed(partner, caller, callee string, t events.CallType) string {
	defer v.read()()
	return v.live.Passed(partner, caller, callee, t)
}

// Mapping returns the one that a call's aggregate may use, or nil.
func (v *Views) Mapping(call string, kind events.MappingKind, user, target string, now time.Time) *events.Mapping {
	defer v.read()()
	return v.mappings.For(call, kind, user, target, now)
}

// Mappings returns those of transfers and forwardings that stand.
func (v *Views) Mappings(now time.Time) []events.Mapping {
	defer v.read()()
	return v.mappings.List(now)
}

// AliasesInUse returns those that anyone wants or holds.
func (v *Views) AliasesInUse() []string {
	defer v.read()()
	return v.aliases.InUse()
}

// AliasHolders returns the users for whom an alias is activated.
func (v *Views) AliasHolders(alias string) []string {
	defer v.read()()
	return v.aliases.Holders(alias)
}

// AliasWishes returns those that are granted or undecided.
func (v *Views) AliasWishes(alias string) []events.AliasWish {
	defer v.read()()
	return v.aliases.Wishes(alias)
}

// AliasStatus returns what a NOTIFY says of a user.
func (v *Views) AliasStatus(user string) events.Presence {
	defer v.read()()
	return v.aliases.Status(user)
}
