package call

import (
	"cmp"
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/plan"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// Emergencies of private and first-to-answer calls: TS 24.379 §11.1.1.4.2 to §11.1.1.4.6.

var (
	upgradeRules = rules.Table{
		rules.BadCombination.At("6.3.3.1.17"),
		rules.MayNotDeclareEmergency.At("11.1.1.4.3"),
	}
	priorityRules = rules.Table{rules.UnjustifiedPriority.At("11.1.1.4.3")}
	cancelRules   = rules.Table{
		rules.BadCombination.At("6.3.3.1.17"),
		rules.MayNotCancelEmergency.At("11.1.1.4.4"),
	}
	infoPending = events.Refusal{Warning: 149, Text: "SIP INFO request pending"}
)

// InEmergency reports whether the call is an emergency call now.
func (c *Call) InEmergency() bool { return c.emergency.User != "" }

// declare grants the emergency that an INVITE claims, if it is authorised, and grants or refuses its alert.
func (d *decision) declare(r *rules.Request, invite events.Transaction) {
	switch {
	case !r.IsEmergency(): // It only repeats what is so.
	case !d.InEmergency():
		e := events.EmergencyStarted{User: r.Caller.ID, By: invite}
		if d.Request.Type != events.FirstToAnswer || d.Winner != 0 {
			e.With = r.Callees[0].ID
		}
		d.s.Record(e)
	case r.Caller.ID != d.emergency.User && !d.joined:
		d.s.Record(events.EmergencyJoined{User: r.Caller.ID, With: d.emergency.User})
	}
	if !d.raiseAlert(r) && r.ClaimsAlert() {
		d.s.Record(events.AlertRefused{For: invite, User: r.Caller.ID, Clause: "TS 24.379 §6.3.3.1.13.1"})
	}
}

// raiseAlert raises a request's alert if it is authorised, whether or not its recipient can be invited.
func (d *decision) raiseAlert(r *rules.Request) bool {
	authorised := slices.ContainsFunc(r.Callees, r.Alerts) || r.Vacant != nil && r.Alerts(*r.Vacant)
	if authorised {
		d.s.Record(events.AlertRaised{User: r.Caller.ID, Organisation: r.Caller.Organisation, Visiting: r.Partner != "" && !r.Passed})
	}
	return authorised
}

// mark adds to an INVITE for callee what the service grants of the request's claims: the
// emergency, its priority, the alert and the location (§11.1.1.4.1 steps 2 and 7, §11.1.1.3.1.1 step 21).
func (d *decision) mark(r *rules.Request, callee events.Callee, content *events.Content) {
	if d.InEmergency() || callee.InEmergency {
		d.prioritise(content, d.terms.EmergencyPriority)
	}
	alerts := r.Alerts(callee)
	if r.IsEmergency() {
		content.Info.Emergency = new(true)
		// In a mere repeat, alert-ind false would read as the end of an alert that stands.
		if declares := d.emergency.User == r.Caller.ID && !d.granted; declares || alerts {
			content.Info.Alert = &alerts
		}
	}
	if alerts { // §6.3.3.1.12.
		content.Info.Organisation = r.Caller.Organisation
	}
	asksFloor := r.SDP != nil && r.SDP.ImplicitRequest && (d.Winner == 0 || r.IsEmergency()) // §6.4.
	if alerts || asksFloor && r.Caller.Rights.Has(events.RightLocationWhenTalking) {
		content.Location = cmp.Or(r.Location, r.Caller.Location)
	}
}

// keepLocation passes a location that came with a request to its user's aggregate.
func (d *decision) keepLocation(r *rules.Request) {
	if r.Location != nil && r.Caller != nil && !r.Passed && d.Request.Type != events.AmbientListening { // There it would leave a trace.
		d.s.Do(events.KeepLocation{User: r.Caller.ID, Location: *r.Location})
	}
}

// checkChange returns the reason, if any, why a re-INVITE may not do to the emergency what it asks.
func (d *decision) checkChange(r *rules.Request) (events.Refusal, bool) {
	switch {
	case d.InEmergency() && r.CancelsEmergency():
		return cancelRules.Check(r)
	case d.InEmergency(): // A client may repeat what is so in a hold, which must not fail for want of the right.
		return upgradeRules[:1].Check(r)
	case d.forwardsPriority():
		return upgradeRules.Check(r)
	}
	return slices.Concat(upgradeRules, priorityRules).Check(r)
}

// change acts on what a re-INVITE asks of the emergency, and completes the one that relays it.
// An emergency starts at once, so that consoles see it. It ends only when the far side has agreed.
func (d *decision) change(r *rules.Request, invite events.Transaction, content *events.Content) {
	declared := d.granted && d.emergency.User == r.Caller.ID || d.joined && d.emergency.User != r.Caller.ID
	if r.IsEmergency() && !declared {
		d.askFloor(r.Message, invite)
	}
	if r.ClaimsEmergency() {
		d.declare(r, invite)
	}
	d.mark(r, r.Callees[0], content)
	if content.Info != nil && (r.IsEmergency() || r.CancelsEmergency()) {
		content.Info.CallingUser, content.Info.RequestURI = r.Caller.ID, r.Callees[0].ID
	}
	if !r.CancelsEmergency() {
		return
	}
	if d.InEmergency() {
		content.Info.Emergency = new(false)
		d.prioritise(content, d.terms.NormalPriority)
	}
	switch {
	case r.Alerting == "":
	case r.MayCancelAlert():
		content.Info.Emergency, content.Info.Alert, content.Info.OriginatedBy = new(false), new(false), r.Alerting
	default:
		d.s.Record(events.AlertRefused{For: invite, User: r.Alerting, Cancel: true, Clause: "TS 24.379 §6.3.3.1.13.3"})
	}
}

// changeAccepted completes a cancellation, which the far side has agreed to.
func (d *decision) changeAccepted(asker *Party, relayed *events.Info) {
	if relayed == nil || relayed.Emergency == nil || *relayed.Emergency {
		return
	}
	if d.InEmergency() {
		d.s.Record(events.EmergencyEnded{Cause: events.CauseCancelled, By: asker.User})
	}
	if relayed.OriginatedBy != "" {
		d.s.Record(events.AlertCancelled{User: relayed.OriginatedBy, By: asker.User})
	}
}

// changeRefused takes back an upgrade, as the client that asked for it does (§6.2.8.3.5).
// A 491 only asks it to try again.
func (d *decision) changeRefused(asker *Party, relayed *events.Info, status int) {
	upgrade := relayed != nil && relayed.Emergency != nil && *relayed.Emergency && asker.ID == d.emergency.By.Leg
	if upgrade && !d.granted && !d.joined && status != rules.Glare.Status {
		d.s.Record(events.EmergencyEnded{Cause: events.CauseDeclined})
	}
}

// cancelRefused makes the far side's refusal of a cancellation say what still stands, as our own does (§11.1.1.4.4).
func (d *decision) cancelRefused(asker *Party, relayed events.Offer, refusal *events.Message) {
	asked := relayed.Content.Info
	if asked == nil || asked.Emergency == nil || *asked.Emergency {
		return
	}
	refusal.Info = cmp.Or(refusal.Info, new(events.Info))
	refusal.Info.Emergency, refusal.Info.Alert = new(d.InEmergency()), nil
	if asked.OriginatedBy != "" || asker.alertRefused.For == relayed.For {
		refusal.Info.Alert = new(true)
	}
}

// relayDeferred sends the emergency re-INVITE that waits, once the far leg is free.
func (d *decision) relayDeferred() {
	if e := d.deferred; e != nil {
		if far := d.Across(d.Party(e.For.Leg)); far.CanOffer(d.s.Now) {
			far.Relay(d.s, e.For, e.Content)
		}
	}
}

// dropDeferred answers the emergency re-INVITE that waits.
func (d *decision) dropDeferred(status int) {
	e := d.deferred
	asker := d.Party(e.For.Leg)
	d.changeRefused(asker, e.Content.Info, status)
	asker.Respond(d.s, e.For, &events.Message{Status: status})
}

// accept returns the 200 to an INVITE, with warning 149 if its alert was refused. It accepts an implicit floor request.
func (d *decision) accept(invite events.Transaction, content events.Content) *events.Message {
	if d.Party(invite.Leg).alertRefused.For == invite {
		content.Warnings = append(slices.Clip(content.Warnings), d.s.Warn(infoPending))
	}
	if d.Party(invite.Leg).askedIn == invite && content.SDP != nil {
		how := content.SDP.Show
		how.Request = true
		content.SDP = plan.Shown(content.SDP, how)
	}
	return &events.Message{Status: 200, Content: content}
}

// informOfAlert sends the INFO that warning 149 announced (§6.3.3.1.18).
func (d *decision) informOfAlert(p *Party, ack *events.Message) {
	if refused := p.alertRefused; refused.For.Leg != 0 && refused.For.CSeq == ack.CSeq {
		p.Inform(d.s, &events.Info{Emergency: new(!refused.Cancel), Alert: new(refused.Cancel)})
	}
}
