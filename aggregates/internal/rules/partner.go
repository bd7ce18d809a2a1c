package rules

import (
	"slices"

	"github.com/mcptt/mcptt/events"
)

const localPolicy = "function not allowed due to local policy"

var (
	wrongIdentity = rule("wrong-identity", 404, 0, "the Request-URI is not allocated to this type of call",
		func(r *Request) bool { return r.WrongIdentity }).At("6.3.7.1")

	notAPartner = rule("not-a-partner", 403, 100, localPolicy,
		func(r *Request) bool { return r.Addressed == events.Controlling && r.Partner == "" }).At("11.1.1.4.2 step 1b")

	foreignCaller = rule("foreign-caller", 403, 100, "function not allowed due to a calling user for whom this partner does not speak",
		func(r *Request) bool { return r.Caller == nil })

	partnerMayNot = rule("partner-may-not", 403, 100, localPolicy, func(r *Request) bool { return !r.withinPolicy() })
)

// Controlling is checked for a partner's INVITE to one of our controlling functions.
var Controlling = slices.Concat(Table{
	NoResources.At("11.1.1.4.2"),
	foreignCaller.At("11.1.1.4.2 step 1b"),
	partnerMayNot.At("11.1.1.4.2 step 1b"),
	NoCallee.At("11.1.1.4.2 step 3"),
	Rule{SeveralCallees.Refusal, func(r *Request) bool {
		return len(r.Recipients) > 1 && r.Info.SessionType != string(events.FirstToAnswer)
	}}.At("11.1.1.4.2 step 4"),
	NoSpeechCodec.At("11.1.1.4.2 step 5"),
	NoHolder,
	TooManyTargets.At("11.1.1.4.2 step 12"),
	TooLargeToFanOut.At("11.1.1.4.2 step 12"),
}, Emergency)

// Terminating is checked for the INVITE of a partner's controlling function, before the rules that look at the callee.
var Terminating = slices.Concat(Table{
	NoResources.At("11.1.1.3.2 step 1"),
	rule("no-focus", 403, 104, "isfocus not assigned", func(r *Request) bool { return !r.Focus }).At("11.1.1.3.2 step 2"),
	foreignCaller.At("11.1.1.3.2"),
	partnerMayNot.At("11.1.1.3.2"),
	rule("callee-not-bound", 404, 0, "mcptt-request-uri names nobody", func(r *Request) bool { return len(r.Callees) == 0 }).At("11.1.1.3.2 step 7"),
	NoSpeechCodec.At("6.3.2.2.1"),
}, Emergency)

// ToController is checked last, for a call that a partner is to control.
var ToController = Table{
	Rule{NoControllingFunction.Refusal, func(r *Request) bool { return r.Remote != nil && !Reachable(*r.Remote) }}.At("11.1.1.3.1.1 step 7"),
}

// withinPolicy holds a partner's request to the rights that the partner is given. Its own function has checked its user's.
func (r *Request) withinPolicy() bool {
	rights := r.Caller.Rights
	switch events.CallType(r.Info.SessionType) {
	case events.PrivateCall:
		return rights.Has(events.RightPrivateCall) && !MayNotAskAutomatic.when(r) && !MayNotForceAnswer.when(r)
	case events.FirstToAnswer:
		return rights.Has(events.RightFirstToAnswer)
	case events.AmbientListening:
		return MayListen(rights, r.Info.AmbientType)
	}
	return false
}
