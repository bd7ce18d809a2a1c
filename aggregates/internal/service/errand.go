// Package service is the exchange of one MESSAGE between two users: a call-back, a remotely initiated call, a
// transfer, a forwarding, or the response to one (TS 24.379 §11.1.5, §11.1.7, §11.1.8, §11.1.9).
package service

import (
	"cmp"
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// Errand is a MESSAGE that the originating function has accepted, or has made itself.
type Errand struct {
	events.ServiceRequested
	Info        events.Info
	Parts       []events.Part
	MaxForwards int
	FirstLeg    events.LegID
}

// Check returns the refusal, if any, of the controlling and terminating functions.
func Check(f *events.ServiceFacts, e *Errand) (events.Refusal, bool) {
	redirects, local := e.redirects(), f.Remote == nil && !atPartner(f.Recipient)
	switch counted := e.forwardings(f); {
	case f.Remote != nil && !rules.Reachable(*f.Remote):
		return rules.NoControllingFunction.At("11.1.1.3.1.1 step 7").Refusal, true
	case redirects && f.Remote == nil && (f.Resolved == "" || f.Resolved == f.Recipient.ID):
		return rules.NobodyHoldsAlias, true
	case counted.Immediate > f.ImmediateMax || counted.Other > 1:
		return rules.TooManyForwardings, true
	case redirects && local && f.Call == nil:
		return rules.NoCallToRedirect(e.Type), true
	case f.Remote != nil:
	case len(f.Recipient.Bindings) == 0:
		return rules.CalleeNotBound.At("6.3.2.2.11").Refusal, true
	case !slices.ContainsFunc(f.Recipient.Bindings, rules.Reachable):
		return rules.NoRoute.At("6.3.2.2.11").Refusal, true
	}
	return events.Refusal{}, false
}

func atPartner(c events.Callee) bool { return len(c.Bindings) > 0 && c.Bindings[0].Partner != "" }

func (e *Errand) redirects() bool {
	return e.Type == events.TransferRequest || e.Type == events.ForwardRequest
}

// forwardings counts those of the call that a forwarding would lead to, and none for any other errand.
func (e *Errand) forwardings(f *events.ServiceFacts) (counted events.Forwardings) {
	if e.Type != events.ForwardRequest {
		return counted
	}
	counted = f.Forwardings
	if counted.First = cmp.Or(counted.First, e.Sender); e.Info.ForwardReason == events.ForwardImmediate {
		counted.Immediate++
	} else {
		counted.Other++
	}
	return counted
}

// Deliver sends an errand that [Check] has passed. The mapping is stored first, so the call that it leads to finds it (§11.1.8.3.2, §11.1.9.3.2).
func (c *Courier) Deliver(s *step.Step, f *events.ServiceFacts, e *Errand) {
	e.Recipient, e.Target, e.ToAlias = f.Recipient.ID, f.Target, rules.IsTrue(e.Info.ToAlias)
	e.Content = events.Content{Asserted: []string{"<" + f.Service + ">"}, Body: events.Body{Info: e.info(f), Parts: e.Parts}}
	ways := slices.DeleteFunc(slices.Clone(f.Recipient.Bindings), func(b events.Binding) bool { return !rules.Reachable(b) })
	if f.Remote != nil {
		ways, e.ControlledBy, e.Content.Recipients = []events.Binding{*f.Remote}, f.Remote.Partner, []string{e.Recipient}
		e.Call, e.Forwardings = f.Call, f.Forwardings
	}
	s.Record(e.ServiceRequested)
	if e.redirects() && ways[0].Partner == "" {
		m := events.Mapping{
			ID: s.Secret(), Kind: events.TransferMapping, User: e.Recipient, Target: f.Resolved, By: e.Sender,
			Until: s.Now.Add(f.MappingLife), Cause: *f.Call, Forwardings: e.forwardings(f),
		}
		if e.ToAlias {
			m.Alias = f.Target
		}
		if e.Type == events.ForwardRequest { // A call is forwarded once, however often that is asked.
			m.ID, m.Kind = f.Call.ID, events.ForwardingMapping
		}
		s.Record(events.MappingStored{Mapping: m})
	}
	c.dispatch(s, e.FirstLeg, ways, e.MaxForwards)
}

// info returns what the next function or the client is told. The identities in it are the service's word.
func (e *Errand) info(f *events.ServiceFacts) *events.Info {
	said := e.Info
	info := &events.Info{
		CallingUser: e.Sender, RequestURI: e.Recipient, CalledParty: f.Target, RequestType: said.RequestType, ResponseType: said.ResponseType, Rest: said.Rest,
		Redirection: events.Redirection{TransferOutcome: said.TransferOutcome, ForwardOutcome: said.ForwardOutcome},
	}
	toAlias := rules.IsTrue(said.ToAlias)
	if e.Type == events.ForwardRequest {
		info.ForwardReason, info.ForwardedBy, info.ForwardedByAlias, info.ForwardOriginal = said.ForwardReason, e.Sender, said.ForwardedByAlias, f.Target
	}
	switch {
	case f.Remote != nil:
		if info.RequestURI = ""; e.redirects() {
			info.ToAlias = &toAlias
		}
	case e.Type == events.ForwardRequest:
		info.CalledParty, info.ForwardTarget, info.ToAlias = f.Resolved, f.Resolved, new(false)
		if info.TargetIsAlias = new(toAlias || rules.IsTrue(said.TargetIsAlias)); *info.TargetIsAlias && !toAlias { // A partner has resolved it.
			info.ForwardOriginal = said.ForwardOriginal
		}
	case e.Type == events.TransferRequest:
		info.CalledParty, info.ToAlias = f.Resolved, new(false)
	}
	return info
}
