package rules

import (
	"slices"

	"github.com/mcptt/mcptt/events"
)

// The rules of the terminating participating function, which look at one callee.
var (
	CalleeNotBound = rule("callee-not-bound", 404, 0, "the called user is unknown or has no binding",
		func(r *Request) bool { return len(r.Callee.Bindings) == 0 })

	NoAnswerMode = rule("no-answer-mode", 480, 146, "T-PF unable to determine the service settings for the called user",
		func(r *Request) bool {
			return !slices.ContainsFunc(r.Callee.Bindings, func(b events.Binding) bool { return b.AnswerMode != "" })
		})

	MayNotBeCalled = rule("may-not-be-called", 403, 127, "user not authorised to be called in private call",
		func(r *Request) bool {
			sent := r.Redirected()
			return !r.Callee.Rights.Has(events.RightParticipation) && sent != events.TransferMapping && sent != events.ForwardingMapping
		})

	CallerNotListed = rule("caller-not-listed", 403, 159, "user not authorised to be called by this originating user",
		func(r *Request) bool {
			return r.Callee.ListsCaller == events.Unlisted && !r.Callee.Rights.Has(events.RightReceiveFromAnyUser)
		})

	Engaged = rule("engaged", 480, 0, "the user to be listened to is in a call",
		func(r *Request) bool { return r.Engaged })

	ListenerEngaged = rule("listener-engaged", 480, 0, "the user who is to listen is in a call",
		func(r *Request) bool { return r.ListenerEngaged })

	NoRoute = rule("no-route", 480, 0, "the called user has no contact address",
		func(r *Request) bool { return !slices.ContainsFunc(r.Callee.Bindings, Reachable) })
)

// AtPartner is all that is checked for a user of a partner system, whose own function applies the others.
var AtPartner = Table{NoRoute.At("11.1.1.4.1 step 5")}

// Reachable reports whether an INVITE can be sent to a binding.
func Reachable(b events.Binding) bool { return b.Contact != "" }
