package user

import (
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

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
		rules.Refuse(s, r.Message, in.Reply, refusal)
		return
	case r.RaisesAlert():
		s.Record(events.AlertRaised{User: r.Caller.ID, Organisation: r.Caller.Organisation})
	case r.Location != nil: // Only a report.
	case r.Alerting != "":
		s.Record(events.AlertCancelled{User: r.Alerting, By: r.Caller.ID})
	default:
		s.Ignore("no such alert stands")
	}
	rules.Answer(s, r.Message, in.Reply, &events.Message{Status: 200})
}
