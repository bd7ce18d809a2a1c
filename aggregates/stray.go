package aggregates

import (
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// DecideStray returns what follows from input that belongs to no call. It needs
// no state: a request is answered once, and its sender repeats it if need be (RFC 3261 §8.2.7).
func DecideStray(input events.Input, facts events.Facts, now time.Time) Decision {
	s := &step.Step{Now: now, Facts: facts}
	switch in := input.(type) {
	case events.RequestReceived:
		if refusal, unproved := rules.Unproved(in.Digest); unproved {
			challenge(s, &in, refusal)
		} else {
			strayRequest(s, &in.Request, in.Reply)
		}
	case events.MalformedReceived:
		if in.Request == nil {
			s.Ignore("no response can be addressed")
		} else {
			rules.Refuse(s, in.Request, in.Reply, rules.Malformed(in))
		}
	default:
		s.Ignore("no transaction is waiting for it")
	}
	return Decision{Events: s.Events, Commands: s.Commands}
}

func strayRequest(s *step.Step, m *events.Message, reply events.Hop) {
	refusal, refused := rules.Inspect(m)
	switch {
	case m.Method == events.MethodAck:
		s.Ignore("no response is waiting for this ACK")
	case m.Method == events.MethodCancel:
		rules.Refuse(s, m, reply, rules.NothingToCancel)
	case refused:
		rules.Refuse(s, m, reply, refusal)
	case m.To.Tag == "" && m.Method == events.MethodOptions:
		rules.Answer(s, m, reply, rules.Capabilities())
	case m.To.Tag == "" && (m.Method == events.MethodSubscribe || ServiceOf(m) != ""): // It would have had an aggregate, had its key been free.
		rules.Refuse(s, m, reply, rules.Merged)
	case m.To.Tag == "" && m.Method == events.MethodMessage: // A known user's would have gone to their aggregate.
		rules.Refuse(s, m, reply, rules.UnknownCaller.At("13.2.4").Refusal)
	case m.Method == events.MethodRegister, m.To.Tag == "" && m.Method == events.MethodPublish:
		rules.Refuse(s, m, reply, rules.NoIdentity)
	case m.Method == events.MethodRefer:
		rules.Refuse(s, m, reply, rules.NoSession)
	case m.To.Tag == "" && reply == events.Inside: // The session has just ended, or taken another call.
		rules.Refuse(s, m, reply, rules.SessionInUse)
	case m.To.Tag == "" && m.Method == events.MethodInvite: // It would have opened a call, had its key been free.
		rules.Refuse(s, m, reply, rules.Merged)
	default:
		rules.Refuse(s, m, reply, rules.NoDialog)
	}
}

// challenge refuses a request whose sender has not proved who it is.
func challenge(s *step.Step, in *events.RequestReceived, r events.Refusal) {
	s.Record(events.RequestRefused{Method: in.Request.Method, Refusal: r})
	m := &events.Message{Status: r.Status, Challenge: in.Digest.Challenge}
	if m.Challenge == nil {
		m = rules.Response(s, &in.Request, r)
	}
	rules.Answer(s, &in.Request, in.Reply, m)
}
