package leg

import (
	"math"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// Progress sends the caller a provisional response: reliably, and so one at a
// time, if the caller requires that (RFC 3262 §3).
func (l *Leg) Progress(s *step.Step, status int, content events.Content) {
	invite, ok := l.unansweredInvitation()
	if !ok {
		return
	}
	if !l.opening.prackBy.IsZero() {
		// One response waits. A newer one takes its place, unless that would lose the ringing.
		if waiting := l.opening.deferred; waiting == nil || waiting.Status != 180 {
			s.Record(events.ProgressDeferred{Leg: l.ID, Status: status, Content: content})
		}
		return
	}
	m := &events.Message{Status: status, Content: content}
	l.describe(m, invite.RequestPending)
	if invite.Reliable {
		m.Require, m.RSeq = []string{"100rel"}, l.opening.rseq+1
		if l.opening.rseq == 0 {
			m.RSeq = s.Between(1, math.MaxInt32)
		}
		s.Record(events.ResponseSent{Transaction: invite.Transaction, Status: status, RSeq: m.RSeq, AckBy: s.Now.Add(Timeout)})
	}
	l.send(s, invite.RequestPending, m)
}

// TakePrack answers a PRACK, and sends the response that was waiting for it.
func (l *Leg) TakePrack(s *step.Step, in *events.RequestReceived) {
	awaited := events.RAck{RSeq: l.opening.rseq, CSeq: l.opening.cseq, Method: events.MethodInvite}
	if l.opening.prackBy.IsZero() || in.Request.RAck != awaited {
		l.Refuse(s, in, rules.NothingToPrack)
		return
	}
	s.Record(events.AckWaitEnded{Transaction: l.Invitation(), RSeq: awaited.RSeq})
	l.Answer(s, in, &events.Message{Status: 200})
	if waiting := l.opening.deferred; waiting != nil {
		l.Progress(s, waiting.Status, waiting.Content)
	}
}

func (l *Leg) unansweredInvitation() (incoming, bool) {
	invite, ok := l.received(l.Invitation())
	return invite, ok && l.inbound() && invite.status == 0
}

// awaitsPrack is false after the final response, though a late PRACK is still answered.
func (l *Leg) awaitsPrack() bool {
	_, unanswered := l.unansweredInvitation()
	return unanswered && !l.opening.prackBy.IsZero()
}
