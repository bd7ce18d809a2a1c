package call

import (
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
	d.caller().Trying(d.s, invite)
	for _, callee := range callees {
		for _, binding := range callee.Bindings {
			if rules.Reachable(binding) {
				d.invite(r, callee.ID, binding, invite.Timer)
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
	originating, terminating := rules.Unhosted, rules.Table(nil)
	if kind := d.kind(); kind != nil {
		originating, terminating = kind.Rules()
	}
	for _, table := range []rules.Table{rules.Arrival, originating} {
		if refusal, refused := table.Check(r); refused {
			return nil, refusal
		}
	}
	for _, callee := range r.Callees {
		r.Callee = &callee
		if why, refused := terminating.Check(r); refused {
			refusal = why
		} else {
			callees = append(callees, callee)
		}
	}
	return callees, refusal
}

// invite opens a leg to one client (TS 24.379 §11.1.1.4.1, §6.3.2.2.3).
func (d *decision) invite(r *rules.Request, user string, to events.Binding, timer events.SessionTimer) {
	content := d.relayed(d.caller(), r.Content)
	content.AcceptContact, content.RejectContact = r.AcceptContact, r.RejectContact
	// Clients in the field stop reading without mcptt-called-party-id, though the clause does not ask for it.
	content.Info.CallingUser, content.Info.RequestURI, content.Info.CalledParty = r.Caller.ID, user, user
	commencement := d.kind().Invite(r, to, &content)

	from := r.Caller.Identity
	if d.terms.AssertOwn {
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
