package leg

import (
	"cmp"
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// maxIntervalRetries bounds how often one request is repeated after 422: once for a proxy, once for the client.
const maxIntervalRetries = 2

// Outcome is news of an INVITE or UPDATE of ours that the call must act on.
type Outcome struct {
	Offer      events.Offer
	Invitation bool // The request was the one that opens the leg.

	Response events.Message
	Silent   bool // No response came, and Response stands in for one.
}

// Lost reports whether the outcome means that the dialog is gone (RFC 3261 §12.2.1.2).
func (o *Outcome) Lost() bool {
	return o.Silent || o.Response.Status == 408 || o.Response.Status == 481
}

// TakeResponse handles a response that the leg owns. It returns nil if the call need not hear of it.
// Unwanted is for the BYE that follows a late or second 2xx.
func (l *Leg) TakeResponse(s *step.Step, in *events.ResponseReceived, unwanted events.Content) *Outcome {
	m := &in.Response
	o := *l.answeredBy(m)
	switch {
	case m.Status < 200:
		return l.provisional(s, o, in)
	case o.invitation && successful(m.Status):
		return l.accepted(s, o, in, unwanted)
	case o.final:
		s.Ignore("the request has had its final response")
		return nil
	}

	owed := o.Method == events.MethodInvite && successful(m.Status) && !o.done && o.Offer.Content.SDP == nil && l.InCall()
	s.Record(events.RequestCompleted{Transaction: o.Transaction, Status: m.Status, AckOwed: owed})
	if successful(m.Status) && o.Offer != nil && l.Connected() {
		l.retarget(s, m.Contact, reachOfContact(m, in.Reach))
		l.sessionAccepted(s, o.Offer.Timer, m.Timer)
	}
	switch {
	case o.Method != events.MethodInvite || owed:
	case successful(m.Status) && o.Offer != nil && o.Offer.Content.SDP == nil:
		l.ack(s, l.peer, o.CSeq, lastAnswer(m.SDP))
	case successful(m.Status):
		l.ack(s, l.peer, o.CSeq, nil)
	default:
		l.ackFailure(s, o, m)
	}
	if o.Offer != nil && o.Offer.Moves && !successful(m.Status) && l.Connected() {
		l.moveFailed(s, o.Offer, m.Status)
	}
	if l.retryLonger(s, o, m) {
		return nil
	}
	return l.finished(s, o, Outcome{Response: *m})
}

// finished turns the end of a transaction into an outcome.
func (l *Leg) finished(s *step.Step, o outgoing, outcome Outcome) *Outcome {
	wanted := l.InCall()
	if o.invitation && !l.confirmed {
		l.close(s)
	}
	if o.Offer == nil || !wanted {
		return nil
	}
	outcome.Offer, outcome.Invitation = *o.Offer, o.invitation
	return &outcome
}

func (l *Leg) provisional(s *step.Step, o outgoing, in *events.ResponseReceived) *Outcome {
	if o.Method != events.MethodInvite || o.final {
		s.Ignore("a provisional response that nothing waits for")
		return nil
	}
	if !o.proceeding {
		s.Record(events.RequestProceeding{Transaction: o.Transaction})
		o.proceeding = true
	}
	news := o.invitation && in.Response.Status > 100 && l.noteEarlyDialog(s, o, in)
	if o.cancelWanted || o.done { // A client that wakes after Timer B must not ring on.
		l.cancel(s, o)
		return nil
	}
	if !news || !l.InCall() {
		return nil
	}
	return &Outcome{Offer: *o.Offer, Invitation: true, Response: in.Response}
}

// noteEarlyDialog keeps what a provisional response says of its dialog, and sends
// its PRACK. It reports false for one that is out of order (RFC 3262 §4).
func (l *Leg) noteEarlyDialog(s *step.Step, o outgoing, in *events.ResponseReceived) bool {
	m := &in.Response
	before, known := l.earlyDialog(m.To.Tag)
	if m.To.Tag == "" || !known && len(l.early) >= maxForks {
		return true
	}
	reliable := m.RSeq != 0 && slices.Contains(m.Require, "100rel")
	if reliable && before.RSeq != 0 && m.RSeq != before.RSeq+1 {
		s.Ignore("RSeq is out of order")
		return false
	}
	now := events.EarlyDialogUpdated{Leg: l.ID, Peer: peerOf(o.to, in), RSeq: before.RSeq, SDP: cmp.Or(before.SDP, m.SDP)}
	if known && m.Contact == "" {
		now.Peer = before.Peer
	}
	if reliable {
		now.RSeq = m.RSeq
	}
	if !known || reliable || now.SDP != before.SDP {
		s.Record(now)
	}
	if reliable {
		prack := l.next(s, now.Peer, events.MethodPrack)
		prack.RAck = events.RAck{RSeq: m.RSeq, CSeq: o.CSeq, Method: events.MethodInvite}
		l.start(s, now.Peer.Hop, prack, nil)
	}
	return true
}

func (l *Leg) earlyDialog(tag string) (events.EarlyDialogUpdated, bool) {
	if i := slices.IndexFunc(l.early, taggedAs(tag)); i >= 0 {
		return l.early[i], true
	}
	return events.EarlyDialogUpdated{}, false
}

// accepted handles a 2xx to the invitation. Every one is acknowledged, and all but
// a first one that is still wanted are then released.
func (l *Leg) accepted(s *step.Step, o outgoing, in *events.ResponseReceived, unwanted events.Content) *Outcome {
	response, peer := in.Response, peerOf(o.to, in)
	if l.confirmed && peer.Tag == l.peer.Tag || slices.Contains(l.discarded, peer.Tag) || len(l.discarded) >= maxForks {
		s.Ignore("a 2xx that was dealt with before")
		return nil
	}
	if !o.final {
		s.Record(events.RequestCompleted{Transaction: o.Transaction, Status: response.Status})
	}
	l.ack(s, peer, o.CSeq, nil)
	if o.done || !l.InCall() {
		s.Record(events.DialogDiscarded{Leg: l.ID, Tag: peer.Tag})
		if l.released && unwanted.Info == nil { // The release may have a reason to give.
			unwanted = l.lastWords()
		}
		l.bye(s, peer, unwanted)
		if l.released && !l.confirmed {
			l.close(s)
		}
		return nil
	}
	early, _ := l.earlyDialog(peer.Tag)
	response.SDP = cmp.Or(response.SDP, early.SDP) // The answer may have come in a provisional response.
	s.Record(events.DialogConfirmed{Leg: l.ID, Peer: &peer})
	l.sessionAccepted(s, o.Offer.Timer, response.Timer)
	return &Outcome{Offer: *o.Offer, Invitation: true, Response: response}
}

// peerOf returns the far end of the dialog that a response opens (RFC 3261 §12.1.2).
func peerOf(invited events.Peer, in *events.ResponseReceived) events.Peer {
	m := &in.Response
	peer := events.Peer{
		Party:  events.Party{Address: invited.Address, Tag: m.To.Tag},
		Target: cmp.Or(m.Contact, invited.Target),
		Routes: slices.Clone(m.RecordRoute),
		Hop:    cmp.Or(in.Reach, invited.Hop),
		Allow:  m.Allow,
	}
	slices.Reverse(peer.Routes)
	if peer.Hop.OrUDP = false; invited.Hop.Client != "" {
		peer.Hop = invited.Hop
	}
	return peer
}

// retarget follows a new Contact. The route set never changes, and so neither does its first hop.
// A client's own flow gives way only to another that is proved to be its own.
func (l *Leg) retarget(s *step.Step, target string, reach events.Hop) {
	if len(l.peer.Routes) > 0 || reach == (events.Hop{}) || l.peer.Hop.Client != "" && reach.Client != l.peer.Hop.Client {
		reach = l.peer.Hop
	}
	if target != "" && (target != l.peer.Target || reach != l.peer.Hop) {
		s.Record(events.TargetChanged{Leg: l.ID, Target: target, Hop: reach})
	}
}

// reachOfContact drops a hop that comes from Record-Route, which means nothing within a dialog (RFC 3261 §12.2).
func reachOfContact(m *events.Message, reach events.Hop) events.Hop {
	if len(m.RecordRoute) > 0 {
		return events.Hop{}
	}
	return reach
}

// retryLonger repeats a request that got 422, with the interval asked for (RFC 4028 §7.3).
func (l *Leg) retryLonger(s *step.Step, o outgoing, m *events.Message) bool {
	if m.Status != 422 || o.Offer == nil || o.cancelled || !l.InCall() ||
		m.Timer.Min <= o.Offer.Timer.Expires || o.Offer.Retries >= maxIntervalRetries {
		return false
	}
	offer := *o.Offer
	offer.Timer.Expires, offer.Timer.Min = m.Timer.Min, m.Timer.Min
	offer.Retries++
	l.offer(s, o.Method, l.ourCSeq+1, s.Branch(), offer)
	return true
}

// Sent reports whether a failed send was that of an open transaction of this leg.
func (l *Leg) Sent(in events.SendFailed) bool { return l.failedBy(in) != nil }

func (l *Leg) failedBy(in events.SendFailed) *outgoing {
	return l.findSent(func(o *outgoing) bool {
		// A request that was answered did arrive, and one that has moved to UDP may yet.
		return o.Method == in.Method && o.Branch == in.Branch && !o.done && !o.proceeding && o.goesBy(in.To)
	})
}

// TakeSendFailure handles a request of [Leg.Sent] that could not be delivered.
func (l *Leg) TakeSendFailure(s *step.Step, in events.SendFailed) *Outcome {
	o := *l.failedBy(in)
	if hop := in.To; o.invitation && hop.OrUDP && l.InCall() {
		hop.Transport, hop.OrUDP = events.UDP, false
		s.Record(events.TargetChanged{Leg: l.ID, Target: l.peer.Target, Hop: hop})
		l.offer(s, o.Method, o.CSeq, o.Branch, *o.Offer)
		return nil
	}
	if o.Oversized != nil && (l.InCall() || o.Offer == nil) {
		l.fallBack(s, o)
		return nil
	}
	return l.abandon(s, o, 480)
}

// abandon ends a transaction that will get no final response.
func (l *Leg) abandon(s *step.Step, o outgoing, status int) *Outcome {
	s.Record(events.RequestCompleted{Transaction: o.Transaction})
	return l.finished(s, o, Outcome{Response: events.Message{Status: status}, Silent: true})
}
