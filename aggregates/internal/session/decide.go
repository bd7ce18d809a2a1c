package session

import (
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/plan"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// decision is a step being taken on a scratch copy of a session.
type decision struct {
	*Session
	s *step.Step

	clientsResponse events.Content // Set if the step's input is a response from the client.
}

// Decide adds to s what follows from an input, and leaves the session as it is. It
// reports false if the input is not this session's.
func (s *Session) Decide(st *step.Step, input events.Input) bool {
	d := &decision{Session: s.clone(), s: st}
	st.Apply = func(e events.Event) { d.Apply(e, st.Now) }
	if !d.take(input) {
		return false
	}
	d.followCodec(s)
	if offer := d.owed.Offer; offer != nil && d.owed.After.IsZero() && d.client().CanOffer(st.Now) {
		st.Record(events.OfferOwed{})
		d.client().Reinvite(st, *offer)
	}
	d.moveMedia()
	return true
}

func (d *decision) take(input events.Input) bool {
	switch in := input.(type) {
	case events.RequestReceived:
		return d.request(&in)
	case events.ResponseReceived:
		if l := d.owner(&in.Response); l != nil && l.HearsResponse(&in) {
			d.response(l, &in)
			return true
		}
	case events.SendFailed:
		if l := d.Leg(in.Leg); l != nil && l.Sent(in) {
			d.outcome(l, l.TakeSendFailure(d.s, in))
			return true
		}
	case events.TimerFired:
		running := false
		if d.Deadlines(func(t events.Timer, _ time.Time) { running = running || t == in.Timer }); running {
			d.timer(d.Leg(in.Timer.Leg), in.Timer)
		}
		return running
	case events.SignalAcknowledged:
		return d.acknowledged(in.Reason)
	case events.MediaLost:
		return d.reanchor()
	case events.UserWithdrawn:
		if d.Live() && d.Opened.User == in.User {
			d.end(events.CauseDisabled)
			return true
		}
	case events.TakenOver:
		return true
	}
	return false
}

func (d *decision) owner(m *events.Message) *leg.Leg {
	for i := range d.Legs {
		if d.Legs[i].Owns(m) {
			return &d.Legs[i]
		}
	}
	return nil
}

func (d *decision) request(in *events.RequestReceived) bool {
	m := &in.Request
	switch l := d.owner(m); {
	case len(d.Legs) == 0:
		d.establish(in)
	case m.Method == events.MethodRefer && d.Live():
		d.refer(in)
	case m.Method == events.MethodInvite && m.To.Tag == "" && in.Source == events.Inside && d.Idle():
		d.called(in)
	case l == nil, !l.Hears(in):
		return false
	case m.Method == events.MethodAck:
		if _, answers := l.TakeAck(d.s, m); answers {
			d.takeAnswer(l, m.SDP)
		}
	case m.Method == events.MethodCancel:
		d.cancel(l, in)
	case m.Method == events.MethodInfo && l == d.call():
		d.inform(in)
	default:
		d.inDialog(l, in)
	}
	return true
}

func (d *decision) inDialog(l *leg.Leg, in *events.RequestReceived) {
	if refusal, refused := l.Check(&in.Request); refused {
		l.Refuse(d.s, in, refusal)
		return
	}
	switch in.Request.Method {
	case events.MethodBye:
		d.bye(l, in)
	case events.MethodInvite, events.MethodUpdate:
		d.modify(l, in)
	case events.MethodPrack:
		l.TakePrack(d.s, in)
	case events.MethodOptions:
		l.Answer(d.s, in, rules.Capabilities())
	default:
		l.Refuse(d.s, in, rules.NotInDialog)
	}
}

// establish takes the INVITE that asks for a session (§8.2.2).
func (d *decision) establish(in *events.RequestReceived) {
	m := &in.Request
	r := &rules.Request{Message: m, Admission: d.s.Facts.Admission}
	d.s.Record(leg.OpenInbound(d.s, events.CallerLeg, in))
	invite := d.client().Keep(d.s, in, r.Terms.Session)
	refusal, refused := rules.Inspect(m)
	if !refused {
		refusal, refused = rules.Session.Check(r)
	}
	if refused {
		d.s.Record(events.RequestRefused{Leg: events.CallerLeg, Method: m.Method, Refusal: refusal})
		d.client().Respond(d.s, invite.Transaction, rules.Response(d.s, m, refusal))
		return
	}
	d.s.Record(events.SessionEstablished{
		User: r.Caller.ID, Identity: r.Caller.Identity, Terms: r.Terms, AsksFloor: m.SDP.ImplicitRequest,
		Privacy: d.privacy(m.Content) != nil,
	})
	d.s.Record(plan.Anchor(d.s, nil))
	d.describe(d.client(), m.SDP)
	d.client().Respond(d.s, invite.Transaction, d.accepting(d.client(), events.Content{}, m.SDP.ImplicitRequest))
}

// toward returns the description that a leg's peer is shown. Towards a call, the session has its client's floor options.
func (d *decision) toward(l *leg.Leg) *events.SDP {
	if l.ID == events.CallerLeg {
		return plan.Shown(d.clientsSDP(), events.Showing{Mirror: true})
	}
	return plan.Shown(l.SDP(), events.Showing{Mirror: true, For: &d.standing.Control})
}

// accepting returns a 200 with the session's description.
func (d *decision) accepting(l *leg.Leg, content events.Content, floorAsked bool) *events.Message {
	content.Asserted, content.SDP = []string{"<" + d.Opened.Identity + ">"}, d.toward(l)
	if content.SDP.Show.Request = floorAsked; l.ID == events.CallerLeg {
		content.Asserted = d.farewell().Asserted
	} else {
		content.Privacy = d.privacy(d.clientsResponse)
	}
	return &events.Message{Status: 200, Content: content}
}

func (d *decision) farewell() events.Content {
	return events.Content{Asserted: []string{"<" + d.Opened.Terms.Service + ">"}}
}

func (d *decision) response(l *leg.Leg, in *events.ResponseReceived) {
	m := &in.Response
	if l == d.client() {
		d.clientsResponse = m.Content
	}
	switch {
	case m.Method != events.MethodInvite || m.Status >= 300:
	case m.Status == 100 && d.use.ToAlias: // A 300 may follow (§11.1.1.3.1.2 step 15).
	case l == d.call():
		d.answerRefer(&events.Message{Status: 200}) // The originating rules have let the call through.
	case l == d.client() && m.Status == 180 && d.use.Caller != "":
		d.call().Progress(d.s, m.Status, events.Content{Privacy: d.privacy(m.Content)})
	}
	d.outcome(l, l.TakeResponse(d.s, in, d.farewell()))
}

func (d *decision) outcome(l *leg.Leg, o *leg.Outcome) {
	switch {
	case o == nil, o.Response.Status < 200: // Provisional responses are dropped (§11.1.1.3.1.2).
	case o.Invitation && o.Response.Status < 300:
		d.answered(&o.Response)
	case o.Invitation:
		d.failed(&o.Response)
	case o.Lost():
		d.lose(l, events.CauseDialogLost)
	default:
		d.modified(l, o)
	}
}

func (d *decision) timer(l *leg.Leg, t events.Timer) {
	switch t.Name {
	case events.TimerSignal:
		d.unacknowledged()
	case events.TimerOffer:
		d.s.Record(events.OfferOwed{Offer: d.owed.Offer})
	case events.TimerResponse:
		d.outcome(l, l.ResponseOverdue(d.s, t))
	case events.TimerAck, events.TimerPrack:
		l.AckOverdue(d.s, t)
		d.lose(l, events.CauseUnacknowledged)
	case events.TimerSessionRefresh:
		l.Refresh(d.s, d.toward(l))
	case events.TimerMove:
		l.Move(d.s, d.toward(l))
	case events.TimerSessionExpiry:
		d.lose(l, events.CauseSessionExpired)
	}
}

func (d *decision) reanchor() bool {
	if !d.Live() {
		return false
	}
	if plan.Available(d.s) {
		d.s.Record(plan.Anchor(d.s, d.anchored))
	} else {
		d.end(events.CauseNoPorts)
	}
	return true
}
