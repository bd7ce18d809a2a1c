package leg

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// Conflict returns the reason, if any, why the peer may not make an offer now
// (RFC 3261 §14.2, RFC 3311 §5.2).
func (l *Leg) Conflict() (events.Refusal, bool) {
	switch {
	case slices.ContainsFunc(l.incoming, func(in incoming) bool { return in.status == 0 }):
		return rules.Overlapping, true
	case slices.ContainsFunc(l.outgoing, outgoing.negotiates), slices.ContainsFunc(l.incoming, incoming.owesAnswer):
		return rules.Glare, true
	}
	return events.Refusal{}, false
}

// checkUpdate returns the reason, if any, why an UPDATE is refused whatever it says (RFC 3311 §5.2).
func (l *Leg) checkUpdate(m *events.Message) (events.Refusal, bool) {
	switch early, _ := l.earlyDialog(m.From.Tag); {
	case m.Method != events.MethodUpdate:
	case slices.ContainsFunc(l.incoming, func(in incoming) bool { return in.Method == events.MethodUpdate }):
		return rules.Overlapping, true
	case m.SDP != nil && early.RSeq != 0 && early.SDP != nil: // Our offer has its answer, so 491 would only bring this again.
		return rules.EarlyOffer, true
	}
	return events.Refusal{}, false
}

// CanOffer reports whether we may send a re-INVITE or UPDATE now (RFC 3261 §14.1).
func (l *Leg) CanOffer(now time.Time) bool {
	if _, conflict := l.Conflict(); conflict || !l.Connected() || l.awaitsFirstAck() {
		return false
	}
	return !slices.ContainsFunc(l.incoming, func(in incoming) bool { return in.status >= 300 && !in.lapsed(now) })
}

func (o outgoing) negotiates() bool {
	return o.ackOwed || !o.done && o.Offer != nil && (o.Method == events.MethodInvite || o.Offer.Content.SDP != nil)
}

func (in incoming) owesAnswer() bool { return in.Offerless && successful(in.status) }

// Relay passes another leg's re-INVITE or UPDATE on to the peer.
func (l *Leg) Relay(s *step.Step, request events.Transaction, content events.Content) {
	method := request.Method
	if len(l.peer.Allow) > 0 && !l.takesUpdate() {
		method = events.MethodInvite
	}
	l.modify(s, method, events.Offer{Content: content, For: request})
}

// Reinvite sends a re-INVITE.
func (l *Leg) Reinvite(s *step.Step, offer events.Offer) { l.modify(s, events.MethodInvite, offer) }

func (l *Leg) modify(s *step.Step, method string, offer events.Offer) {
	offer.Timer, offer.MaxForwards = l.sessionToOffer(), MaxForwards
	l.offer(s, method, l.ourCSeq+1, s.Branch(), offer)
}

func (l *Leg) takesUpdate() bool { return slices.Contains(l.peer.Allow, events.MethodUpdate) }

// CancelRelay cancels the re-INVITE that relays request. Its final response settles both.
func (l *Leg) CancelRelay(s *step.Step, request events.Transaction) {
	invite := l.findSent(func(o *outgoing) bool {
		return o.Method == events.MethodInvite && o.Offer != nil && o.Offer.For == request
	})
	if invite != nil {
		l.cancel(s, *invite)
	}
}

// SendOwedAck acknowledges a 2xx that made an offer, if there is one.
func (l *Leg) SendOwedAck(s *step.Step, answer *events.SDP) {
	if o := l.findSent(func(o *outgoing) bool { return o.ackOwed }); o != nil {
		invite := o.Transaction
		s.Record(events.OwedAckSent{Transaction: invite})
		l.ack(s, l.peer, invite.CSeq, answer)
	}
}
