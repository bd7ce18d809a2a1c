package session

import (
	"cmp"

	"github.com/mcptt/mcptt/aggregates/internal/call"
	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/plan"
	"github.com/mcptt/mcptt/events"
)

// Calls to the client: TS 24.379 §6.3.2.2.5.3 and §6.3.2.2.6.3.

// called takes a call's INVITE. The client hears of it by Connect, or if it is to ring by re-INVITE.
func (d *decision) called(in *events.RequestReceived) {
	m, id := &in.Request, d.lastLeg+1
	d.s.Record(leg.OpenInbound(d.s, id, in))
	d.s.Record(events.SessionEngaged{Leg: id, Type: call.TypeOf(m), Caller: m.Info.CallingUser})
	d.s.Record(events.MediaDescribed{Leg: id, SDP: m.SDP})
	invite := d.call().Keep(d.s, in, d.Opened.Terms.Session)
	d.call().Trying(d.s, invite)
	if m.AnswerMode == events.Auto {
		connect := d.connect()
		connect.Key = plan.KeyIn(m.SDP)
		d.send(connect, 1)
		return
	}
	content := events.Content{Asserted: m.Asserted, Priority: m.Priority, Body: m.Body}
	content.SDP = d.toward(d.client())
	content.SDP.Show.Key, content.SDP.Control.Off = plan.KeyIn(m.SDP), !m.SDP.Floor
	d.s.Record(events.OfferOwed{Offer: &events.Offer{Content: content, For: invite.Transaction, Rings: true}})
}

// rang takes the client's final response to the re-INVITE that rang it.
func (d *decision) rang(o *leg.Outcome) {
	switch status, invited := o.Response.Status, o.Offer.For.Leg; {
	case invited != d.use.Leg && status < 300 && d.Idle(): // Its answer crossed our CANCEL.
		d.send(events.Signal{Disconnect: true, Identity: d.identity(invited), Type: events.PrivateCall}, 1)
	case invited != d.use.Leg:
	case status < 300:
		d.send(d.connect(), 1) // It has the identity by which the client can leave.
		d.pickUp(events.Content{Warnings: o.Response.Warnings, Body: events.Body{Info: o.Response.Info}})
	default:
		refusal := &events.Message{Status: status, Content: o.Response.Content}
		if refusal.SDP = nil; status == 491 {
			refusal.Status = 486
		}
		d.call().Respond(d.s, o.Offer.For, refusal)
		d.s.Record(events.SessionFreed{})
	}
}

// pickUp answers the call's INVITE, unless it has been answered.
func (d *decision) pickUp(content events.Content) {
	if l := d.call(); d.use.Caller != "" {
		content.AnswerState = cmp.Or(content.AnswerState, call.Confirmed)
		l.Respond(d.s, l.Invitation(), d.accepting(l, content, false))
	}
}
