package node

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/google/uuid"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// sessionsMax is how many pre-established sessions one user may have. A radio that restarts leaves one behind until it expires.
const sessionsMax = 16

// factsOfNewCall also returns the listenings that the call's users are in, by user.
func (a *actor) factsOfNewCall(in *events.RequestReceived, d delivery) (*events.Admission, map[string]string, error) {
	n, m := a.node, &in.Request
	id, err := uuid.NewV7FromReader(n.World)
	if err != nil {
		return nil, nil, fmt.Errorf("drawing a call's id: %w", err)
	}
	n.catchUp(&n.lastBinding, false)
	f := n.parties(in)
	if d.trusted && lacksBinding(f) && (n.clustered() || f.Partner != "") { // It may have been made a moment ago.
		n.awaitViews()
		f = n.parties(in)
	}
	f.CallID, f.Size = id.String(), len(d.bytes)

	caller := cmp.Or(f.Caller, new(events.Caller))
	if f.Addressed == events.PreEstablished {
		f.Sessions = events.Usage{Now: len(n.load.sessionsOf(caller.ID)), Limit: sessionsMax}
		return f, nil, nil
	}
	wish := aggregates.Load{Live: true, Engaged: []string{caller.ID}}
	if f.Caller != nil && len(f.Callees) > 0 {
		if wish.Secret = aggregates.MayListen(m, caller.Rights); wish.Secret { // Anyone else must not find listenings counted against the limit.
			wish.ListenedTo = aggregates.ListenedTo(m, f)
		}
		for _, callee := range f.Callees {
			wish.Engaged = append(wish.Engaged, callee.ID)
		}
	}
	s := n.load.reserve(a, wish, func(user string) bool { return serves(f, user) })
	f.Calls.Now, caller.Calls.Now, f.Engaged, f.ListenerEngaged = s.calls, s.ofCaller, s.engaged, s.listenerEngaged
	return f, s.listenings, nil
}

// serves reports whether the service is a user's participating function in a call. A call through
// a partner can pass here twice, and must not make way for itself.
func serves(f *events.Admission, user string) bool {
	return f.Partner == "" && f.Caller != nil && f.Caller.ID == user ||
		slices.ContainsFunc(f.Callees, func(c events.Callee) bool { return c.ID == user && f.Serves(c) })
}

func lacksBinding(f *events.Admission) bool {
	return f.Caller == nil || slices.ContainsFunc(f.Callees, func(c events.Callee) bool {
		return f.Serves(c) && !slices.ContainsFunc(c.Bindings, func(b events.Binding) bool { return b.Contact != "" && b.AnswerMode != "" })
	})
}

// parties finds the function that an INVITE is for, its caller, and the ways onwards.
func (n *Node) parties(in *events.RequestReceived) *events.Admission {
	d, m, kind := n.directory, &in.Request, aggregates.TypeOf(&in.Request)
	addressed := d.addressed(in)
	var f *events.Admission
	switch addressed {
	case events.Terminating:
		partner, caller := d.partnersCaller(in, true)
		f = n.factsOf(m, caller, []string{cmp.Or(m.Info, new(events.Info)).RequestURI})
		f.Partner = partner
	case events.Controlling:
		partner, caller := d.partnersCaller(in, false)
		f = n.factsOf(m, caller, m.Recipients)
		named, _ := sipuri.Identity(m.URI) // It is one of ours.
		f.Partner, f.Controlling = partner, d.roster.Config().PSI.Controlling(kind)
		f.WrongIdentity = named != f.Controlling
	default:
		caller := d.caller(in)
		f = n.factsOf(m, caller, m.Recipients)
		f.Controlling, f.Remote = d.controller(caller, kind)
	}
	f.Addressed = addressed
	for i := range f.Callees {
		if f.Remote == nil && f.Caller != nil { // Nobody unknown may set us looking names up.
			n.bind(&f.Callees[i], m.SDP, addressed != events.Terminating)
		}
	}
	return f
}

// bind finds a callee's clients or, for a controlling function, the partner that has them.
func (n *Node) bind(callee *events.Callee, offer *events.SDP, controlling bool) {
	user, partner := n.Roster.User(callee.ID), n.Roster.Config().PartnerOf(callee.ID)
	switch {
	case user != nil && !user.Disabled:
		callee.Bindings = n.directory.bindings(user)
		n.bindSessions(callee, offer)
	case user == nil && partner != nil && controlling:
		callee.Bindings = []events.Binding{n.directory.atPartner(partner, partner.Participating)}
	}
}

// factsWithinCall gathers those of a re-INVITE, or returns nil if the call is not answered.
func (a *actor) factsWithinCall(m *events.Message) *events.Admission {
	n := a.node
	sender, partner, other, ok := a.call.Between(m)
	switch {
	case !ok:
		return nil
	case partner == "":
		return n.factsOf(m, cmp.Or(n.Roster.User(sender), &config.User{ID: sender}), []string{other})
	}
	f := n.factsOf(m, n.directory.visitor(partner, sender), []string{other})
	if f.Partner = partner; f.Alerting != sender && f.Alerting != other { // Alerts outside the call are no business of a partner's.
		f.Alerting = ""
	}
	return f
}
