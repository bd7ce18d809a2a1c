package call

import (
	"cmp"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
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
	d.s.Record(leg.OpenInbound(d.s, in))
	invite := d.caller().Keep(d.s, in, r.Terms.Session)

	d.keepLocation(r)

	callees, refusal := d.admit(r)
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
	d.caller().Trying(d.s, invite)
	for _, callee := range callees {
		for _, binding := range callee.Bindings {
			if rules.Reachable(binding) {
				d.invite(r, callee, binding, invite.Timer)
			}
		}
	}
	return true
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

// admit returns the users to invite or, if there are none, the reason.
func (d *decision) admit(r *rules.Request) (callees []events.Callee, refusal events.Refusal) {
	if refusal, refused := rules.Inspect(r.Message); refused {
		return nil, refusal
	}
	for _, table := range []rules.Table{rules.Arrival, d.kind().Originating} {
		if refusal, refused := table.Check(r); refused {
			return nil, refusal
		}
	}
	if callees, refusal = d.screen(r); len(callees) == 0 {
		d.raiseAlert(r) // Nobody can be invited, so dispatch needs it all the more.
	}
	return callees, refusal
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
func (d *decision) invite(r *rules.Request, callee events.Callee, to events.Binding, timer events.SessionTimer) {
	user := callee.ID
	content := d.relayed(d.caller(), r.Content)
	content.AcceptContact, content.RejectContact = r.AcceptContact, r.RejectContact
	// Clients in the field stop reading without mcptt-called-party-id, though the clause does not ask for it.
	content.Info.CallingUser, content.Info.RequestURI, content.Info.CalledParty = r.Caller.ID, user, user
	if d.listening.Type == "" {
		d.mark(r, callee, &content)
	}
	commencement := d.kind().Invite(r, to, &content)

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
}
