package web

import (
	"context"
	"net/http"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/feed"
	"github.com/mcptt/mcptt/events"
)

const acknowledgements = "admin.alarms"

func (a *api) alarms(w http.ResponseWriter, r *http.Request) {
	if a.current(w, r) {
		list(w, r, "alarms", a.Feed.Alarms(), func(alarm feed.Alarm) string { return keyOf(alarm.Since, alarm.User) })
	}
}

// acknowledge answers with the alarm, which names whoever was first.
func (a *api) acknowledge(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), changeWait)
	defer cancel()
	var alarm feed.Alarm
	operator := operatorOf(r).Name
	stored, err := a.Note(ctx, acknowledgements, events.OperatorActed{Operator: operator}, func() []events.Event {
		all := append(a.Feed.Alarms(), feed.Alarm{ID: r.PathValue("id")})
		alarm = all[slices.IndexFunc(all, func(other feed.Alarm) bool { return other.ID == r.PathValue("id") })]
		if alarm.User == "" || alarm.AcknowledgedBy != "" {
			return nil
		}
		return []events.Event{events.AlarmAcknowledged{Alarm: alarm.ID, User: alarm.User, Operator: operator}}
	})
	switch {
	case err != nil:
		refuse(w, http.StatusServiceUnavailable, "not-stored", "the acknowledgement may not be stored, and is safe to repeat: "+err.Error())
	case alarm.User == "":
		refuse(w, http.StatusNotFound, "unknown-alarm", "there is no such alarm: it has been dealt with, or raised anew")
	case stored != nil:
		alarm.AcknowledgedBy, alarm.AcknowledgedAt = operator, stored.Time
		fallthrough
	default:
		reply(w, http.StatusOK, alarm)
	}
}
