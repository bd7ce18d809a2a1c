package rules

import (
	"slices"

	"github.com/mcptt/mcptt/events"
)

// The rules of the originating participating function. A text that goes with a
// warning code is that of TS 24.379 §4.4.2.
var (
	NoResources = rule("no-resources", 500, 0, "the service has reached its limit of calls",
		func(r *Request) bool {
			calls := r.Calls
			if r.IsEmergency() { // §11.1.1.3.1.1, NOTE 1.
				calls.Now -= r.Reserve
			}
			return reached(calls)
		})

	UnknownCaller = rule("unknown-caller", 404, 141, "user unknown to the participating function",
		func(r *Request) bool { return r.Caller == nil })

	NoControllingFunction = rule("no-controlling-function", 404, 142, "unable to determine the controlling function",
		func(r *Request) bool { return r.Controlling == "" })

	TooManyCalls = rule("too-many-calls", 486, 124, "maximum number of private calls reached",
		func(r *Request) bool {
			return reached(r.Caller.Calls) && !r.IsEmergency() && r.Redirected() != events.TransferMapping // NOTE 2.
		})

	NoCallee = rule("no-callee", 403, 145, "unable to determine called party",
		func(r *Request) bool { return len(r.Callees) == 0 && r.Alias == "" })

	SeveralCallees = rule("several-callees", 403, 145, NoCallee.Text,
		func(r *Request) bool { return len(r.Recipients) > 1 })

	MayNotCall = rule("may-not-call", 403, 107, "user not authorised to make private calls",
		func(r *Request) bool { return !r.Caller.Rights.Has(events.RightPrivateCall) })

	MayNotAskAutomatic = rule("may-not-ask-automatic", 403, 125,
		"user not authorised to make private call with automatic commencement",
		func(r *Request) bool {
			return r.AnswerMode == events.Auto && !r.Caller.Rights.Has(events.RightAutomaticCommencement)
		})

	MayNotAskManual = rule("may-not-ask-manual", 403, 126,
		"user not authorised to make private call with manual commencement",
		func(r *Request) bool {
			return r.AnswerMode == events.Manual && !r.Caller.Rights.Has(events.RightManualCommencement)
		})

	CalleeNotListed = rule("callee-not-listed", 403, 144, "user not authorised to call this particular user",
		func(r *Request) bool { return !r.mayCallSomeone() })

	MayNotCallFirstToAnswer = rule("may-not-call-first-to-answer", 403, 156,
		"user not authorised to originate a first-to-answer call",
		func(r *Request) bool { return !r.Caller.Rights.Has(events.RightFirstToAnswer) })

	NoCalleeListed = rule("no-callee-listed", 403, 153,
		"user not authorised to call any of the users requested in the first-to-answer call",
		func(r *Request) bool { return !r.mayCallSomeone() })

	MayNotListen = rule("may-not-listen", 403, 154, "The MCPTT user is not authorised to make an ambient listening call",
		func(r *Request) bool { return !MayListen(r.Caller.Rights, r.Info.AmbientType) })

	NoSpeechCodec = rule("no-speech-codec", 488, 0, "AMR-WB is not offered",
		func(r *Request) bool { return r.SDP == nil || !r.SDP.Speech })

	MayNotForceAnswer = rule("may-not-force-answer", 403, 143, "not authorised to force auto answer",
		func(r *Request) bool {
			return r.PrivAnswerMode == events.Auto && !r.Caller.Rights.Has(events.RightForceAutoAnswer)
		})
)

// MayCall reports whether the caller's PrivateCall list lets it call this user.
func (r *Request) MayCall(callee events.Callee) bool {
	return callee.OnCallersList != events.Unlisted || r.passesList()
}

// mayCallSomeone is MayCall for any of the callees. An alias on the list passes even if nobody holds it.
func (r *Request) mayCallSomeone() bool {
	return r.passesList() || slices.ContainsFunc(r.Callees, r.MayCall)
}

// passesList reports whether the PrivateCall list allows the call whoever the callee is. An alias on the
// list stands for all its holders, and a transfer or a forwarding lifts the list (§11.1.1.3.1.2 step 10f).
func (r *Request) passesList() bool {
	switch {
	case r.Caller.Rights.Has(events.RightCallAnyUser):
		return true
	case r.Alias != "", r.Redirected() == events.AliasMapping:
		return r.AliasOnCallersList != events.Unlisted
	}
	return r.Mapping != nil && r.Redirected() != ""
}

// MayListen reports whether rights allow an ambient listening call of this type.
func MayListen(rights events.Rights, ambientType string) bool {
	return ambientType == events.RemoteInit && rights.Has(events.RightRemoteListening) ||
		ambientType == events.LocalInit && rights.Has(events.RightLocalListening)
}

func reached(u events.Usage) bool { return u.Limit > 0 && u.Now >= u.Limit }
