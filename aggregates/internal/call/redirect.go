package call

import (
	"cmp"
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/service"
	"github.com/mcptt/mcptt/events"
)

// The service never sends an INVITE on to another user. It tells the caller, who calls anew under a mapping.

// Forward returns the callee's forwarding, while the call may still come to that.
func (c *Call) Forward() (events.ForwardingArmed, bool) {
	return c.armed, c.armed.To != "" && !c.Over && c.Winner == 0
}

// Forwardings returns how often the call has been forwarded before, by the service's count or by the caller's if that is higher.
func (c *Call) Forwardings() events.Forwardings { return c.Request.Forwardings }

func forwardingsOf(r *rules.Request) (counted events.Forwardings) {
	if r.Info != nil {
		counted = r.Info.Listed
	}
	if m := r.Mapping; m != nil {
		ours := m.Forwardings
		counted = events.Forwardings{Immediate: max(counted.Immediate, ours.Immediate), Other: max(counted.Other, ours.Other), First: ours.First}
	}
	return counted
}

// forwardsAtOnce applies steps 4 to 6 of TS 24.379 §11.1.1.3.2, and reports whether they have ended the call.
func (d *decision) forwardsAtOnce(r *rules.Request) bool {
	if d.s.Facts.Service == nil {
		return false
	}
	callee := r.Callees[0]
	d.s.Record(events.ForwardingArmed{Forward: *callee.Forward, CalledAlias: r.CalledAlias})
	if callee.Forward.When != events.ForwardImmediate && slices.ContainsFunc(callee.Bindings, rules.Reachable) {
		return false
	}
	if d.raiseAlert(r); r.ByRefer { // The REFER has its 200 before the callee is looked at.
		d.caller().Trying(d.s, d.caller().Pending())
	}
	d.forward()
	return true
}

// forward answers 480 with warning 175, and tells the caller by MESSAGE whom to call (§6.3.2.5).
func (d *decision) forward() {
	f, by := *d.s.Facts.Service, d.Request.Callees[0]
	f.Call, f.Forwardings = &events.CallRef{ID: d.Request.ID, Aggregate: d.s.Aggregate()}, d.Forwardings()
	errand := &service.Errand{
		ServiceRequested: events.ServiceRequested{Type: events.ForwardRequest, Sender: by}, MaxForwards: leg.MaxForwards, FirstLeg: d.nextLeg(),
		Info: events.Info{RequestType: events.ForwardRequest, Redirection: events.Redirection{
			ForwardReason: d.armed.When, ForwardedByAlias: d.armed.CalledAlias, ToAlias: new(d.armed.ToAlias),
		}},
	}
	refusal, refused := service.Check(&f, errand)
	if refused && refusal != rules.TooManyForwardings && refusal != rules.NobodyHoldsAlias {
		refusal = rules.CannotTellCaller
	}
	switch {
	case !refused:
		d.s.Record(events.CallForwarded{By: by, Reason: d.armed.When, Target: cmp.Or(f.Resolved, f.Target)})
		d.end(events.CallEnded{Cause: events.CauseForwarded, By: by}, rules.Response(d.s, nil, rules.Forwarded), events.Content{})
		d.courier.Deliver(d.s, &f, errand)
	case len(d.Parties) == 1:
		d.refuse(nil, refusal)
	default:
		d.s.Record(events.RequestRefused{Leg: events.CallerLeg, Method: events.MethodInvite, Refusal: refusal})
		d.end(events.CallEnded{Cause: events.CauseNoAnswer, By: by}, rules.Response(d.s, nil, refusal), events.Content{})
	}
}

// unanswered reports whether a failure is no user's decision, but that of a timer or of a SIP core that cannot reach them.
func unanswered(response *events.Message) bool {
	return slices.Contains([]int{404, 408, 480, 503}, response.Status) && !warns(response, events.Refusal{Warning: 110}) && !warns(response, rules.Forwarded)
}

// sendToHolder answers a private call to a functional alias with 300 (§11.1.1.4.2 step 8a). The call that follows
// is judged afresh, but if the alias is on the caller's PrivateCall list, the mapping lets its holder pass too.
func (d *decision) sendToHolder(holder string) {
	alias := d.Request.Alias
	d.s.Record(events.AliasResolved{Alias: alias, User: holder})
	if d.Request.Partner == "" {
		d.s.Record(events.MappingStored{Mapping: events.Mapping{
			ID: d.s.Secret(), Kind: events.AliasMapping, User: d.Request.Caller, Target: holder, By: alias,
			Until: d.s.Now.Add(leg.Timeout), Cause: events.CallRef{ID: d.Request.ID, Aggregate: d.s.Aggregate()}, Forwardings: events.Forwardings{First: alias},
		}})
	}
	final := &events.Message{Status: 300}
	final.Info = &events.Info{RequestURI: holder}
	d.end(events.CallEnded{Cause: events.CauseRedirected}, final, events.Content{})
}

// markRedirection adds to an invitation what the service vouches for of aliases, transfer and forwarding.
func markRedirection(r *rules.Request, info *events.Info) {
	info.CallerAlias, info.CalledAlias = r.Caller.Alias, cmp.Or(r.Alias, r.CalledAlias)
	switch r.Redirected() {
	case events.TransferMapping:
		info.Transfer = new(true)
	case events.ForwardingMapping:
		info.Forwarding = new(true)
	}
}
