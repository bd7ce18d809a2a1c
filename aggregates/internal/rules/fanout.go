package rules

import "fmt"

const (
	// TargetsMax is how many users one first-to-answer call may name.
	TargetsMax = 128

	// fanOutMax bounds the request's size times its targets' clients, since all their INVITEs are in one record.
	fanOutMax = 1 << 20
)

// The limits of a call to several users.
var (
	TooManyTargets = rule("too-many-targets", 403, 100, fmt.Sprintf("function not allowed due to more than %d targets", TargetsMax),
		func(r *Request) bool { return len(r.Callees) > TargetsMax })

	TooLargeToFanOut = rule("too-large-to-fan-out", 513, 0, "the request is too large for so many targets",
		func(r *Request) bool {
			clients := 0
			for _, callee := range r.Callees {
				clients += max(len(callee.Bindings), 1)
			}
			return r.Size*clients > fanOutMax
		})
)

// NobodyAvailable stands for several refusals that differ.
var NobodyAvailable = refusal("nobody-available", "TS 24.379 §11.1.1.4.2", 480, "none of the called users can be invited")

// The rules that strike one user off a list of several.
var (
	TargetNotListed = rule(CalleeNotListed.Rule, 403, 144, CalleeNotListed.Text,
		func(r *Request) bool { return !r.MayCall(*r.Callee) })

	NoEmergencyRecipient = rule("no-emergency-recipient", 403, 0, "this user is not the caller's emergency recipient",
		func(r *Request) bool { return r.ClaimsEmergency() && !r.Callee.TakesEmergency })
)
