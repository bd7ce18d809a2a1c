package node

import (
	"cmp"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

func identityOf(uri string) string {
	id, _ := sipuri.Identity(uri) // What is no URI names nobody.
	return id
}

func isTrue(indication *bool) bool { return indication != nil && *indication }

// factsOfErrand gathers those of a MESSAGE from one user to another.
func (n *Node) factsOfErrand(in *events.RequestReceived, vouched bool) (*events.Admission, *events.ServiceFacts) {
	if vouched { // It follows hard on the heels of a call's messages.
		n.awaitViews()
	}
	d, m, info := n.directory, &in.Request, in.Request.Info
	addressed, service, recipient := d.addressed(in), aggregates.ServiceOf(m), identityOf(append(m.Recipients, "")[0])
	target := identityOf(info.CalledParty)
	if service == events.ForwardRequest {
		target = identityOf(cmp.Or(info.ForwardTarget, info.ForwardOriginal, info.CalledParty))
	}
	partner, sender, passed := "", d.caller(in), events.ServiceRequested{}
	if addressed == events.Terminating {
		recipient = identityOf(info.RequestURI)
	}
	if addressed == events.Terminating || addressed == events.Controlling {
		partner, sender = d.partnersCaller(in, func(partner, id string) string {
			if sent := n.Views.Errand(service, id, recipient, n.now()); addressed == events.Terminating && d.bringsBack(partner, sent, target) {
				passed = sent
				return id
			}
			return ""
		})
	}
	a := n.factsOf(m, sender, nil)
	a.Addressed, a.Partner = addressed, partner
	a.WrongIdentity = addressed == events.Controlling && identityOf(m.URI) != n.Roster.Config().PSI.Private
	if sender == nil {
		return a, new(events.ServiceFacts)
	}

	f := n.newErrand(sender.ID, recipient, target, isTrue(info.ToAlias) && addressed != events.Terminating, partner == "")
	f.Passed, f.Call, f.Forwardings, f.MayTransferTo = passed.Type != "", passed.Call, passed.Forwardings, sender.TransferTo.Allows(target)
	if f.Remote == nil && partner == "" && !isTrue(info.ToAlias) {
		_, f.Remote = d.controller(sender, events.PrivateCall, "")
	}
	n.bind(&f.Recipient, nil, addressed != events.Terminating)
	if calls := n.callsAbout(service, sender.ID, recipient); len(calls) > 0 {
		f.Call, f.Forwardings = &calls[0].CallRef, calls[0].Forwardings
		leg, _ := calls[0].With(recipient)
		f.Recipient.Bindings = inCall(f.Recipient.Bindings, leg)
	}
	return a, f
}

// bringsBack reports whether a partner's MESSAGE is one that we have sent it. It may change the target only by resolving an alias of its own.
func (d directory) bringsBack(partner string, sent events.ServiceRequested, target string) bool {
	return sent.ControlledBy == partner && (sent.Target == target || sent.ToAlias && d.mayHold(sent.Target, target))
}

// mayHold reports false for a user whom a partner names as the holder of its alias, and for whom it does not speak.
func (d directory) mayHold(alias, user string) bool {
	owner := d.roster.Config().PartnerOf(alias)
	return d.roster.Alias(alias) != nil || owner != nil && owner.SpeaksFor(user) && d.roster.User(user) == nil
}

// newErrand resolves the target. A partner's alias is for that partner's controlling function, if the MESSAGE may go there.
func (n *Node) newErrand(sender, recipient, target string, toAlias, mayPass bool) *events.ServiceFacts {
	c := n.Roster.Config()
	f := &events.ServiceFacts{
		Recipient: events.Callee{ID: recipient}, Target: target, Resolved: target,
		ImmediateMax: c.Limits.ImmediateForwardings, MappingLife: c.Timers.Mapping, Service: c.PSI.Participating,
	}
	if toAlias {
		if f.Resolved = n.holderFor(recipient, target, sender); mayPass {
			_, f.Remote = n.directory.controller(nil, events.PrivateCall, target)
		}
	}
	return f
}

// holderFor returns a holder of an alias who would take a user's call, or failing that any, but never the one who is passing the call on.
func (n *Node) holderFor(caller, alias, except string) string {
	holders := slices.DeleteFunc(n.holders(alias, caller), func(id string) bool { return id == except })
	for _, id := range holders {
		if user := n.Roster.User(id); user != nil && slices.ContainsFunc(n.directory.bindings(user), func(b events.Binding) bool { return b.Contact != "" }) &&
			(user.MayBeCalledBy.Listing(caller) != events.Unlisted || user.Rights.Has(events.RightReceiveFromAnyUser)) {
			return id
		}
	}
	return append(holders, "")[0]
}

// callsAbout returns the calls that a transfer or a forwarding can be about, newest first.
func (n *Node) callsAbout(service, sender, recipient string) []views.Conversation {
	switch service {
	case events.TransferRequest:
		return n.Views.Answered(sender, recipient, n.now())
	case events.ForwardRequest:
		return slices.DeleteFunc(n.Views.Conversations(recipient, sender, n.now()), func(c views.Conversation) bool { return !c.Private || c.Winner != 0 || c.Followed })
	}
	return nil
}

// inCall narrows a user's bindings to the client on a leg, as far as it can be told. The others must not dial too.
// A client that has no other address is reached at its leg's.
func inCall(bindings []events.Binding, leg views.Dialog) []events.Binding {
	for _, own := range []func(events.Binding) bool{
		func(b events.Binding) bool { return b.Identity == leg.Identity },
		func(b events.Binding) bool { return b.Hop.Source() == leg.Hop.Source() },
	} {
		if slices.ContainsFunc(bindings, own) {
			bindings = slices.DeleteFunc(bindings, func(b events.Binding) bool { return !own(b) })
		}
	}
	if len(bindings) == 1 && bindings[0].Contact == "" && leg.Hop != events.Inside && leg.Partner == "" {
		bindings[0].Contact, bindings[0].Hop = leg.Identity, leg.Hop
	}
	return bindings
}

// factsOfForwarding gathers those of the MESSAGE that would send a caller, who is on a leg, elsewhere.
func (n *Node) factsOfForwarding(by string, to events.Forward, caller views.Dialog) *events.ServiceFacts {
	f := n.newErrand(by, caller.User, to.To, to.ToAlias, true)
	n.bind(&f.Recipient, nil, true)
	f.Recipient.Bindings = inCall(f.Recipient.Bindings, caller)
	return f
}

// factsOfRinging gathers those for any input that may leave a call unanswered.
func (a *actor) factsOfRinging() *events.ServiceFacts {
	if a.call == nil {
		return nil
	}
	to, forwards := a.call.Hosted().Forward()
	if !forwards {
		return nil
	}
	legs := a.call.Legs()
	return a.node.factsOfForwarding(legs[len(legs)-1].User, to, views.Dialog{User: legs[0].User, Identity: legs[0].Identity, Hop: legs[0].Peer.Hop})
}

// forwardOf returns nil for a user who does not forward, and for a call from the one to whom they do.
func (d directory) forwardOf(user *config.User, caller string) *events.Forward {
	f := user.Forward
	if f.When == "" || f.To == caller {
		return nil
	}
	return &events.Forward{When: f.When, After: f.After, To: f.To, ToAlias: f.ToAlias || d.roster.Alias(f.To) != nil}
}
