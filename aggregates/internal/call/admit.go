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
// controlling and terminating functions all act in this one step. Towards a partner system, some of them do.
func (d *decision) open(in *events.RequestReceived) bool {
	m := &in.Request
	if m.Method != events.MethodInvite || m.To.Tag != "" || d.s.Facts.Admission == nil {
		return false
	}
	r := &rules.Request{Message: m, Admission: d.s.Facts.Admission, ByRefer: in.Source == events.Inside}
	d.s.Record(requested(r))
	opened := leg.OpenInbound(d.s, events.CallerLeg, in)
	opened.Partner, opened.ToFocus = r.Partner, r.Addressed == events.Terminating
	d.s.Record(opened)
	invite := d.caller().Keep(d.s, in, r.Terms.Session)

	d.notePrivacy(d.caller(), m.Content)
	d.keepLocation(r)

	callees := d.admit(r)
	if len(callees) == 0 {
		return true
	}

	admitted := events.CallAdmitted{Terms: r.Terms, ControlledBy: controller(r)}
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
	if r.Remote != nil {
		d.inviteController(r, callees, invite.Timer)
	} else {
		d.inviteAll(r, callees, invite.Timer)
	}
	return true
}

// admit returns the users to invite. If there are none, it has answered the caller.
func (d *decision) admit(r *rules.Request) []events.Callee {
	if refusal, refused := d.check(r); refused {
		if refusal.Rule == rules.NoHolder.Rule {
			d.raiseAlert(r)
		}
		d.refuse(r.Message, refusal)
		return nil
	}
	if r.Mapping != nil {
		d.s.Record(events.MappingUsed{Mapping: *r.Mapping})
	}
	if d.forwardsAtOnce(r) {
		return nil
	}
	callees, refusal := d.screen(r)
	switch {
	case len(callees) == 0:
		if d.raiseAlert(r); r.ByRefer { // Dispatch needs the alert all the more. The REFER has its 200 before the callee is looked at.
			d.caller().Trying(d.s, d.caller().Pending())
		}
		d.refuse(r.Message, refusal)
	case r.Alias != "" && r.Remote == nil && d.Request.Type == events.PrivateCall:
		d.sendToHolder(callees[0].ID)
		return nil
	}
	return callees
}

func (d *decision) refuse(invite *events.Message, refusal events.Refusal) {
	d.s.Record(events.CallRefused{Refusal: refusal})
	d.caller().Respond(d.s, d.caller().Invitation(), rules.Response(d.s, invite, refusal))
}

func requested(r *rules.Request) events.CallRequested {
	e := events.CallRequested{ID: r.Admission.CallID, Type: TypeOf(r.Message), SIPCallID: r.Message.CallID, Partner: r.Partner}
	e.Alias, e.Forwardings = r.Alias, forwardingsOf(r)
	if r.Caller != nil {
		e.Caller, e.Identity = r.Caller.ID, r.Caller.Identity
	}
	for _, callee := range r.Callees {
		e.Callees = append(e.Callees, callee.ID)
	}
	return e
}

// check applies the rules that look at the request as a whole, in the order of its function's clause.
func (d *decision) check(r *rules.Request) (events.Refusal, bool) {
	tables := []rules.Table{rules.Arrival, d.kind().Originating}
	switch {
	case r.ByRefer:
		tables = []rules.Table{rules.Arrival, rules.Referred, d.kind().Referred}
	case r.Addressed == events.Controlling:
		tables[1] = rules.Controlling
	case r.Addressed == events.Terminating:
		tables[1] = rules.Terminating
	}
	tables = append(tables, rules.ToController)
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
			if why, _ = d.terminating(r).Check(r); why.Rule == "" {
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
	if status := d.kind().Failure; status != 0 && controller(r) == "" {
		refusal.Status, refusal.Warning = status, 0
	}
	return callees, refusal
}

// terminating returns the rules for the callee that a request is looking at.
func (d *decision) terminating(r *rules.Request) rules.Table {
	switch {
	case r.Remote != nil:
		return nil
	case !r.Serves(*r.Callee):
		return rules.AtPartner
	}
	return d.kind().Terminating
}
