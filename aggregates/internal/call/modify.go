package call

import (
	"cmp"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/sdp"
)

// modify handles a re-INVITE or UPDATE. One that changes nothing is a session
// refresh and is answered here; any other goes to the far side.
func (d *decision) modify(p *Party, in *events.RequestReceived) {
	m := &in.Request
	if m.Method == events.MethodUpdate && m.SDP == nil {
		p.Answer(d.s, in, &events.Message{Status: 200})
		return
	}
	m.SDP = sdp.Continuing(m.SDP, p.SDP())
	far := d.Across(p)
	refusal, refused := rules.NoSpeechInUpdate, m.SDP != nil && !offersSpeech(m.SDP, far)
	// Only a re-INVITE can change an emergency, and never in ambient listening.
	r := &rules.Request{Message: m, Admission: d.s.Facts.Admission}
	judged := !refused && r.Admission != nil && d.listening.Type == ""
	if judged {
		d.keepLocation(r)
		refusal, refused = d.checkChange(r)
	}
	urgent := judged && !refused && r.IsEmergency()
	switch conflict, conflicts := p.Conflict(); {
	case conflicts:
		d.putOff(p, in, conflict, urgent)
	case refused:
		p.Refuse(d.s, in, refusal)
	case m.SDP != nil && m.Info == nil && m.SDP.Text == p.SDP().Text:
		p.Answer(d.s, in, &events.Message{Status: 200, Content: events.Content{Body: events.Body{SDP: d.toward(p)}}})
	case far == nil: // The caller was answered early.
		p.Refuse(d.s, in, rules.Glare)
	case !far.CanOffer(d.s.Now) && (!urgent || d.deferred != nil): // Two that waited would wait for each other.
		d.putOff(p, in, rules.Glare, urgent)
	default:
		pending, content := p.Keep(d.s, in, d.terms.Session), d.relayed(p, m.Content)
		if judged {
			d.change(r, pending.Transaction, &content)
		}
		p.Trying(d.s, pending)
		if far.CanOffer(d.s.Now) {
			far.Relay(d.s, pending.Transaction, content)
		} else {
			d.s.Record(events.UpgradeDeferred{For: pending.Transaction, Content: content, By: d.s.Now.Add(leg.Timeout)})
		}
	}
}

// putOff refuses an offer that crosses another. An authorised emergency does not wait for the next try.
func (d *decision) putOff(p *Party, in *events.RequestReceived, why events.Refusal, urgent bool) {
	if m := &in.Request; urgent {
		d.declare(&rules.Request{Message: m, Admission: d.s.Facts.Admission}, events.Transaction{Leg: p.ID, Method: m.Method, CSeq: m.CSeq})
	}
	p.Refuse(d.s, in, why)
}

// modified handles the outcome of a re-INVITE or UPDATE that we sent to p.
func (d *decision) modified(p *Party, o *leg.Outcome) {
	asker, status := d.Party(o.Offer.For.Leg), o.Response.Status
	switch {
	case o.Lost():
		d.drop(p, events.CauseDialogLost)
	case asker == nil && status >= 300:
		p.RetryRefresh(d.s, status)
	case asker == nil:
		d.answeredAgain(p, o)
	case status >= 300:
		d.changeRefused(asker, o.Offer.Content.Info, status)
		refusal := d.relayedFailure(p, &o.Response)
		d.cancelRefused(asker, o.Offer, refusal)
		asker.Respond(d.s, o.Offer.For, refusal)
	default:
		d.acceptChange(asker, p, o)
	}
}

// acceptChange passes on p's 2xx to a re-INVITE or UPDATE of the asker's.
func (d *decision) acceptChange(asker, p *Party, o *leg.Outcome) {
	content := d.relayedResponse(p, o.Response.Content)
	content.SDP = cmp.Or(content.SDP, p.SDP()) // A 2xx that lacks one is not worth the call.
	if offer := o.Offer.Content.SDP; offer != nil {
		settled, agreed := d.settle(offer, content.SDP)
		if !agreed {
			d.endWithoutMedia(p)
			return
		}
		content.SDP = settled.Answer
		d.offered(asker, settled.Offer)
		d.s.Record(events.MediaDescribed{Leg: p.ID, SDP: settled.Answer})
	} else {
		content.SDP = sdp.Continuing(content.SDP, p.SDP())
		d.offered(p, content.SDP)
	}
	d.changeAccepted(asker, o.Offer.Content.Info)
	asker.Respond(d.s, o.Offer.For, d.accept(o.Offer.For, content))
}

// ack handles an ACK, which holds the answer if its INVITE had no offer.
func (d *decision) ack(p *Party, m *events.Message) {
	accepted, answers := p.TakeAck(d.s, m)
	if accepted {
		d.informOfAlert(p, m)
	}
	if !answers || d.Over {
		return
	}
	far := d.Across(p)
	settled, agreed := d.settle(far.SDP(), cmp.Or(m.SDP, p.SDP()))
	if !agreed {
		d.endWithoutMedia(p)
		return
	}
	if settled.Offer != far.SDP() {
		d.s.Record(events.MediaDescribed{Leg: far.ID, SDP: settled.Offer})
	}
	d.s.Record(events.MediaDescribed{Leg: p.ID, SDP: settled.Answer})
	far.SendOwedAck(d.s, d.passed(settled.Answer, false))
}

// offered puts an accepted offer into effect. One that stops receiving holds the call (RFC 3264 §8.4).
func (d *decision) offered(p *Party, offer *events.SDP) {
	p.RestartICE(d.s, offer)
	d.s.Record(events.MediaDescribed{Leg: p.ID, SDP: offer})
	switch holds := offer.Direction == "sendonly" || offer.Direction == "inactive"; {
	case d.listening.Type != "": // It is one-way by nature.
	case holds && !p.Holds:
		d.s.Record(events.CallHeld{Leg: p.ID})
	case !holds && p.Holds:
		d.s.Record(events.CallResumed{Leg: p.ID})
	}
}
