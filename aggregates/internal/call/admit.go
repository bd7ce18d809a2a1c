package call

import (
	"cmp"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/plan"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// TypeOf returns the type of call that an INVITE asks for.
func TypeOf(m *events.Message) events.CallType {
	if m.Info != nil {
		switch t := events.CallType(m.Info.SessionType); t {
		case events.PrivateCall, events.FirstToAnswer, events.AmbientListening:
			return t
		}
	}
	return events.OtherCall
}

// open takes the INVITE that asks for a call. Between local users the originating,
// controlling and terminating functions all act in this one step.
func (d *decision) open(in *events.RequestReceived) bool {
	m := &in.Request
	if m.Method != events.MethodInvite || m.To.Tag != "" || d.s.Facts.Admission == nil {
		return false
	}
	r := &rules.Request{Message: m, Admission: d.s.Facts.Admission}
	d.s.Record(requested(r))
	d.s.Record(leg.OpenInbound(d.s, events.CallerLeg, in))
	invite := d.caller().Keep(d.s, in, r.Terms.Session)

	d.keepLocation(r)

	var callees []events.Callee
	refusal, refused := d.check(r, in.Source == events.Inside)
	if !refused {
		if callees, refusal = d.screen(r); len(callees) == 0 {
			d.raiseAlert(r) // Nobody can be invited, so dispatch needs it all the more.
		}
		if len(callees) == 0 && in.Source == events.Inside { // The REFER has its 200 before the callee is looked at.
			d.caller().Trying(d.s, invite)
		}
	}
	if len(callees) == 0 {
		d.s.Record(events.CallRefused{Refusal: refusal})
		d.caller().Respond(d.s, invite.Transaction, rules.Response(d.s, m, refusal))
		return true
	}

	admitted := events.CallAdmitted{Terms: r.Terms}
	if r.Terms.Duration > 0 {
		admitted.EndBy = d.s.Now.Add(r.Terms.Duration) // From the invitation, not the answer (§11.1.1.4.1 step 10).
	}
	d.s.Record(admitted)
	if own := d.kind().Admitted; own != nil {
		d.s.Record(own(r))
	}
	if r.IsEmergency() {
		d.declare(r, invite.Transaction)
	}
	if plan.Available(d.s) {
		d.s.Record(plan.Anchor(d.s, nil))
		d.askFloor(m, invite.Transaction)
	}
	d.caller().Trying(d.s, invite)
	d.inviteAll(r, callees, invite.Timer)
	return true
}

// inviteAll invites every client of the callees. For one that will answer by itself, the
// terminating function says "Unconfirmed" at once (§6.3.2.2.5.2).
func (d *decision) inviteAll(r *rules.Request, callees []events.Callee, timer events.SessionTimer) {
	sure := false
	for _, callee := range callees {
		for _, binding := range callee.Bindings {
			if rules.Reachable(binding) {
				how := d.invite(r, callee, binding, timer)
				sure = sure || how == events.ForcedCommencement || how == events.AutomaticCommencement && binding.AnswerMode == events.Auto
			}
		}
	}
	if sure {
		d.answerEarly(d.offerOf(r))
	}
}

func requested(r *rules.Request) events.CallRequested {
	e := events.CallRequested{ID: r.Admission.CallID, Type: TypeOf(r.Message), SIPCallID: r.Message.CallID}
	if r.Caller != nil {
		e.Caller, e.Identity = r.Caller.ID, r.Caller.Identity
	}
	for _, callee := range r.Callees {
		e.Callees = append(e.Callees, callee.ID)
	}
	return e
}

// check applies the rules that look at the request as a whole, in the order of the INVITE's clause or the REFER's.
func (d *decision) check(r *rules.Request, referred bool) (events.Refusal, bool) {
	tables := []rules.Table{rules.Arrival, d.kind().Originating}
	if referred {
		tables = []rules.Table{rules.Arrival, rules.Referred, d.kind().Referred}
	}
	refusal, refused := rules.Inspect(r.Message)
	for i := 0; !refused && i < len(tables); i++ {
		refusal, refused = tables[i].Check(r)
	}
	return refusal, refused
}

// screen applies the rules that look at one callee. If they refuse all, the
// caller gets their reason if they agree, and otherwise 480.
func (d *decision) screen(r *rules.Request) (callees []events.Callee, refusal events.Refusal) {
	for _, callee := range r.Callees {
		r.Callee = &callee
		why, filtered := d.kind().Filter.Check(r)
		if !filtered {
			if why, _ = d.kind().Terminating.Check(r); why.Rule == "" {
				callees = append(callees, callee)
				continue
			}
			if refusal = cmp.Or(refusal, why); refusal != why {
				refusal = rules.NobodyAvailable
			}
		}
		if len(r.Callees) > 1 {
			d.s.Record(events.CalleeRefused{User: callee.ID, Refusal: why})
		}
	}
	if status := d.kind().Failure; status != 0 {
		refusal.Status, refusal.Warning = status, 0
	}
	return callees, refusal
}

// invite opens a leg to one client (TS 24.379 §11.1.1.4.1, §6.3.2.2.3).
func (d *decision) invite(r *rules.Request, callee events.Callee, to events.Binding, timer events.SessionTimer) events.Commencement {
	user := callee.ID
	content := d.relayed(d.caller(), r.Content)
	content.SDP = d.offerOf(r)
	content.AcceptContact, content.RejectContact = r.AcceptContact, r.RejectContact
	// Clients in the field stop reading without mcptt-called-party-id, though the clause does not ask for it.
	content.Info.CallingUser, content.Info.RequestURI, content.Info.CalledParty = r.Caller.ID, user, user
	if d.listening.Type == "" {
		d.mark(r, callee, &content)
	}
	commencement := d.kind().Invite(r, to, &content)

	// Connect can carry neither of these, so such a call comes by an INVITE of its own (§6.3.2.2.5.3).
	if to.Session != "" && content.PrivAnswerMode == "" && !d.InEmergency() {
		to.Contact, to.Hop = to.Session, events.Inside
	}
	from := r.Caller.Identity
	if d.terms.AssertOwn || d.listening.Type == events.RemoteInit {
		from = d.terms.Service
	}
	id := events.LegID(len(d.Parties) + 1)
	d.s.Record(events.LegOpened{
		Leg: id, CallID: d.s.Token(), Local: events.Party{Address: nameAddr(from), Tag: d.s.Token()},
		Peer: events.Peer{Party: events.Party{Address: nameAddr(to.Identity)}, Target: to.Contact, Hop: to.Hop},
	})
	d.s.Record(events.LegInvited{
		Leg: id, User: user, Identity: to.Identity, Commencement: commencement, AnswerBy: d.s.Now.Add(d.terms.Ring),
	})
	d.Party(id).Invite(d.s, events.Offer{
		Content: content, MaxForwards: r.MaxForwards - 1,
		Timer: events.SessionTimer{Expires: timer.Expires, Min: timer.Min},
	})
	return commencement
}
