package node

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// nowhere is a network that reaches everything, and sends and looks up nothing.
type nowhere struct{}

func (nowhere) Send(events.Hop, []byte, func(error)) {}
func (nowhere) Behind() bool                         { return false }
func (nowhere) Shun(events.Hop)                      {}

func (nowhere) HopsTo(string) ([]events.Hop, error) {
	return []events.Hop{{Transport: events.UDP, Remote: "unknown.invalid:5060", Local: "unknown.invalid:5060"}}, nil
}

// Reconsider returns the facts of a call's first record as they would have been with other users and rights.
// What the configuration does not decide, such as who had signed in and how many calls there were, stays as recorded.
func Reconsider(r *events.Record, users *roster.Roster) events.Facts {
	in, _ := r.Input.(events.RequestReceived)
	d := directory{roster: users, views: new(views.Views), network: nowhere{}, now: func() time.Time { return r.Time }}
	facts, f, kind := r.Facts, *r.Facts.Admission, aggregates.TypeOf(&in.Request)
	facts.Admission, facts.Media, f.Relays = &f, nil, false

	caller := d.callerOnceMore(&in, &f)
	if caller == nil {
		f.Caller = nil
		return facts
	}
	now := d.admission(&in.Request, caller)
	was := *cmp.Or(f.Caller, now.Caller)
	was.Calls.Limit, was.Rights = now.Caller.Calls.Limit, slices.DeleteFunc(slices.Clone(caller.Rights), func(r events.Right) bool {
		return f.Passed && (r == events.RightEmergencyCall || r == events.RightAlert) && !was.Rights.Has(r) // See limitToOwnClaims.
	})
	f.Caller, f.Calls.Limit, f.Reserve = &was, now.Calls.Limit, now.Reserve
	switch f.Addressed {
	case events.Participating:
		f.Controlling, f.Remote = d.controller(caller, kind, f.Alias)
	case events.Controlling:
		f.Controlling = users.Config().PSI.Controlling(kind)
	}

	f.Callees = slices.Clone(f.Callees)
	for i := range f.Callees {
		d.calleeOnceMore(&f.Callees[i], caller, f.Remote == nil)
	}
	if info := in.Request.Info; info != nil {
		d.addAliasListings(&f, info, caller)
	}
	if f.Vacant != nil {
		f.Vacant = new(d.callee(f.Alias, caller))
	}
	standIn(&f, caller, cmp.Or(f.Alias, cmp.Or(f.Mapping, new(events.Mapping)).Forwardings.First))
	return facts
}

func (d directory) callerOnceMore(in *events.RequestReceived, f *events.Admission) *config.User {
	if f.Partner != "" && f.Caller != nil {
		return d.visitor(f.Partner, f.Caller.ID)
	}
	if fixed := d.caller(in); fixed != nil || f.Caller == nil {
		return fixed
	}
	if user := d.roster.User(f.Caller.ID); user != nil && !user.Disabled {
		return user
	}
	return nil
}

func (d directory) calleeOnceMore(callee *events.Callee, caller *config.User, ours bool) {
	now := d.callee(callee.ID, caller)
	callee.Rights, callee.OnCallersList, callee.ListsCaller = now.Rights, now.OnCallersList, now.ListsCaller
	callee.TakesEmergency, callee.TakesAlert = now.TakesEmergency, now.TakesAlert
	switch user := d.roster.User(callee.ID); {
	case !ours, len(callee.Bindings) > 0 && callee.Bindings[0].Partner != "":
	case user == nil, user.Disabled:
		callee.Bindings, callee.Forward = nil, nil
	case !slices.ContainsFunc(callee.Bindings, func(b events.Binding) bool { return b.Contact != "" && b.AnswerMode != "" }):
		if fixed := d.bindings(user); fixed != nil {
			callee.Bindings = fixed
		}
	}
}
