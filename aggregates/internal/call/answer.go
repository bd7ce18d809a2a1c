package call

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/events"
)

const notSelected = "not selected for call"

// progress handles an invited client's provisional response.
func (d *decision) progress(p *Party, o *leg.Outcome) {
	response := &o.Response
	if response.Status == 183 && strings.HasPrefix(strings.ToLower(response.AnswerState), "unconfirmed") {
		d.answerEarly(o.Offer.Content.SDP)
	}
	rang := slices.ContainsFunc(d.Parties, func(p Party) bool { return p.Ringing })
	if response.Status == 180 && !p.Ringing {
		d.s.Record(events.LegRinging{Leg: p.ID})
	}
	progress := d.kind().Progress
	if !d.controls() {
		progress = FirstRingingAndAllWithoutSDP
	}
	if status := progress(response, rang); status != 0 {
		content := d.relayedResponse(p, response.Content)
		content.SDP = nil
		if status != response.Status { // It is then the service's own, and speaks for no one client.
			content = events.Content{Asserted: []string{nameAddr(d.terms.Service)}}
		}
		d.caller().Progress(d.s, status, content)
	}
}

// FirstRingingAndAllWithoutSDP is the [Kind.Progress] of a call to one user (TS 24.379 §11.1.1.4.2).
func FirstRingingAndAllWithoutSDP(response *events.Message, rang bool) int {
	switch {
	case response.Status == 180 && rang, response.Status != 180 && response.SDP != nil:
		return 0
	case response.Status == 199: // It ends one fork's early dialog, which the caller never saw (RFC 6228).
		return 0
	}
	return response.Status
}

// answered connects the caller to the first client that accepts (TS 24.379 §11.1.1.4.2).
func (d *decision) answered(p *Party, o *leg.Outcome) {
	settled, agreed := d.settle(o.Offer.Content.SDP, o.Response.SDP)
	if !agreed {
		d.failed(p, events.CauseNoMedia, &events.Message{Status: 488})
		return
	}
	d.s.Record(events.CallAnswered{Leg: p.ID, User: cmp.Or(p.User, d.namedWinner(&o.Response), p.Identity)})
	if d.InEmergency() && d.emergency.With == "" {
		d.s.Record(events.EmergencyPaired{With: p.User})
	}
	if !d.early {
		d.s.Record(events.MediaDescribed{Leg: events.CallerLeg, SDP: settled.Offer})
	}
	o.Response.SDP = settled.Answer
	d.s.Record(events.MediaDescribed{Leg: p.ID, SDP: settled.Answer})
	if d.early {
		d.reconcile(d.caller(), d.caller().SDP()) // Its answer was its own offer, turned round.
	}
	content, invite := d.relayedResponse(p, o.Response.Content), d.caller().Invitation()
	if own := d.kind().Answer; own != nil {
		own(p.User, &content)
	}
	if d.terminates() {
		content.AnswerState = cmp.Or(content.AnswerState, Confirmed)
	}
	d.caller().Respond(d.s, invite, d.accept(invite, content))
	for i := range d.Parties {
		if loser := &d.Parties[i]; loser.invited() {
			loser.Release(d.s, events.CauseNotSelected, d.farewell(releaseReason(notSelected)))
		}
	}
}

// unwanted returns what the BYE for a late or second answer carries (TS 24.379 §11.1.1.4.2, step 7a on a 200).
func (d *decision) unwanted() events.Content {
	if d.Request.Type == events.FirstToAnswer && d.Winner != 0 {
		return d.farewell(releaseReason(notSelected))
	}
	return d.farewell(events.Content{})
}
