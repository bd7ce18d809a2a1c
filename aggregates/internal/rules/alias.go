package rules

import "github.com/mcptt/mcptt/events"

// PresenceEvent is the event package of functional aliases, and of group affiliation (RFC 3856).
const PresenceEvent = "presence"

// The refusals of a PUBLISH for functional aliases.
var (
	NotAboutAliases = rule("not-about-aliases", 403, 100, "function not allowed due to presence that is not about functional aliases", nil).At("9A.2.2.2.3").Refusal
	AnothersAliases = rule("anothers-aliases", 403, 0, "a user can change only their own functional aliases", nil).At("9A.2.2.2.3").Refusal
	AliasTooBrief   = rule("expires-too-brief", 423, 0, "Expires must be 4294967295 or 0", nil).At("9A.2.2.2.3").Refusal
	MayNotActivate  = rule("may-not-activate", 403, 201, "user not authorized to change the functional alias status", nil).At("9A.2.2.2.3").Refusal
)

// CannotTellCaller stands in for a forwarding whose MESSAGE has no way to the caller.
var CannotTellCaller = rule("cannot-tell-caller", 480, 0, "the call would be forwarded, and the caller cannot be told", nil).At("6.3.2.5").Refusal

// Subscription is checked for the SUBSCRIBE that opens one.
var Subscription = Table{
	Rule{unknownService.Refusal, func(r *Request) bool { return r.Addressed != events.Participating }},
	{refusal(UnknownEvent.Rule, "RFC 6665 §4.2.1.1", 489, UnknownEvent.Text), func(r *Request) bool { return r.Event != PresenceEvent }},
	{refusal(noContact.Rule, "RFC 6665 §4.1.2.1", 400, "a SUBSCRIBE needs a Contact"), noContact.when},
	UnknownCaller.At("9A.2.2.2.4"),
	Rule{NotAboutAliases, func(r *Request) bool { return r.Info == nil || r.Info.RequestType != events.AliasStatusRequest }}.At("9A.2.2.2.4"),
	rule("may-not-query-aliases", 403, 0, "user not authorised to query another user's functional aliases", func(r *Request) bool {
		return r.Watched != r.Caller.ID && !r.Caller.Rights.Has(events.RightQueryAliases)
	}).At("9A.2.2.2.4"),
	rule("unknown-user", 404, 0, "mcptt-request-uri names no user", func(r *Request) bool { return len(r.Callees) == 0 }).At("9A.2.2.2.4"),
}
