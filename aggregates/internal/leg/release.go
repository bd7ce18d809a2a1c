package leg

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/plan"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// terminationWait is how long a client that was not selected has to send its 487. By then
// the CANCEL has been sent four times. TS 24.379 §11.1.1.4.2 leaves the time to the server.
const terminationWait = 4 * time.Second

// Release lets go of a leg that is still in its call: by CANCEL if it has not
// answered, else by a BYE that carries farewell.
func (l *Leg) Release(s *step.Step, cause events.Cause, farewell events.Content) {
	if !l.InCall() {
		return
	}
	s.Record(events.LegReleased{Leg: l.ID, Cause: cause, Farewell: farewell})
	l.DropRequests(s)
	if invite := l.findSent(func(o *outgoing) bool { return o.invitation && !o.done }); invite != nil {
		l.cancel(s, *invite)
	}
	l.letGo(s)
}

// EndEarlyDialogs handles a running [events.TimerTermination].
func (l *Leg) EndEarlyDialogs(s *step.Step) {
	for _, early := range l.early {
		l.bye(s, early.Peer, l.lastWords())
	}
}

// TakeBye closes the leg, whose BYE the call answers. An invited client that has not
// yet answered may still do so, so its leg is left for the call to release.
func (l *Leg) TakeBye(s *step.Step) {
	l.DropRequests(s)
	if l.confirmed {
		l.close(s)
	}
}

// Settled reports whether the leg is closed, and its peer has answered any BYE of ours.
func (l *Leg) Settled() bool {
	return l.closed && l.findSent(func(o *outgoing) bool { return o.Method == events.MethodBye }) == nil
}

// DropRequests settles what is open in a dialog that is ending (RFC 3261 §15.1.2).
func (l *Leg) DropRequests(s *step.Step) {
	for _, in := range slices.Clone(l.incoming) {
		if in.Method != events.MethodBye {
			l.Respond(s, in.Transaction, &events.Message{Status: 487})
		}
	}
	l.SendOwedAck(s, lastAnswer(l.sdp))
}

// lastAnswer answers an offer that the far side no longer will. The ACK must have one, though BYE follows (RFC 3261 §13.2.2.4).
func lastAnswer(offer *events.SDP) *events.SDP {
	return plan.Shown(offer, events.Showing{Mirror: true})
}

// letGo sends the BYE of a released leg, unless that must wait for the ACK of our 2xx (RFC 3261 §15).
func (l *Leg) letGo(s *step.Step) {
	if l.released && l.confirmed && !l.closed && !l.awaitsFirstAck() {
		l.bye(s, l.peer, l.lastWords())
		l.close(s)
	}
}

func (l *Leg) awaitsFirstAck() bool {
	_, open := l.received(l.Invitation())
	return l.inbound() && open
}

func (l *Leg) bye(s *step.Step, to events.Peer, farewell events.Content) {
	m := l.next(s, to, events.MethodBye)
	m.Content = farewell
	l.start(s, to.Hop, m, nil)
}

func (l *Leg) close(s *step.Step) {
	if !l.closed {
		s.Record(events.LegClosed{Leg: l.ID})
	}
}
