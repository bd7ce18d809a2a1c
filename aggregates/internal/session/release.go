package session

import (
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/call"
	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/events"
)

// bye ends the session if it is the client's (§8.4), and otherwise only the call (§11.1.3.2.2.2).
func (d *decision) bye(l *leg.Leg, in *events.RequestReceived) {
	m := &in.Request
	if l == d.client() {
		d.leave(events.CauseHungUp, 480, m.Content)
	}
	l.Answer(d.s, in, &events.Message{Status: 200})
	l.TakeBye(d.s)
	switch {
	case l == d.client():
		d.end(events.CauseHungUp)
	case l != d.call():
	case slices.Contains(m.Causes, call.InactivityReason):
		d.disconnect(events.CauseInactivity, 0, new(causeInactivity))
	case m.Info != nil && m.Info.ReleaseReason == call.DurationReason:
		d.disconnect(events.CauseMaxDuration, 0, new(causeDuration))
	default:
		d.disconnect(events.CauseHungUp, 0, nil)
	}
}

func (d *decision) cancel(l *leg.Leg, in *events.RequestReceived) {
	switch invite, unanswered := l.TakeCancel(d.s, in); {
	case !unanswered:
	case l == d.call() && !l.Connected():
		d.disconnect(events.CauseCancelled, 487, nil)
	case d.across(l) != nil:
		d.across(l).CancelRelay(d.s, invite)
	}
}

// lose handles a leg whose peer has stopped keeping up its side.
func (d *decision) lose(l *leg.Leg, cause events.Cause) {
	switch l {
	case d.client():
		d.end(cause)
	case d.call():
		d.disconnect(cause, 500, nil)
	}
}

// leave takes the session out of its call, if it is in one. An INVITE to the client that is unanswered gets status.
func (d *decision) leave(cause events.Cause, status int, said events.Content) {
	l := d.call()
	if l == nil {
		return
	}
	d.answerRefer(&events.Message{Status: 487})
	if d.use.Caller != "" {
		d.client().CancelRelay(d.s, l.Invitation())
		l.Respond(d.s, l.Invitation(), &events.Message{Status: status})
	}
	l.Release(d.s, cause, events.Content{Causes: said.Causes, Body: events.Body{Info: said.Info}})
	d.client().DropRequests(d.s) // They were for the call.
	d.s.Record(events.SessionFreed{})
}

// disconnect is leave, and tells a client that knows of the call.
func (d *decision) disconnect(cause events.Cause, status int, reason *uint16) {
	signal := events.Signal{Disconnect: true, Identity: d.identity(d.use.Leg), Type: d.use.Type, Cause: reason}
	knows := d.connected || d.use.Caller == ""
	if d.leave(cause, status, call.ReasonFor(cause)); knows {
		d.send(signal, 1)
	}
}

// end releases the call first, and then the client (§8.4.2).
func (d *decision) end(cause events.Cause) {
	if !d.Live() {
		return
	}
	d.leave(cause, 480, call.ReasonFor(cause))
	d.s.Record(events.SessionEnded{Cause: cause})
	d.client().Release(d.s, cause, d.farewell())
}
