package rules

import "github.com/mcptt/mcptt/events"

// NoFloorStream refuses a session that has no channel for Connect.
var NoFloorStream = rule("no-floor-stream", 488, 0, "a pre-established session needs a floor control stream",
	func(r *Request) bool { return !r.SDP.Floor })

// Session is checked for the INVITE that asks for a pre-established session.
var Session = Table{
	noContact,
	rule("unknown-caller", 403, 100, "function not allowed due to user authorisation",
		func(r *Request) bool { return r.Caller == nil }).At("8.2.2"),
	rule("no-sessions", 403, 100, "function not allowed due to pre-established session not supported",
		func(r *Request) bool { return !r.Relays }).At("8.2.2"),
	rule("too-many-sessions", 403, 100, "function not allowed due to too many pre-established sessions",
		func(r *Request) bool { return reached(r.Sessions) }).At("8.2.2"),
	NoSpeechCodec.At("8.2.2"),
	NoFloorStream.At("8.2.2"),
	NoPorts.At("8.2.2"),
}

// The refusals that the state of a session gives.
var (
	NoSession       = refusal("no-session", "RFC 4538 §4", 481, "Target-Dialog names no pre-established session")
	NoCallToRelease = refusal("no-call-to-release", "TS 24.379 §6.3.2.1.7", 481, "Refer-To names no call on this session")
	SessionInUse    = refusal("session-in-use", "TS 24.380 §9.3.2", 486, "another call uses the pre-established session")
	ModifiedInUse   = refusal("session-in-use", "TS 24.379 §8.3.1", 488, "a call uses the pre-established session")
	NoCallToUpgrade = refusal("no-call-to-upgrade", "TS 24.379 §11.1.1.4.3", 403, "no call uses the pre-established session")
	NotOwnSession   = events.Refusal{
		Rule: "not-own-session", Clause: "RFC 4538 §4", Status: 403, Warning: 100, Text: "function not allowed due to another user's session",
	}
	UnknownReleaser = events.Refusal{Rule: UnknownCaller.Rule, Clause: "TS 24.379 §6.3.2.1.7", Status: 403, Warning: 141, Text: UnknownCaller.Text}
)

// Referred opens the rules for a call by REFER, whatever its type.
var Referred = Table{
	NoResources.At("11.1.1.3.1.2 step 1"),
	UnknownCaller.At("11.1.1.3.1.2 step 3"),
	NoCallee.At("11.1.1.3.1.2 step 4"),
	rule("wrong-session-type", 403, 145, NoCallee.Text, func(r *Request) bool {
		fitting := events.PrivateCall
		if len(r.Recipients) > 1 || r.Alias != "" && r.Info.SessionType == string(events.FirstToAnswer) {
			fitting = events.FirstToAnswer
		}
		return r.Info == nil || r.Info.SessionType != string(fitting)
	}).At("11.1.1.3.1.2 steps 5 and 6"),
	NoControllingFunction.At("11.1.1.3.1.2 step 8"),
	MayNotCall.At("11.1.1.3.1.2 step 9"),
}
