package leg

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// MaxForwards is that of a request that relays none (RFC 3261 §8.1.1.6).
const MaxForwards = 70

// FailOverWait stands in for Timers B and F where another server could be tried. By then a request has been sent three times.
const FailOverWait = 2 * time.Second

// Always is what every request but ACK says that we support (RFC 4028 §7.1).
var Always = []string{"timer"}

// Via returns that of a request of ours.
func Via(to events.Hop, branch string) []string {
	return []string{"SIP/2.0/" + strings.ToUpper(to.Transport) + " " + to.Local + ";branch=" + branch + ";rport"}
}

// outgoing is a transaction of ours. An invitation, and an INVITE that timed out,
// are kept when done, because what still comes for them needs an ACK or a CANCEL.
type outgoing struct {
	events.RequestSent
	to         events.Peer // As it was addressed: a CANCEL and the ACK of a failure go the same way.
	invitation bool        // It opens the dialog.

	proceeding, cancelWanted, cancelled bool
	done, final, ackOwed                bool
}

func (l *Leg) applyOutgoing(e events.Event) {
	switch e := e.(type) {
	case events.RequestSent:
		l.ourCSeq = max(l.ourCSeq, e.CSeq)
		if e.Method == events.MethodCancel {
			l.change(l.transaction(events.MethodInvite, e.CSeq), func(invite *outgoing) {
				invite.cancelled, invite.AnswerBy = true, e.AnswerBy // The 487 may never come (RFC 3261 §9.1).
			})
			l.byeAt = e.ByeAt
		}
		if e.Method == events.MethodBye {
			l.byeAt = time.Time{}
		}
		l.outgoing = without(l.outgoing, func(o outgoing) bool { return o.Transaction == e.Transaction })
		o := outgoing{RequestSent: e, to: l.peer, invitation: e.Method == events.MethodInvite && !l.confirmed}
		if e.Oversized != nil {
			o.to.Hop = e.Oversized.Hop
		}
		l.outgoing = append(l.outgoing, o)
	case events.RequestProceeding:
		l.change(e.Transaction, func(o *outgoing) {
			o.proceeding = true
			if o.invitation || o.Offer != nil && o.Offer.Rings && !o.cancelled {
				o.AnswerBy = time.Time{} // The ring timer takes over from Timer B.
			}
		})
	case events.CancelDeferred:
		l.change(e.Transaction, func(o *outgoing) { o.cancelWanted = true })
	case events.RequestCompleted:
		l.change(e.Transaction, func(o *outgoing) {
			o.done, o.final, o.ackOwed, o.Offer = true, e.Status != 0, e.AckOwed, nil
		})
	case events.OwedAckSent:
		l.change(e.Transaction, func(o *outgoing) { o.ackOwed = false })
	}
}

// change alters one transaction, and forgets it if nothing more can come of it.
func (l *Leg) change(t events.Transaction, alter func(*outgoing)) {
	if o := l.sent(t); o != nil {
		alter(o)
	}
	l.outgoing = without(l.outgoing, func(o outgoing) bool {
		return o.done && (o.Method != events.MethodInvite || o.final && !o.invitation && !o.ackOwed)
	})
}

func (l *Leg) sent(t events.Transaction) *outgoing {
	return l.findSent(func(o *outgoing) bool { return o.Transaction == t })
}

func (l *Leg) answeredBy(m *events.Message) *outgoing {
	return l.findSent(func(o *outgoing) bool { return o.Method == m.Method && strings.EqualFold(o.Branch, m.Branch) })
}

// findSent returns a pointer that holds only until the next event.
func (l *Leg) findSent(match func(*outgoing) bool) *outgoing {
	for i := range l.outgoing {
		if match(&l.outgoing[i]) {
			return &l.outgoing[i]
		}
	}
	return nil
}

// Invite sends the INVITE that opens the leg's dialog.
func (l *Leg) Invite(s *step.Step, offer events.Offer) {
	l.offer(s, events.MethodInvite, l.ourCSeq+1, s.Branch(), offer)
}

// Unheard returns the invitation, if nothing at all has come in answer to it.
func (l *Leg) Unheard() *events.Offer {
	if o := l.findSent(func(o *outgoing) bool { return o.invitation && !o.done && !o.proceeding }); o != nil {
		return o.Offer
	}
	return nil
}

// Twin returns the event that opens a leg like this one, through another server.
func (l *Leg) Twin(s *step.Step, id events.LegID, server events.Hop) events.LegOpened {
	peer := l.peer
	peer.Target, server.Contact = cmp.Or(server.Contact, peer.Target), ""
	peer.Hop = server
	return events.LegOpened{
		Leg: id, CallID: s.Token(), Local: events.Party{Address: l.local.Address, Tag: s.Token()}, Peer: peer, Partner: l.partner, ToFocus: l.toFocus,
	}
}

// offer sends an INVITE or UPDATE.
func (l *Leg) offer(s *step.Step, method string, cseq uint32, branch string, offer events.Offer) {
	offer.Moves = l.moves(offer)
	l.start(s, l.peer.Hop, l.offering(s, method, cseq, branch, offer), &offer)
}

// moves reports whether an offer would be the first to give the peer its new ports.
func (l *Leg) moves(offer events.Offer) bool {
	return l.stale && offer.Content.SDP != nil && l.confirmed
}

func (l *Leg) offering(s *step.Step, method string, cseq uint32, branch string, offer events.Offer) *events.Message {
	m := l.request(l.peer, method, cseq, branch)
	m.Contact, m.Focus, m.ForMCPTT = l.contact(), !l.toFocus, !l.confirmed
	if m.Allow = rules.Methods; !l.confirmed { // Later not 100rel: only a final response can be relayed.
		m.Supported = rules.Extensions
	}
	m.Content, m.Timer, m.MaxForwards = offer.Content, offer.Timer, offer.MaxForwards
	m.SDP = l.present(s, m.SDP, asOffer)
	return m
}

// start opens a transaction and sends its request.
func (l *Leg) start(s *step.Step, to events.Hop, m *events.Message, offer *events.Offer) {
	e := events.RequestSent{Transaction: l.transaction(m.Method, m.CSeq), Branch: m.Branch, AnswerBy: s.Now.Add(Timeout), Offer: offer}
	if m.Method == events.MethodCancel && l.cause == events.CauseNotSelected {
		e.ByeAt = s.Now.Add(terminationWait)
	}
	if e.Oversized = oversized(s, to, m, offer); e.Oversized != nil {
		to = e.Oversized.Hop
		m.Via = Via(to, m.Branch)
	}
	s.Record(e)
	s.Send(l.ID, to, m)
}

// Inform sends an INFO of the MCPTT info package (RFC 6086). Its response changes nothing.
func (l *Leg) Inform(s *step.Step, info *events.Info) {
	m := l.next(s, l.peer, events.MethodInfo)
	m.InfoPackage, m.Info = "g.3gpp.mcptt-info", info
	l.start(s, l.peer.Hop, m, nil)
}

// next returns the next request of the leg, addressed to one of its dialogs.
func (l *Leg) next(s *step.Step, to events.Peer, method string) *events.Message {
	return l.request(to, method, l.ourCSeq+1, s.Branch())
}

// request builds a request as RFC 3261 §12.2.1.1 says.
func (l *Leg) request(to events.Peer, method string, cseq uint32, branch string) *events.Message {
	m := &events.Message{
		Method: method, URI: to.Target, Route: to.Routes, MaxForwards: MaxForwards,
		Via:    Via(to.Hop, branch),
		Branch: branch, CallID: l.callID, From: l.local, To: to.Party, CSeq: cseq,
	}
	if method != events.MethodAck {
		m.Supported = Always
	}
	if len(to.Routes) > 0 {
		if uri, strict := strictRouter(to.Routes[0]); strict {
			m.URI, m.Route = uri, append(slices.Clone(to.Routes[1:]), "<"+to.Target+">")
		}
	}
	return m
}

// cancel sends the CANCEL for an INVITE of ours, or holds it until it may be sent.
func (l *Leg) cancel(s *step.Step, invite outgoing) {
	switch {
	case invite.cancelled || invite.final:
	case invite.proceeding:
		l.start(s, invite.to.Hop, l.request(invite.to, events.MethodCancel, invite.CSeq, invite.Branch), nil)
	case !invite.cancelWanted:
		s.Record(events.CancelDeferred{Transaction: invite.Transaction})
	}
}

// ack acknowledges a 2xx, which takes a transaction of its own (RFC 3261 §13.2.2.4).
func (l *Leg) ack(s *step.Step, to events.Peer, cseq uint32, answer *events.SDP) {
	m := l.request(to, events.MethodAck, cseq, s.Branch())
	m.SDP = l.present(s, answer, asAnswer)
	s.Send(l.ID, to.Hop, m)
}

// ackFailure acknowledges any other final response (RFC 3261 §17.1.1.3).
func (l *Leg) ackFailure(s *step.Step, invite outgoing, response *events.Message) {
	m := l.request(invite.to, events.MethodAck, invite.CSeq, invite.Branch)
	m.To = response.To
	s.Send(l.ID, invite.to.Hop, m)
}
