package leg

import (
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// The dialog of a subscription (RFC 6665 §4.2).

// AcceptSubscription answers a SUBSCRIBE, which opens or refreshes the dialog.
func (l *Leg) AcceptSubscription(s *step.Step, in *events.RequestReceived, expires uint32) {
	m := &events.Message{Status: 200, Expires: &expires}
	if in.Request.To.Tag == "" {
		m.RecordRoute = in.Request.RecordRoute
	} else {
		l.retarget(s, in.Request.Contact, reachOfContact(&in.Request, in.Reach))
	}
	m.Contact = l.contact()
	l.Answer(s, in, m)
}

// Notify sends the whole state, so a NOTIFY that is still unanswered is of no more use.
func (l *Leg) Notify(s *step.Step, event, state string, content events.Content) {
	if old := l.findSent(func(o *outgoing) bool { return o.Method == events.MethodNotify }); old != nil {
		s.Record(events.RequestCompleted{Transaction: old.Transaction})
	}
	m := l.next(s, l.peer, events.MethodNotify)
	m.Contact, m.Event, m.State, m.Content = l.contact(), event, state, content
	l.start(s, l.peer.Hop, m, nil)
}
