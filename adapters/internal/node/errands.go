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
	partner, sender, passed := "", d.caller(in), false
	if addressed == events.Terminating {
		recipient = identityOf(info.RequestURI)
	}
	if addressed == events.Terminating || addressed == events.Controlling {
		partner, sender = d.partnersCaller(in, func(partner, id string) string {
			if passed = addressed == events.Terminating && n.Views.Errand(service, id, recipient, n.now()).ControlledBy == partner; passed {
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

	f := n.newErrand(recipient, target, isTrue(info.ToAlias) && addressed != events.Terminating, partner == "")
	f.Passed, f.MayTransferTo = passed, sender.TransferTo.Allows(target)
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

// newErrand resolves the target. A partner's alias is for that partner's controlling function, if the MESSAGE may go there.
func (n *Node) newErrand(recipient, target string, toAlias, mayPass bool) *events.ServiceFacts {
	c := n.Roster.Config()
	f := &events.ServiceFacts{
		Recipient: events.Callee{ID: recipient}, Target: target, Resolved: target,
		ImmediateMax: c.Limits.ImmediateForwardings, MappingLife: c.Timers.Mapping, Service: c.PSI.Participating,
	}
	if toAlias {
		if f.Resolved = append(n.holders(target, recipient), "")[0]; mayPass {
			_, f.Remote = n.directory.controller(nil, events.PrivateCall, target)
		}
	}
	return f
}

// callsAbout returns the calls that a transfer or a forwarding can be about, newest first.
func (n *Node) callsAbout(service, sender, recipient string) []views.Conversation {
	switch service {
	case events.TransferRequest:
		return n.Views.Answered(sender, recipient, n.now())
	case events.ForwardRequest:
		return slices.DeleteFunc(n.Views.Conversations(recipient, sender, n.now()), func(c views.Conversation) bool { return !c.Private || c.Winner != 0 })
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
func (n *Node) factsOfForwarding(to events.Forward, caller views.Dialog) *events.ServiceFacts {
	f := n.newErrand(caller.User, to.To, to.ToAlias, true)
	n.bind(&f.Recipient, nil, true)
	f.Recipient.Bindings = inCall(f.Recipient.Bindings, caller)
	return f
}

// forwardOf returns nil for a user who does not forward.
func (d directory) forwardOf(user *config.User) *events.Forward {
	f := user.Forward
	if f.When == "" {
		return nil
	}
	return &events.Forward{When: f.When, After: f.After, To: f.To, ToAlias: f.ToAlias || d.roster.Alias(f.To) != nil}
}
