package aggregates

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

const userPrefix = "user."

// OfUser returns the name of a user's aggregate. It is a hash, because an MCPTT ID is not safe in a subject.
func OfUser(id string) string {
	sum := sha256.Sum256([]byte(id))
	return userPrefix + hex.EncodeToString(sum[:16])
}

// IsUser reports whether an aggregate's records are those of a [User].
func IsUser(aggregate string) bool { return strings.HasPrefix(aggregate, userPrefix) }

// User is the aggregate of what one user does outside any call.
type User struct {
	reportedAt time.Time // Of the last location.
}

// Decide returns what follows from an input, and leaves the user as it is.
// It reports false if there is nothing in the input to record.
func (u *User) Decide(input events.Input, facts events.Facts, now time.Time) (Decision, bool) {
	s := &step.Step{Now: now, Facts: facts}
	switch in := input.(type) {
	case events.LocationReceived:
		if in.At.After(u.reportedAt) { // Else it is a repeat, or a newer report has overtaken it.
			s.Record(events.LocationReported(in))
		}
	case events.RequestReceived:
		if facts.Admission != nil {
			message(s, &in)
		}
	}
	return Decision{Events: s.Events, Commands: s.Commands}, len(s.Events) > 0
}

// message handles a location report (TS 24.379 §13.2.4), an alert or its cancellation.
func message(s *step.Step, in *events.RequestReceived) {
	r := &rules.Request{Message: &in.Request, Admission: s.Facts.Admission}
	refusal, refused := rules.Inspect(r.Message)
	if !refused {
		refusal, refused = rules.Message.Check(r)
	}
	if r.Location != nil && (!refused || refusal.Rule == rules.MayNotAlert.Rule) { // Only the alert is refused.
		s.Record(events.LocationReported{User: r.Caller.ID, Location: *r.Location, At: s.Now})
	}
	switch {
	case refused:
		refuseStray(s, r.Message, in.Reply, refusal)
		return
	case r.RaisesAlert():
		s.Record(events.AlertRaised{User: r.Caller.ID, Organisation: r.Caller.Organisation})
	case r.Location != nil: // Only a report.
	case r.Alerting != "":
		s.Record(events.AlertCancelled{User: r.Alerting, By: r.Caller.ID})
	default:
		s.Ignore("no such alert stands")
	}
	answerStray(s, r.Message, in.Reply, &events.Message{Status: 200})
}

// Apply folds the user's next record.
func (u *User) Apply(r *events.Record) {
	for _, e := range r.Events {
		if e, ok := e.(events.LocationReported); ok {
			u.reportedAt = e.At
		}
	}
}
