package node

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/google/uuid"

	"github.com/mcptt/mcptt/adapters/internal/config"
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
	if a.claimed.By.Aggregate == a.name { // The links name this call already.
		id = uuid.MustParse(a.claimed.By.ID)
	}
	info := cmp.Or(m.Info, new(events.Info))
	if d.trusted && (isTrue(info.Transfer) || isTrue(info.Forwarding) || isTrue(info.ToAlias) || info.CalledAlias+info.CallerAlias != "") {
		n.awaitViews() // Mappings and aliases come and go by the moment.
	}
	n.catchUp(&n.lastBinding, false)
	f := a.parties(in)
	if d.trusted && !n.directory.allFixed(f) && (n.clustered() || f.Partner != "") { // Someone may have signed in or out a moment ago.
		n.awaitViews()
		f = a.parties(in)
	}
	f.CallID, f.Size = id.String(), len(d.bytes)

	caller := cmp.Or(f.Caller, new(events.Caller))
	if f.Addressed == events.PreEstablished {
		f.Sessions = events.Usage{Now: len(n.load.sessionsOf(caller.ID)), Limit: sessionsMax}
		return f, nil, nil
	}
	s := n.load.reserve(a, a.call.Hosted().Wish(m, f), func(user string) bool { return serves(f, user) })
	f.Calls.Now, caller.Calls.Now, f.Engaged, f.ListenerEngaged = s.calls, s.ofCaller, s.engaged, s.listenerEngaged
	return f, s.listenings, nil
}

// serves reports whether the service is a user's participating function in a call. A call through
// a partner can pass here twice, and must not make way for itself.
func serves(f *events.Admission, user string) bool {
	return f.Partner == "" && f.Caller != nil && f.Caller.ID == user ||
		slices.ContainsFunc(f.Callees, func(c events.Callee) bool { return c.ID == user && f.Serves(c) })
}

// allFixed reports whether a call needs only bindings that the configuration makes, which no other node can be ahead of us with.
func (d directory) allFixed(f *events.Admission) bool {
	fixed := func(identity string) bool { return d.roster.UserByIdentity(identity) != nil }
	if f.Caller == nil || f.Passed || f.Partner == "" && !fixed(f.Caller.Identity) {
		return false
	}
	return !slices.ContainsFunc(f.Callees, func(c events.Callee) bool {
		return f.Serves(c) && (slices.ContainsFunc(c.Bindings, func(b events.Binding) bool { return !fixed(b.Identity) }) ||
			!slices.ContainsFunc(c.Bindings, func(b events.Binding) bool { return b.Contact != "" && b.AnswerMode != "" }))
	})
}

// parties finds the function that an INVITE is for, its caller, and the ways onwards.
func (a *actor) parties(in *events.RequestReceived) *events.Admission {
	n, d, m, kind := a.node, a.node.directory, &in.Request, aggregates.TypeOf(&in.Request)
	info, addressed := cmp.Or(m.Info, new(events.Info)), d.addressed(in)
	recipients, alias := m.Recipients, ""
	if addressed == events.Terminating {
		recipients = []string{info.RequestURI}
	} else if isTrue(info.ToAlias) && len(recipients) == 1 && kind != events.AmbientListening {
		alias = identityOf(recipients[0])
	}

	partner, caller, controlling := "", d.caller(in), ""
	var remote *events.Binding
	switch addressed {
	case events.Terminating:
		partner, caller = d.partnersCaller(in, func(partner, id string) string { return d.views.Passed(partner, id, identityOf(info.RequestURI), kind) })
	case events.Controlling:
		partner, caller = d.partnersCaller(in, func(_, _ string) string { return "" })
		controlling = d.roster.Config().PSI.Controlling(kind)
	default:
		controlling, remote = d.controller(caller, kind, alias)
	}
	if alias != "" && remote == nil && caller != nil {
		recipients = n.holders(alias, caller.ID)
	}

	f := n.factsOf(m, caller, recipients)
	f.Addressed, f.Partner, f.Controlling, f.Remote, f.Alias = addressed, partner, controlling, remote, alias
	if f.WrongIdentity = addressed == events.Controlling && identityOf(m.URI) != controlling; caller == nil {
		return f // Nobody unknown may set us looking names up.
	}
	n.limitToOwnClaims(f)
	for i := range f.Callees {
		callee := &f.Callees[i]
		if remote == nil {
			n.bind(callee, m.SDP, addressed != events.Terminating)
		}
		if user := d.roster.User(callee.ID); user != nil && !user.Disabled && remote == nil && alias == "" && kind == events.PrivateCall {
			callee.Forward = d.forwardOf(user, caller.ID)
		}
	}
	if m.Info != nil {
		f.Mapping = a.mappingOf(f, info)
		n.addAliases(f, info, caller)
		n.addReplaces(f, m)
	}
	if alias != "" && len(f.Callees) == 0 {
		f.Vacant = new(d.callee(alias, caller))
	}
	standIn(f, caller, cmp.Or(alias, cmp.Or(f.Mapping, new(events.Mapping)).Forwardings.First))
	return f
}

// standIn lets the callees take the emergency and the alert that were meant for the user or alias in whose place they are called.
func standIn(f *events.Admission, caller *config.User, asked string) {
	for i := range f.Callees {
		if callee := &f.Callees[i]; asked != "" {
			callee.TakesEmergency, callee.TakesAlert = callee.TakesEmergency || caller.EmergencyTo.Allows(asked), callee.TakesAlert || caller.AlertTo.Allows(asked)
		}
	}
}

// bind finds a callee's clients or, for a controlling function, the partner that has them.
func (n *Node) bind(callee *events.Callee, offer *events.SDP, controlling bool) {
	user, partner := n.Roster.User(callee.ID), n.Roster.Config().PartnerOf(callee.ID)
	switch {
	case user != nil && !user.Disabled:
		callee.Bindings = n.directory.bindings(user)
		n.directory.addOtherServers(callee.Bindings)
		n.bindSessions(callee, offer)
	case user == nil && partner != nil && controlling:
		callee.Bindings = []events.Binding{n.directory.atPartner(partner, partner.Participating)}
	}
}

// factsWithinCall gathers those of a re-INVITE, or returns nil if the call is not answered.
func (a *actor) factsWithinCall(m *events.Message) *events.Admission {
	n := a.node
	sender, partner, other, ok := a.call.Hosted().Between(m)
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
	if n.Roster.User(sender) != nil {
		n.awaitViews()
		n.limitToOwnClaims(f)
	}
	return f
}
