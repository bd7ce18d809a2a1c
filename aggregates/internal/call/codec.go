package call

import (
	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/sdp"
)

// The two legs must agree on a codec. A call in which they cannot is ended: it must not look active while no speech passes.

// NoMediaReason is the Reason of the BYE for such a call (RFC 3326).
const NoMediaReason = `SIP;cause=488;text="no agreement on media"`

// ReasonFor returns the Reason header field of a BYE. Only the cause no-media has one.
func ReasonFor(cause events.Cause) (c events.Content) {
	if cause == events.CauseNoMedia {
		c.Causes = []string{NoMediaReason}
	}
	return c
}

// settle returns an offer and its answer as they take effect, and whether they let speech pass.
func (d *decision) settle(offer, answer *events.SDP) (sdp.Exchange, bool) {
	if offer == nil || answer == nil {
		return sdp.Exchange{}, false
	}
	return sdp.Settle(offer, answer, d.anchored != nil)
}

func (d *decision) endWithoutMedia(p *Party) {
	d.end(events.CallEnded{Cause: events.CauseNoMedia, By: p.User}, &events.Message{Status: 488}, ReasonFor(events.CauseNoMedia))
}

// offersSpeech reports whether a new offer has AMR-WB, or another codec that the far side has.
func offersSpeech(offer *events.SDP, far *Party) bool {
	return offer.Speech || (far != nil && far.SDP() != nil && sdp.ShareCodec(offer, far.SDP()))
}

// reconcile makes a new offer to a party that was told one description, if the far side's own has turned out not to fit.
func (d *decision) reconcile(p *Party, told *events.SDP) {
	if p != nil && p.SDP() != nil && !sdp.Fits(p.SDP(), told, d.Across(p).SDP()) {
		p.PlanMove(d.s)
	}
}

// answeredAgain takes p's answer to an offer of our own, which the far side has not seen.
func (d *decision) answeredAgain(p *Party, o *leg.Outcome) {
	before := p.SDP()
	if d.anchored == nil || o.Offer.Content.SDP == nil || o.Response.SDP == nil {
		return
	}
	switch settled, agreed := d.settle(o.Offer.Content.SDP, o.Response.SDP); {
	case !agreed:
		d.endWithoutMedia(p)
	case settled.Answer.Text != before.Text:
		d.s.Record(events.MediaDescribed{Leg: p.ID, SDP: settled.Answer})
		d.reconcile(d.Across(p), before)
	}
}
