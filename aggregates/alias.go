package aggregates

import (
	"strings"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/alias"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

const aliasPrefix = "alias."

// OfAlias returns the name of a functional alias's aggregate.
func OfAlias(id string) string { return aliasPrefix + hashOf(id) }

// IsAlias reports whether an aggregate's records are those of an [Alias].
func IsAlias(aggregate string) bool { return strings.HasPrefix(aggregate, aliasPrefix) }

// Alias is the aggregate of who holds one functional alias.
type Alias struct{ state alias.Alias }

// Decide returns what follows from an input, and leaves the alias as it is. It reports false if nothing does.
func (a *Alias) Decide(input events.Input, facts events.Facts, now time.Time) (Decision, bool) {
	s := &step.Step{Now: now, Facts: facts}
	a.state.Decide(s, input)
	return Decision{Events: s.Events}, len(s.Events) > 0
}

// Apply folds the alias's next record.
func (a *Alias) Apply(r *events.Record) {
	for _, e := range r.Events {
		a.state.Apply(e)
	}
}

// Deadlines returns the running timer, if there is one.
func (a *Alias) Deadlines() []Deadline { return only(events.TimerActivation, a.state.NextExpiry()) }
