package projections

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
)

// Emergency is one user's emergency in a call in progress, or an alert that stands outside any.
type Emergency struct {
	User  string    `json:"user"`  // Who declared it.
	Since time.Time `json:"since"` // The call's emergency or the alert, whichever came first.

	Call string `json:"call,omitempty"`
	With string `json:"with,omitempty"` // Empty until a first-to-answer call is answered.

	Alert        bool   `json:"alert"` // The user's alert stands.
	Organisation string `json:"organisation,omitempty"`

	Location *Location `json:"location,omitempty"`
}

// Location is where a user last was.
type Location struct {
	*events.Position           // Nil if the report has no coordinates that can be read.
	At               time.Time `json:"at"`
}

// Emergencies holds who is in emergency with whom, and whose alerts stand. A pair's
// emergency ends with its call, and the alert of a user of ours only when it is cancelled. The zero value holds none.
type Emergencies struct {
	ids    map[string]string    // Of the live calls, by aggregate: any may become an emergency.
	calls  map[string]Emergency // By aggregate.
	joined map[string]Emergency // By aggregate: that of a call's second declarer.
	alerts map[string]Emergency // By user.

	visitors map[string][]string // By aggregate: the partners' users who have raised an alert in that call.
}

// Apply folds the log's next record, whatever its aggregate.
func (p *Emergencies) Apply(r *events.Record) {
	if p.ids == nil {
		p.ids, p.visitors = map[string]string{}, map[string][]string{}
		p.calls, p.joined, p.alerts = map[string]Emergency{}, map[string]Emergency{}, map[string]Emergency{}
	}
	for _, event := range r.Events {
		switch e := event.(type) {
		case events.CallRequested:
			p.ids[r.Aggregate] = e.ID
		case events.CallRefused, events.CallEnded:
			delete(p.ids, r.Aggregate)
			p.endVisits(r.Aggregate)
		case events.EmergencyStarted:
			p.calls[r.Aggregate] = Emergency{User: e.User, Since: r.Time, Call: p.ids[r.Aggregate], With: e.With}
		case events.EmergencyPaired:
			call := p.calls[r.Aggregate]
			call.With = e.With
			p.calls[r.Aggregate] = call
		case events.EmergencyJoined:
			p.joined[r.Aggregate] = Emergency{User: e.User, Since: r.Time, Call: p.ids[r.Aggregate], With: e.With}
		case events.EmergencyEnded:
			delete(p.calls, r.Aggregate)
			delete(p.joined, r.Aggregate)
		case events.AlertRaised:
			p.raise(e, r)
		case events.AlertCancelled:
			delete(p.alerts, e.User)
		}
	}
}

func (p *Emergencies) raise(e events.AlertRaised, r *events.Record) {
	if !p.Alerting(e.User) {
		p.alerts[e.User] = Emergency{User: e.User, Since: r.Time, Alert: true, Organisation: e.Organisation}
	}
	if e.Visiting && !slices.Contains(p.visitors[r.Aggregate], e.User) {
		p.visitors[r.Aggregate] = append(p.visitors[r.Aggregate], e.User)
	}
}

// endVisits ends the alerts that only one call has kept.
func (p *Emergencies) endVisits(aggregate string) {
	users := p.visitors[aggregate]
	delete(p.visitors, aggregate)
	for _, user := range users {
		if !slices.Contains(slices.Concat(slices.Collect(maps.Values(p.visitors))...), user) {
			delete(p.alerts, user)
		}
	}
}

// Between reports whether two users are in an emergency call with one another, whichever declared it.
func (p *Emergencies) Between(one, other string) bool {
	for _, call := range p.calls {
		if call.User == one && call.With == other || call.User == other && call.With == one {
			return true
		}
	}
	return false
}

// Declared reports whether a user has declared the emergency of any call.
func (p *Emergencies) Declared(user string) bool {
	for aggregate, call := range p.calls {
		if call.User == user || p.joined[aggregate].User == user {
			return true
		}
	}
	return false
}

// Alerting reports whether a user's alert stands.
func (p *Emergencies) Alerting(user string) bool { return p.alerts[user].Alert }

// List returns the emergencies, oldest first, each with its user's last location.
// An alert is part of its user's emergency calls, and stands alone when there is none.
func (p *Emergencies) List(users *Users) []Emergency {
	all, inCall := []Emergency{}, map[string]bool{}
	for _, call := range slices.AppendSeq(slices.Collect(maps.Values(p.calls)), maps.Values(p.joined)) {
		if alert, stands := p.alerts[call.User]; stands {
			call.Alert, call.Organisation = true, alert.Organisation
			call.Since = slices.MinFunc([]time.Time{call.Since, alert.Since}, time.Time.Compare)
		}
		all, inCall[call.User] = append(all, call), true
	}
	for user, alert := range p.alerts {
		if !inCall[user] {
			all = append(all, alert)
		}
	}
	for i, e := range all {
		if report, known := users.LastLocation(e.User); known {
			all[i].Location = &Location{Position: report.Location.Position, At: report.At}
		}
	}
	slices.SortFunc(all, func(a, b Emergency) int {
		return cmp.Or(a.Since.Compare(b.Since), cmp.Compare(a.User, b.User), cmp.Compare(a.Call, b.Call))
	})
	return all
}
