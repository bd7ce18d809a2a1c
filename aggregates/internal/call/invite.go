package call

import (
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// inviteAll invites every client of the callees. For one that will answer by itself, the
// terminating function says "Unconfirmed" at once (§6.3.2.2.5.2).
func (d *decision) inviteAll(r *rules.Request, callees []events.Callee, timer events.SessionTimer) {
	sure := false
	for _, callee := range callees {
		for _, binding := range callee.Bindings {
			if rules.Reachable(binding) {
				how := d.invite(r, callee, binding, timer)
				sure = sure || binding.Partner == "" &&
					(how == events.ForcedCommencement || how == events.AutomaticCommencement && binding.AnswerMode == events.Auto)
			}
		}
	}
	switch {
	case sure && d.terminates():
		d.caller().Progress(d.s, 183, events.Content{Asserted: []string{nameAddr(d.terms.Service)}, AnswerState: Unconfirmed})
	case sure:
		d.answerEarly(d.offerOf(r))
	}
}

// invite opens a leg to one client, or to its user's terminating function (TS 24.379 §11.1.1.4.1, §6.3.2.2.3).
func (d *decision) invite(r *rules.Request, callee events.Callee, to events.Binding, timer events.SessionTimer) events.Commencement {
	content := d.invitation(r, callee)
	// Clients in the field stop reading without mcptt-called-party-id, though the clause does not ask for it.
	content.Info.RequestURI, content.Info.CalledParty = callee.ID, callee.ID
	commencement := d.kind().Invite(r, to, &content)

	// Connect can carry none of these, so such a call comes by an INVITE of its own (§6.3.2.2.5.3).
	if to.Session != "" && content.PrivAnswerMode == "" && content.Replaces == "" && !d.InEmergency() {
		to = events.Binding{Identity: to.Identity, Contact: to.Session, Hop: events.Inside}
	}
	d.openLeg(r, to, events.LegInvited{User: callee.ID, Commencement: commencement}, content, timer)
	return commencement
}

// invitation returns what every INVITE of ours has of the caller's.
func (d *decision) invitation(r *rules.Request, callee events.Callee) events.Content {
	content := d.relayed(d.caller(), r.Content)
	content.SDP = d.offerOf(r)
	content.AcceptContact, content.RejectContact = r.AcceptContact, r.RejectContact
	content.Info.CallingUser = r.Caller.ID
	if d.listening.Type == "" {
		content.Replaces = r.Replaces
		markRedirection(r, content.Info)
		d.mark(r, callee, &content)
	}
	return content
}

func (d *decision) openLeg(r *rules.Request, to events.Binding, invited events.LegInvited, content events.Content, timer events.SessionTimer) {
	from := r.Caller.Identity
	if d.terms.AssertOwn || d.listening.Type == events.RemoteInit || rules.AsksPrivacy(r.Content) { // No SIP core cleans From.
		from = d.terms.Service
	}
	if !d.trusts(to.Partner, append([]events.Hop{to.Hop}, to.Others...)...) {
		withhold(&content)
	}
	opened := events.LegOpened{
		Leg: d.nextLeg(), CallID: d.s.Token(), Local: events.Party{Address: nameAddr(from), Tag: d.s.Token()},
		Peer:    events.Peer{Party: events.Party{Address: nameAddr(to.Identity)}, Target: to.Contact, Routes: to.Routes, Hop: to.Hop},
		Partner: to.Partner, ToFocus: r.Remote != nil,
	}
	invited.Identity, invited.Others, invited.AnswerBy = to.Identity, to.Others, d.s.Now.Add(d.terms.Ring)
	if armed, forwards := d.Forward(); forwards { // TNP1.
		invited.AnswerBy = d.s.Now.Add(armed.After)
	}
	d.sendInvite(opened, invited, events.Offer{
		Content: content, MaxForwards: r.MaxForwards - 1, Timer: events.SessionTimer{Expires: timer.Expires, Min: timer.Min},
	})
}

func (d *decision) nextLeg() events.LegID { return events.LegID(len(d.Parties) + 1) }

func (d *decision) sendInvite(opened events.LegOpened, invited events.LegInvited, offer events.Offer) {
	if invited.Leg, invited.FailOverAt = opened.Leg, (time.Time{}); len(invited.Others) > 0 {
		invited.FailOverAt = d.s.Now.Add(leg.FailOverWait)
	}
	d.s.Record(opened)
	d.s.Record(invited)
	d.Party(opened.Leg).Invite(d.s, offer)
}

func (p *Party) hasOthers() bool { return p.invited() && len(p.invitation.Others) > 0 }

// failOver invites anew through the next server (RFC 3263 §4.3). Should the first wake after all, its leg cancels.
func (d *decision) failOver(p *Party, offer events.Offer) {
	_, _, peer := p.Dialog()
	d.s.Record(events.LegFailedOver{Leg: p.ID, Server: peer.Hop})
	p.Release(d.s, events.CauseUnreachable, d.farewell(events.Content{}))
	invited := p.invitation
	next := invited.Others[0]
	if invited.Others = invited.Others[1:]; len(invited.Others) == 0 {
		invited.Others = nil
	}
	d.sendInvite(p.Twin(d.s, d.nextLeg(), next), invited, offer)
}
