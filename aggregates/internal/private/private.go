// Package private is the on-demand private call (TS 24.379 §11.1.1).
package private

import (
	"cmp"
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/call"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// Call is the private call's own part of the call aggregate.
var Call = &call.Kind{
	// The controlling function's checks of the list and the offer (§11.1.1.4.2 steps 3
	// to 5) repeat these, so a local call that passes here passes there.
	Originating: slices.Concat(rules.Table{
		rules.NoResources.At("11.1.1.3.1.1 step 2"),
		rules.UnknownCaller.At("11.1.1.3.1.1 step 4"),
		rules.NoControllingFunction.At("11.1.1.3.1.1 step 7"),
		rules.TooManyCalls.At("11.1.1.3.1.1 step 6 of the earliest text"),
		rules.NoCallee.At("11.1.1.3.1.1 step 8"),
		rules.SeveralCallees.At("11.1.1.3.1.1 step 9"),
		rules.MayNotCall.At("11.1.1.3.1.1 step 10"),
		rules.MayNotAskAutomatic.At("11.1.1.3.1.1 step 11a"),
		rules.MayNotAskManual.At("11.1.1.3.1.1 step 11b"),
		rules.NoTransferMapping.At("11.1.1.3.1.2 step 10d"),
		rules.NoForwardingMapping.At("11.1.1.3.1.2 step 10e"),
		rules.CalleeNotListed.At("11.1.1.3.1.1 step 11c"),
		rules.AliasMayNotCall.At("11.1.1.3.1.2 step 12"),
		rules.NoSpeechCodec.At("11.1.1.3.1.1 step 14"),
		rules.MayNotForceAnswer.At("11.1.1.3.1.1 step 18b"),
		rules.NoHolder,
	}, rules.Emergency),
	Referred: slices.Concat(rules.Table{
		rules.MayNotAskAutomatic.At("11.1.1.3.1.2 step 10a"),
		rules.MayNotAskManual.At("11.1.1.3.1.2 step 10b"),
		rules.MayNotForceAnswer.At("11.1.1.3.1.2 step 10c"),
		rules.NoTransferMapping.At("11.1.1.3.1.2 step 10d"),
		rules.NoForwardingMapping.At("11.1.1.3.1.2 step 10e"),
		rules.CalleeNotListed.At("11.1.1.3.1.2 step 10f"),
		rules.AliasMayNotCall.At("11.1.1.3.1.2 step 12"),
		rules.TooManyCalls.At("11.1.1.3.1.1 step 6 of the earliest text"),
		rules.NoSpeechCodec.At("11.1.1.4.2 step 5"),
		rules.NoHolder,
	}, rules.Emergency),
	Filter: rules.Table{rules.TargetNotListed.At("11.1.1.3.1.1 step 11c")}, // For the holders of an alias.
	Terminating: rules.Table{
		rules.CalleeNotBound.At("11.1.1.3.2 step 7"),
		rules.NoAnswerMode.At("11.1.1.3.2 step 7a"),
		rules.MayNotBeCalled.At("11.1.1.3.2 step 8"),
		rules.CallerNotListed.At("11.1.1.3.2 step 9"),
		rules.AliasMayNotBeCalled.At("11.1.1.3.2 step 10"),
		rules.NoRoute.At("6.3.2.2.3"),
	},
	Invite: invite, Progress: call.FirstRingingAndAllWithoutSDP, Buffers: true,
}

// invite sets the commencement mode: the caller's if it states one, else the callee's setting (§11.1.1.3.2 steps 12 and 13).
func invite(r *rules.Request, to events.Binding, invitation *events.Content) events.Commencement {
	r.PassModes(invitation)
	switch {
	case invitation.PrivAnswerMode == events.Auto:
		return events.ForcedCommencement
	case invitation.PrivAnswerMode == events.Manual:
		if to.Partner == "" && invitation.AnswerMode == events.Auto { // A client that reads only this field would not ring.
			invitation.AnswerMode, invitation.AnswerModeRequired = "", false
		}
		return events.ManualCommencement
	case invitation.AnswerMode == "" && to.Partner != "":
		return events.PartnersCommencement
	}
	invitation.AnswerMode = cmp.Or(invitation.AnswerMode, to.AnswerMode, events.Manual)
	if invitation.AnswerMode == events.Auto {
		return events.AutomaticCommencement
	}
	return events.ManualCommencement
}
