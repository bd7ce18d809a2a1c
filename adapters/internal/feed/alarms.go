package feed

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// alarmsMax bounds what piles up where no console is used. Past it the oldest tenth of those that are over is forgotten.
const alarmsMax = 10_000

// Alarm is a user's emergency as a dispatcher has it: it stays until it is both over and acknowledged.
type Alarm struct {
	ID       string    `json:"id"` // It is new, and the acknowledgement gone, each time that the user raises it.
	User     string    `json:"user"`
	Since    time.Time `json:"since"`
	RaisedAt time.Time `json:"raised_at"`

	Calls        []string `json:"calls"` // The emergency calls in progress.
	Alert        bool     `json:"alert"`
	LastCall     string   `json:"last_call,omitempty"`
	Refused      bool     `json:"refused,omitempty"` // That call was.
	Organisation string   `json:"organisation,omitempty"`

	AcknowledgedBy string    `json:"acknowledged_by,omitempty"`
	AcknowledgedAt time.Time `json:"acknowledged_at,omitzero"`
}

func (a Alarm) over() bool { return len(a.Calls) == 0 && !a.Alert }

// after returns the alarm as an emergency event leaves it. The console's board.js has the same rules.
func (a Alarm) after(what string, e Emergency, at time.Time) Alarm {
	a.Calls = append([]string{}, a.Calls...)
	if e.Alarm != "" && what != "acknowledged" {
		a.ID, a.User, a.Since, a.RaisedAt = e.Alarm, e.User, cmp.Or(a.Since, at), at
		a.LastCall, a.Refused, a.Organisation = cmp.Or(e.Call, a.LastCall), what == "refused", cmp.Or(e.Organisation, a.Organisation)
		a.AcknowledgedBy, a.AcknowledgedAt = "", time.Time{}
	}
	switch what {
	case "started", "ended":
		if a.Calls = slices.DeleteFunc(a.Calls, func(id string) bool { return id == e.Call }); what == "started" {
			a.Calls = append(a.Calls, e.Call)
		}
	case "alerted", "alert-cancelled":
		a.Alert = what == "alerted"
	case "acknowledged":
		if e.Alarm == a.ID { // Else it has been raised again meanwhile.
			a.AcknowledgedBy, a.AcknowledgedAt = e.Operator, at
		}
	}
	return a
}

type alarms map[string]Alarm // By user.

// apply returns the alarm if it has thereby been dealt with.
func (all alarms) apply(what string, e Emergency, at time.Time) (closed []Alarm) {
	a := all[e.User].after(what, e, at)
	if all[e.User] = a; a.ID == "" || a.over() && a.AcknowledgedBy != "" {
		if delete(all, e.User); a.ID != "" {
			closed = []Alarm{a}
		}
	}
	if len(all) > alarmsMax && len(all)%(alarmsMax/10) == 1 {
		over := slices.DeleteFunc(all.list(), func(a Alarm) bool { return !a.over() })
		for _, old := range over[:min(len(over), alarmsMax/10)] {
			delete(all, old.User)
		}
	}
	return closed
}

func (all alarms) list() []Alarm {
	list := slices.AppendSeq([]Alarm{}, maps.Values(all))
	slices.SortFunc(list, func(a, b Alarm) int { return cmp.Or(a.Since.Compare(b.Since), cmp.Compare(a.User, b.User)) })
	return list
}
