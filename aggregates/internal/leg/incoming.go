package leg

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// incoming is a request of the peer that still needs our answer, or an INVITE whose answer needs its ACK.
type incoming struct {
	events.RequestPending
	status int // Zero until it is answered.
	ackBy  time.Time
}

// opening is what the caller's leg keeps of the INVITE that opened it.
type opening struct {
	cseq   uint32
	branch string

	rseq     uint32    // Of our last reliable provisional response.
	prackBy  time.Time // Zero once that has its PRACK.
	deferred *events.ProgressDeferred
}

func (l *Leg) applyIncoming(e events.Event, at time.Time) {
	// Timer H decides nothing, so a refusal that is never acknowledged just lapses.
	l.incoming = without(l.incoming, func(in incoming) bool { return in.lapsed(at) })

	switch e := e.(type) {
	case events.RequestPending:
		if l.inbound() && l.peerCSeq == 0 {
			l.opening, l.firstHost = opening{cseq: e.CSeq, branch: e.Branch}, hostOf(e.Reply.Remote)
		}
		l.peerCSeq = max(l.peerCSeq, uint64(e.CSeq)+1)
		l.incoming = append(l.incoming, incoming{RequestPending: e})
	case events.ResponseSent:
		l.applyResponse(e)
	case events.ProgressDeferred:
		l.opening.deferred = new(e) // With &e, every event that is folded would move to the heap.
	case events.AckWaitEnded:
		if e.RSeq != 0 {
			l.opening.prackBy = time.Time{}
		} else {
			l.forget(e.Transaction)
		}
	}
}

func (l *Leg) applyResponse(e events.ResponseSent) {
	if e.RSeq != 0 {
		l.opening.rseq, l.opening.prackBy, l.opening.deferred = e.RSeq, e.AckBy, nil
		return
	}
	if e.Method != events.MethodCancel { // A CANCEL has the number of its INVITE.
		l.peerCSeq = max(l.peerCSeq, uint64(e.CSeq)+1)
	}
	before, _ := l.received(e.Transaction)
	l.forget(e.Transaction)
	if e.Method == events.MethodInvite {
		kept := events.RequestPending{Transaction: e.Transaction, Branch: before.Branch, Offerless: before.Offerless}
		l.incoming = append(l.incoming, incoming{RequestPending: kept, status: e.Status, ackBy: e.AckBy})
	}
}

func (in incoming) lapsed(now time.Time) bool { return in.status >= 300 && !now.Before(in.ackBy) }

func (l *Leg) forget(t events.Transaction) {
	l.incoming = without(l.incoming, func(in incoming) bool { return in.Transaction == t })
}

func (l *Leg) received(t events.Transaction) (incoming, bool) {
	if i := slices.IndexFunc(l.incoming, func(in incoming) bool { return in.Transaction == t }); i >= 0 {
		return l.incoming[i], true
	}
	return incoming{}, false
}

// Invitation names the INVITE that opened the caller's leg.
func (l *Leg) Invitation() events.Transaction {
	return l.transaction(events.MethodInvite, l.opening.cseq)
}

// Pending returns that INVITE, while it is unanswered.
func (l *Leg) Pending() events.RequestPending {
	invite, _ := l.received(l.Invitation())
	return invite.RequestPending
}

// OpenInbound returns the event that opens a leg for an INVITE (RFC 3261 §12.1.1).
func OpenInbound(s *step.Step, id events.LegID, in *events.RequestReceived) events.LegOpened {
	m := &in.Request
	return events.LegOpened{
		Leg: id, Inbound: true, CallID: m.CallID, Local: events.Party{Address: m.To.Address, Tag: s.Token()},
		Peer: events.Peer{Party: m.From, Target: m.Contact, Routes: m.RecordRoute, Hop: in.Reach, Allow: m.Allow},
	}
}

// Keep holds on to a request, so that [Leg.Respond] can answer it in a later step.
// The interval is the session interval to use if the request names none.
func (l *Leg) Keep(s *step.Step, in *events.RequestReceived, interval time.Duration) events.RequestPending {
	pending := l.pendingOf(in, interval)
	s.Record(pending)
	return pending
}

func (l *Leg) pendingOf(in *events.RequestReceived, interval time.Duration) events.RequestPending {
	m := &in.Request
	p := events.RequestPending{
		Transaction: l.transaction(m.Method, m.CSeq), Branch: m.Branch, Via: m.Via, Reply: in.Reply, Timestamp: m.Timestamp,
		From: m.From, To: events.Party{Address: m.To.Address, Tag: l.local.Tag},
	}
	if m.Method != events.MethodInvite && m.Method != events.MethodUpdate {
		return p
	}
	p.KnowsTimer, p.Timer = rules.KnowsTimer(m), l.sessionOffered(m, interval)
	p.Offerless = m.Method == events.MethodInvite && m.SDP == nil
	if m.To.Tag == "" {
		p.RecordRoute, p.Reliable = m.RecordRoute, slices.Contains(m.Require, "100rel")
	} else {
		p.Target, p.Reach = m.Contact, reachOfContact(m, in.Reach)
	}
	return p
}

// Answer sends the final response m to a request in the step that received it.
func (l *Leg) Answer(s *step.Step, in *events.RequestReceived, m *events.Message) {
	l.final(s, l.pendingOf(in, 0), m)
}

// Refuse answers a request within the dialog with the response of a rule.
func (l *Leg) Refuse(s *step.Step, in *events.RequestReceived, r events.Refusal) {
	s.Record(events.RequestRefused{Leg: l.ID, Method: in.Request.Method, Refusal: r})
	m := rules.Response(s, &in.Request, r)
	if r == rules.OutOfOrder { // It gets no transaction: its number may be that of one that is open.
		l.send(s, l.pendingOf(in, 0), m)
		return
	}
	l.Answer(s, in, m)
}

// Respond sends the final response m to a request that was kept, unless it has had one.
func (l *Leg) Respond(s *step.Step, t events.Transaction, m *events.Message) {
	if in, ok := l.received(t); ok && in.status == 0 {
		l.final(s, in.RequestPending, m)
	}
}

// Trying stops the retransmissions of an INVITE that was kept.
func (l *Leg) Trying(s *step.Step, p events.RequestPending) {
	if p.Method == events.MethodInvite {
		l.send(s, p, &events.Message{Status: 100, Timestamp: p.Timestamp})
	}
}

func (l *Leg) final(s *step.Step, p events.RequestPending, m *events.Message) {
	sent := events.ResponseSent{Transaction: p.Transaction, Status: m.Status}
	if p.Method == events.MethodInvite {
		sent.AckBy = s.Now.Add(Timeout)
	}
	s.Record(sent)

	opens := l.inbound() && p.Transaction == l.Invitation()
	switch {
	case opens && successful(m.Status):
		s.Record(events.DialogConfirmed{Leg: l.ID})
	case opens:
		l.close(s)
	}
	if successful(m.Status) && p.Timer.Expires != 0 {
		l.describe(m, p)
		if l.confirmed || l.inbound() { // An invited client's 2xx names its target afresh.
			l.retarget(s, p.Target, p.Reach)
		}
		if l.confirmed {
			l.grantSession(s, p, m)
		}
	}
	if m.Status == 300 {
		m.Contact = l.contact()
	}
	l.send(s, p, m)
}

// describe adds our side of the dialog to a response that opens or refreshes it.
func (l *Leg) describe(m *events.Message, p events.RequestPending) {
	m.Contact, m.Focus, m.RecordRoute = l.contact(), !l.toFocus, p.RecordRoute
	m.Allow, m.Supported = rules.Methods, rules.Extensions
}

func (l *Leg) send(s *step.Step, p events.RequestPending, m *events.Message) {
	m.Method, m.CSeq, m.Via, m.Branch, m.CallID, m.From, m.To = p.Method, p.CSeq, p.Via, p.Branch, l.callID, p.From, p.To
	m.SDP = l.present(s, m.SDP, role(p.Offerless))
	rules.Respond(s, l.ID, p.Reply, m)
}

// Check returns the reason, if any, why the dialog cannot take a new request.
func (l *Leg) Check(m *events.Message) (events.Refusal, bool) {
	bye := m.Method == events.MethodBye
	switch {
	case uint64(m.CSeq)+1 < l.peerCSeq, uint64(m.CSeq)+1 == l.peerCSeq && !bye:
		return rules.OutOfOrder, true
	case l.InCall(), m.Method == events.MethodPrack:
	case !bye, l.closed && !l.confirmed: // A BYE that crosses ours still gets its 200 (RFC 5407 §3.2.1).
		return rules.NoDialog, true
	}
	if refusal, refused := rules.Inspect(m); refused {
		return refusal, true
	}
	return l.checkUpdate(m)
}

// TakeCancel answers a CANCEL. It returns the INVITE to cancel, if that is still unanswered.
func (l *Leg) TakeCancel(s *step.Step, in *events.RequestReceived) (events.Transaction, bool) {
	m := &in.Request
	invite, open := l.received(l.transaction(events.MethodInvite, m.CSeq))
	open = open && invite.Branch == m.Branch
	if !open && m.To.Tag != "" && m.Branch != l.opening.branch {
		l.Refuse(s, in, rules.NothingToCancel)
		return events.Transaction{}, false
	}
	l.Answer(s, in, &events.Message{Status: 200})
	return invite.Transaction, open && invite.status == 0
}

// TakeAck handles an ACK. It reports whether that ACK is for a 2xx in a call that
// goes on and, if so, whether it must hold the answer to an offer of ours.
func (l *Leg) TakeAck(s *step.Step, m *events.Message) (accepted, answers bool) {
	invite, ok := l.received(l.transaction(events.MethodInvite, m.CSeq))
	if !ok || invite.status == 0 {
		s.Ignore("no response is waiting for this ACK")
		return false, false
	}
	s.Record(events.AckWaitEnded{Transaction: invite.Transaction})
	l.letGo(s)
	accepted = successful(invite.status) && l.InCall()
	return accepted, accepted && invite.Offerless
}
