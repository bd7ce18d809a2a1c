package aggregates

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/aggregates/internal/user"
	"github.com/mcptt/mcptt/events"
)

const userPrefix = "user."

// OfUser returns the name of a user's aggregate. It is a hash, because an MCPTT ID is not safe in a subject.
func OfUser(id string) string { return userPrefix + hashOf(id) }

func hashOf(id string) string {
	sum := sha256.Sum256([]byte(id))
	return hex.EncodeToString(sum[:16])
}

// IsUser reports whether an aggregate's records are those of a [User].
func IsUser(aggregate string) bool { return strings.HasPrefix(aggregate, userPrefix) }

// User is the aggregate of what one user does outside any call. An identity
// that is bound to no user has one too, for its registrations.
type User struct{ state user.User }

// OfIdentity returns the name of the aggregate of such an identity.
func OfIdentity(identity string) string { return OfUser("identity " + identity) }

// Decide returns what follows from an input, and leaves the user as it is.
// It reports false if there is nothing in the input to record.
func (u *User) Decide(input events.Input, facts events.Facts, now time.Time) (Decision, bool) {
	s := &step.Step{Now: now, Facts: facts}
	u.state.Decide(s, input)
	return Decision{Events: s.Events, Commands: s.Commands}, len(s.Events)+len(s.Commands) > 0
}

// Apply folds the user's next record.
func (u *User) Apply(r *events.Record) {
	for _, e := range r.Events {
		u.state.Apply(e)
	}
}

// Bindings returns the user's, oldest first.
func (u *User) Bindings() []events.SignedIn { return slices.Clone(u.state.Bindings) }

// Settings returns those of the user's clients.
func (u *User) Settings() []events.SettingsPublished { return slices.Clone(u.state.Settings) }

// Deadlines returns the running timer, if there is one.
func (u *User) Deadlines() []Deadline { return only(events.TimerBinding, u.state.NextExpiry()) }
