// Package rules holds the reasons for which a request is refused. Each type of
// call lists those of TS 24.379 in the order of its own clause.
package rules

import "github.com/mcptt/mcptt/events"

// Request is a request for a call, with the facts gathered for it.
type Request struct {
	*events.Message
	*events.Admission

	ByRefer bool // The INVITE stands for a REFER on a pre-established session.

	Callee *events.Callee // The one that the terminating rules are looking at.

	Service *events.ServiceFacts // For a MESSAGE to another user.
	Watched string               // For a SUBSCRIBE: whose aliases it is about.
}

// Rule is one reason to refuse a call. It may rely on the rules before it in a table.
type Rule struct {
	events.Refusal
	when func(*Request) bool
}

// At returns the rule as one step of a clause of TS 24.379.
func (r Rule) At(clause string) Rule {
	r.Clause = "TS 24.379 §" + clause
	return r
}

// Table is a list of rules, of which the first that matches refuses the call.
type Table []Rule

// Check returns the refusal of the first rule that matches.
func (t Table) Check(r *Request) (events.Refusal, bool) {
	for _, rule := range t {
		if rule.when(r) {
			return rule.Refusal, true
		}
	}
	return events.Refusal{}, false
}

func rule(name string, status, warning int, text string, when func(*Request) bool) Rule {
	return Rule{Refusal: events.Refusal{Rule: name, Status: status, Warning: warning, Text: text}, when: when}
}

var unknownService = rule("unknown-service", 404, 0, "the Request-URI is no identity of this service",
	func(r *Request) bool { return r.Addressed == "" }).At("6.3.7.1")

var tooManyHops = Rule{refusal("too-many-hops", "RFC 7332 §3", 483, "Max-Forwards is used up"),
	func(r *Request) bool { return r.MaxForwards == 0 }}

var noContact = Rule{refusal("no-contact", "RFC 3261 §8.1.1.8", 400, "an INVITE needs a Contact"),
	func(r *Request) bool { return r.Contact == "" }}

// NoPorts refuses what needs the relay.
var NoPorts = rule("no-ports", 500, 0, "the service has run out of media ports", func(r *Request) bool { return r.NoPorts })

// Arrival is checked before the rules of any type of call.
var Arrival = Table{
	tooManyHops,
	noContact,
	unknownService,
	wrongIdentity,
	notAPartner,
	NoPorts.At("11.1.1.3.1.1 step 2"),
}

// Unhosted refuses every call of a type that the service has no aggregate for.
var Unhosted = Table{
	NoResources.At("11.1.1.3.1.1 step 2"),
	UnknownCaller.At("11.1.1.3.1.1 step 4"),
	Rule{NoControllingFunction.Refusal, func(*Request) bool { return true }}.At("11.1.1.3.1.1 step 7"),
}
