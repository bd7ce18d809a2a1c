package leg

import (
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// Deadlines gives each running timer of the leg to visit.
func (l *Leg) Deadlines(visit func(events.Timer, time.Time)) {
	running := func(name events.TimerName, t events.Transaction, at time.Time) {
		if !at.IsZero() {
			visit(events.Timer{Name: name, Leg: l.ID, Method: t.Method, CSeq: t.CSeq}, at)
		}
	}
	for _, o := range l.outgoing {
		if !o.done {
			running(events.TimerResponse, o.Transaction, o.AnswerBy)
		}
	}
	for _, in := range l.incoming {
		if successful(in.status) {
			running(events.TimerAck, in.Transaction, in.ackBy)
		}
	}
	if !l.closed && len(l.early) > 0 {
		running(events.TimerTermination, events.Transaction{}, l.byeAt)
	}
	if l.awaitsPrack() {
		running(events.TimerPrack, l.Invitation(), l.opening.prackBy)
	}
	if l.Connected() {
		running(events.TimerMove, events.Transaction{}, l.moveAt)
		running(events.TimerSessionRefresh, events.Transaction{}, l.session.RefreshAt)
		running(events.TimerSessionExpiry, events.Transaction{}, l.session.ExpireAt)
	}
}

// ResponseOverdue handles a running [events.TimerResponse].
func (l *Leg) ResponseOverdue(s *step.Step, t events.Timer) *Outcome {
	o := *l.sent(l.transaction(t.Method, t.CSeq))
	if o.proceeding && !o.cancelled && l.InCall() { // The peer is there, so a slow re-INVITE need not cost the call.
		l.cancel(s, o)
		return nil
	}
	return l.abandon(s, o, 408)
}

// AckOverdue handles a running [events.TimerAck] or [events.TimerPrack].
func (l *Leg) AckOverdue(s *step.Step, t events.Timer) {
	e := events.AckWaitEnded{Transaction: l.transaction(t.Method, t.CSeq), Missed: true}
	if t.Name == events.TimerPrack {
		e.RSeq = l.opening.rseq
	}
	s.Record(e)
	l.letGo(s)
}

// Awaits reports whether a message that the leg sent still waits for its response or acknowledgement.
func (l *Leg) Awaits(c events.Send) bool {
	t := l.transaction(c.Method, c.CSeq)
	switch {
	case c.Status == 0:
		o := l.sent(t)
		return o != nil && !o.done && !o.proceeding && o.goesBy(c.To)
	case c.RSeq != 0:
		return l.awaitsPrack() && c.RSeq == l.opening.rseq
	}
	in, open := l.received(t)
	return open && in.status == c.Status
}
