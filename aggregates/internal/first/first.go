// Package first is the first-to-answer call (TS 24.379 §11.1.1): several users
// ring, and the first to answer has the call.
package first

import (
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/call"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// Call is the first-to-answer call's own part of the call aggregate.
var Call = &call.Kind{
	Originating: slices.Concat(rules.Table{
		rules.NoResources.At("11.1.1.3.1.1 step 2"),
		rules.UnknownCaller.At("11.1.1.3.1.1 step 4"),
		rules.NoControllingFunction.At("11.1.1.3.1.1 step 7"),
		rules.TooManyCalls.At("11.1.1.3.1.1 step 6 of the earliest text"),
		rules.NoCallee.At("11.1.1.3.1.1 step 8"),
		rules.MayNotCall.At("11.1.1.3.1.1 step 10"),
		rules.NoCalleeListed.At("11.1.1.3.1.1 step 12"),
		rules.MayNotCallFirstToAnswer.At("11.1.1.3.1.1 step 13"),
		rules.AliasMayNotCall.At("11.1.1.3.1.2 step 12"),
		rules.NoSpeechCodec.At("11.1.1.3.1.1 step 14"),
		rules.NoHolder,
		rules.TooManyTargets.At("11.1.1.4.2 step 12"),
		rules.TooLargeToFanOut.At("11.1.1.4.2 step 12"),
	}, rules.Emergency),
	Referred: slices.Concat(rules.Table{
		rules.MayNotCallFirstToAnswer.At("11.1.1.3.1.2 step 10A"),
		rules.NoCalleeListed.At("11.1.1.3.1.2 step 11"),
		rules.AliasMayNotCall.At("11.1.1.3.1.2 step 12"),
		rules.TooManyCalls.At("11.1.1.3.1.1 step 6 of the earliest text"),
		rules.NoSpeechCodec.At("11.1.1.4.2 step 5"),
		rules.NoHolder,
		rules.TooManyTargets.At("11.1.1.4.2 step 12"),
		rules.TooLargeToFanOut.At("11.1.1.4.2 step 12"),
	}, rules.Emergency),
	Filter: rules.Table{
		rules.TargetNotListed.At("11.1.1.3.1.1 step 15"),
		rules.NoEmergencyRecipient.At("6.3.3.1.13.2"),
	},
	Terminating: rules.Table{
		rules.CalleeNotBound.At("11.1.1.3.2 step 7"),
		rules.MayNotBeCalled.At("11.1.1.3.2 step 8"),
		rules.AliasMayNotBeCalled.At("11.1.1.3.2 step 10"),
		rules.NoRoute.At("6.3.2.2.3"),
	},
	Invite: invite, Progress: progress, Answer: answer,
}

// invite makes every client ring, or one set to answer by itself would always win (§11.1.1.4.1 step 3).
func invite(_ *rules.Request, _ events.Binding, invitation *events.Content) events.Commencement {
	invitation.PrivAnswerMode = events.Manual
	return events.ManualCommencement
}

// progress turns the first 180 into the caller's one 183 (§11.1.1.4.2).
func progress(response *events.Message, rang bool) int {
	if response.Status == 180 && !rang {
		return 183
	}
	return 0
}

// answer tells the caller who has answered (§6.3.3.2.3.2).
func answer(winner string, answer *events.Content) {
	if answer.Info == nil {
		answer.Info = new(events.Info)
	}
	answer.Info.CalledParty = winner
}
