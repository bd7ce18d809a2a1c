// Package ambient is the ambient listening call (TS 24.379 §11.1.6): one user
// hears another's radio, which shows nothing.
package ambient

import (
	"cmp"

	"github.com/mcptt/mcptt/aggregates/internal/call"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

const (
	silentAlert = "<file:///dev/null>"
	mayRelease  = "*;+g.3gpp.mcptt.ambient-listening-call-release" // §D.3.
)

// Call is the ambient listening call's own part of the call aggregate.
var Call = &call.Kind{
	Originating: rules.Table{
		rules.NoResources.At("11.1.6.3.1.1 step 1"),
		rules.UnknownCaller.At("11.1.6.3.1.1 step 3"),
		rules.MayNotListen.At("11.1.6.3.1.1 step 4"),
		rules.NoControllingFunction.At("11.1.6.3.1.1 step 5"),
		rules.NoCallee.At("11.1.6.3.1.1 step 6"),
		rules.SeveralCallees.At("11.1.6.3.1.1 step 6"),
		rules.MayNotCall.At("11.1.6.3.1.1 step 7"),
		rules.CalleeNotListed.At("11.1.6.3.1.1 step 8"),
		rules.NoSpeechCodec.At("11.1.6.3.1.1 step 9"),
	},
	Terminating: rules.Table{
		rules.CalleeNotBound.At("11.1.6.3.2.1"),
		rules.MayNotBeCalled.At("11.1.6.3.2.1"),
		rules.NoRoute.At("6.3.2.2.3"),
		rules.Engaged.At("11.1.6.4.2"),
		rules.ListenerEngaged.At("11.1.6.4.2"),
	},
	Admitted: func(r *rules.Request) events.Event { return Roles(r.Message, r.Admission) },
	Invite:   invite,
	Progress: call.FirstRingingAndAllWithoutSDP,
	Answer:   func(_ string, answer *events.Content) { answer.FeatureCaps = []string{mayRelease} },
	Buffers:  true,
	Failure:  480,
}

// Roles says who would listen to whom, in a request that has a caller and a callee.
func Roles(invite *events.Message, f *events.Admission) events.ListeningArranged {
	caller, callee := f.Caller.ID, f.Callees[0]
	if invite.Info.AmbientType == events.LocalInit {
		return events.ListeningArranged{Type: events.LocalInit, Listener: callee.ID, ListenedTo: caller, Elsewhere: f.Partner != ""}
	}
	return events.ListeningArranged{Type: events.RemoteInit, Listener: caller, ListenedTo: callee.ID, Elsewhere: !f.Serves(callee)}
}

// invite forces the answer (§11.1.6.3.1.1 step 13). A client that is to be listened to
// must stay silent, and one that is to listen may hang up (§11.1.6.4.1).
func invite(r *rules.Request, _ events.Binding, invitation *events.Content) events.Commencement {
	invitation.PrivAnswerMode, invitation.Priority = events.Auto, nil
	asserted := cmp.Or(r.Controlling, r.Terms.Service)
	if r.Terms.AssertOwn {
		asserted = r.Terms.Service
	}
	invitation.Asserted, invitation.Privacy = []string{"<" + asserted + ">"}, nil
	if r.Info.AmbientType == events.RemoteInit {
		invitation.AlertInfo = []string{silentAlert}
	} else {
		invitation.FeatureCaps = []string{mayRelease}
	}
	return events.ForcedCommencement
}
