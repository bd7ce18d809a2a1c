package session

import (
	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/sdp"
)

// modify handles a re-INVITE or UPDATE (§8.3). One with an info body, as for an emergency, is for
// the far end. Any other is about media, which the session has on both sides, and ends here.
func (d *decision) modify(l *leg.Leg, in *events.RequestReceived) {
	m, far := &in.Request, d.across(l)
	offers, ofClient := m.SDP != nil, l == d.client()
	restarts := offers && ofClient && restartsICE(l, m.SDP) // A client that changes network must not lose its call.
	alters := offers && ofClient && ((m.SDP.Path != l.SDP().Path && !restarts) || !d.keepsCodec(m.SDP))
	passes := m.Method == events.MethodInvite && m.Info != nil && far != nil
	switch conflict, conflicts := l.Conflict(); {
	case m.Method == events.MethodUpdate && m.SDP == nil:
		l.Answer(d.s, in, &events.Message{Status: 200})
	case conflicts:
		l.Refuse(d.s, in, conflict)
	case l.SDP() == nil: // The call's answer is still on its way.
		l.Refuse(d.s, in, rules.Glare)
	case offers && !m.SDP.Speech:
		l.Refuse(d.s, in, rules.NoSpeechInUpdate)
	case offers && !ofClient && !d.carries(m.SDP):
		l.Refuse(d.s, in, rules.FormatNotInSession)
	case offers && ofClient && !m.SDP.Floor:
		l.Refuse(d.s, in, rules.NoFloorStream.At("8.3.2").Refusal)
	case far != nil && (alters || offers && ofClient && !passes && m.SDP.Direction != d.standing.Direction):
		l.Refuse(d.s, in, rules.ModifiedInUse)
	case far == nil && m.Info != nil && (rules.IsTrue(m.Info.Emergency) || rules.IsTrue(m.Info.Alert)):
		l.Refuse(d.s, in, rules.NoCallToUpgrade)
	case passes && !far.CanOffer(d.s.Now):
		l.Refuse(d.s, in, rules.Glare)
	default:
		d.takeOffer(l, m.SDP, passes)
		if passes {
			d.pass(l, far, in)
		} else {
			l.Answer(d.s, in, d.accepting(l, events.Content{}, false))
		}
	}
}

func restartsICE(l *leg.Leg, offer *events.SDP) bool {
	speech, floor := sdp.RestartsICE(l.SDP(), offer)
	return speech || floor
}

// takeOffer puts an offer within a dialog into effect. While a call uses the session, the client can change only its ICE.
func (d *decision) takeOffer(l *leg.Leg, offer *events.SDP, passes bool) {
	switch {
	case offer == nil:
	case l != d.client():
		if passes || offer.Text != l.SDP().Text {
			d.describe(l, offer)
		}
	case d.call() != nil:
		l.RestartICE(d.s, offer)
		d.followClient(offer)
	case offer.Text != l.SDP().Text:
		l.RestartICE(d.s, offer)
		d.describe(l, offer)
	}
}

// describe puts a peer's offer into effect.
func (d *decision) describe(l *leg.Leg, offer *events.SDP) {
	if d.s.Record(events.MediaDescribed{Leg: l.ID, SDP: offer}); l == d.client() {
		d.s.Record(events.SessionDescribed{SDP: offer})
	}
}

// takeAnswer follows a peer's answer.
func (d *decision) takeAnswer(l *leg.Leg, answer *events.SDP) {
	switch {
	case answer == nil || !answer.Speech:
	case l != d.client():
		d.s.Record(events.MediaDescribed{Leg: l.ID, SDP: answer})
	default:
		d.followClient(answer)
	}
}

// followClient takes the client's addresses, ICE credentials and speech format from its description.
// Its direction and floor options apply to one call only, so the session keeps its own.
func (d *decision) followClient(now *events.SDP) {
	l := d.client()
	if now.Floor && (now.Path != l.SDP().Path || restartsICE(l, now) || sdp.FirstFormat(now) != sdp.FirstFormat(l.SDP())) {
		moved := *now
		moved.Control, moved.Direction = d.standing.Control, d.standing.Direction
		d.s.Record(events.MediaDescribed{Leg: l.ID, SDP: &moved})
	}
}

// across returns the leg at the other end of a call, or nil.
func (d *decision) across(l *leg.Leg) *leg.Leg {
	if l == d.client() {
		return d.call()
	}
	return d.client()
}

func (d *decision) pass(from, to *leg.Leg, in *events.RequestReceived) {
	m := &in.Request
	pending := from.Keep(d.s, in, d.Opened.Terms.Session)
	from.Trying(d.s, pending)
	content := events.Content{Priority: m.Priority, Body: m.Body}
	content.SDP = d.toward(to)
	content.SDP.Show.Request = m.SDP != nil && m.SDP.ImplicitRequest
	if from != d.client() {
		content.Asserted = m.Asserted
	} else {
		content.Privacy = d.privacy(m.Content)
	}
	to.Reinvite(d.s, events.Offer{Content: content, For: pending.Transaction})
}

// modified handles the final response to a re-INVITE or UPDATE of ours.
func (d *decision) modified(l *leg.Leg, o *leg.Outcome) {
	response, offered := &o.Response, o.Offer.Content
	if response.Status < 300 {
		d.takeAnswer(l, response.SDP)
		if l == d.client() && o.Offer.Moves && response.SDP != nil {
			d.clientMoved(offered.SDP, response.SDP)
		}
	}
	passed := events.Content{Warnings: response.Warnings, RetryAfter: response.RetryAfter, Body: events.Body{Info: response.Info}}
	switch asker := d.Leg(o.Offer.For.Leg); {
	case o.Offer.Rings:
		d.rang(o)
	case o.Offer.For.Leg != 0 && (asker == nil || !asker.InCall()):
	case asker != nil && response.Status < 300:
		asker.Respond(d.s, o.Offer.For, d.accepting(asker, passed, response.SDP != nil && response.SDP.ImplicitRequest))
	case asker != nil:
		passed.Parts = response.Parts
		asker.Respond(d.s, o.Offer.For, &events.Message{Status: response.Status, Content: passed})
	case len(offered.Asserted) > 0:
		d.confirmed(o)
	case response.Status >= 300:
		l.RetryRefresh(d.s, response.Status)
	}
}
