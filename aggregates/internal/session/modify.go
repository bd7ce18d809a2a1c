package session

import (
	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// modify handles a re-INVITE or UPDATE (§8.3). One with an info body, as for an emergency, is for
// the far end. Any other is about media, which the session has on both sides, and ends here.
func (d *decision) modify(l *leg.Leg, in *events.RequestReceived) {
	m, far := &in.Request, d.across(l)
	changes := m.SDP != nil && m.SDP.Text != l.SDP().Text
	passes := m.Method == events.MethodInvite && m.Info != nil && far != nil
	switch conflict, conflicts := l.Conflict(); {
	case m.Method == events.MethodUpdate && m.SDP == nil:
		l.Answer(d.s, in, &events.Message{Status: 200})
	case conflicts:
		l.Refuse(d.s, in, conflict)
	case changes && !m.SDP.Speech:
		l.Refuse(d.s, in, rules.NoSpeechInUpdate)
	case changes && l == d.client() && !m.SDP.Floor:
		l.Refuse(d.s, in, rules.NoFloorStream.At("8.3.2").Refusal)
	case changes && l == d.client() && far != nil && !passes:
		l.Refuse(d.s, in, rules.ModifiedInUse)
	case passes && !far.CanOffer(d.s.Now):
		l.Refuse(d.s, in, rules.Glare)
	case passes:
		d.pass(l, far, in)
	default:
		if changes {
			d.s.Record(events.MediaDescribed{Leg: l.ID, SDP: m.SDP})
		}
		l.Answer(d.s, in, d.accepting(l, events.Content{}, false))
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
	if content.SDP = d.toward(to); from != d.client() {
		content.Asserted = m.Asserted
	}
	if m.SDP != nil {
		d.s.Record(events.MediaDescribed{Leg: from.ID, SDP: m.SDP})
		content.SDP.Show.Request = m.SDP.ImplicitRequest
	}
	to.Reinvite(d.s, events.Offer{Content: content, For: pending.Transaction})
}

// modified handles the final response to a re-INVITE or UPDATE of ours.
func (d *decision) modified(l *leg.Leg, o *leg.Outcome) {
	response, offered := &o.Response, o.Offer.Content
	if sdp := response.SDP; response.Status < 300 && sdp != nil && sdp.Speech && (sdp.Floor || l != d.client()) {
		d.s.Record(events.MediaDescribed{Leg: l.ID, SDP: sdp})
	}
	passed := events.Content{Warnings: response.Warnings, RetryAfter: response.RetryAfter, Body: events.Body{Info: response.Info}}
	switch asker := d.Leg(o.Offer.For.Leg); {
	case o.Offer.Rings:
		d.rang(o)
	case o.Offer.For.Leg != 0 && (asker == nil || !asker.InCall()):
	case asker != nil && response.Status < 300:
		asker.Respond(d.s, o.Offer.For, d.accepting(asker, passed, response.SDP != nil && response.SDP.ImplicitRequest))
	case asker != nil:
		asker.Respond(d.s, o.Offer.For, &events.Message{Status: response.Status, Content: passed})
	case len(offered.Asserted) > 0:
		d.confirmed(o)
	case response.Status >= 300:
		l.RetryRefresh(d.s, response.Status)
	}
}
