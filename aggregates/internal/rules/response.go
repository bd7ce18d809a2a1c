package rules

import (
	"math"

	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// Response returns the response to a request that r refuses, less the fields
// that every response copies.
func Response(s *step.Step, request *events.Message, r events.Refusal) *events.Message {
	m := &events.Message{Status: r.Status}
	m.Warnings = []events.Warning{s.Warn(r)}
	switch r.Rule {
	case MayNotDeclareEmergency.Rule, NoCallToUpgrade.Rule: // TS 24.379 §6.3.3.1.14.
		m.Info = &events.Info{Emergency: new(false), Alert: new(false)}
	case MayNotCancelEmergency.Rule:
		m.Info = &events.Info{Emergency: new(true)}
		if s.Facts.Admission.Alerting != "" {
			m.Info.Alert = new(true)
		}
	case MayNotAlert.Rule:
		m.Info = &events.Info{Alert: new(false)}
	case MayNotCancelAlert.Rule:
		m.Info = &events.Info{Alert: new(true)}
	}
	switch r.Status {
	case 420:
		m.Unsupported = unsupported(request)
	case 422:
		m.Timer.Min = MinSessionInterval
	case 489:
		m.Event = PresenceEvent // Allow-Events names only what can be subscribed to (RFC 6665 §4.4.4).
	case 423:
		m.Expires = new(uint32(math.MaxUint32))
	case 500:
		m.RetryAfter = s.Between(1, 10) // Random, so that refused clients do not return together (RFC 3261 §14.2).
	}
	return m
}

// Respond sends a response with what its status demands, also if it is relayed (RFC 3261 §21.4.6, §21.4.13).
func Respond(s *step.Step, leg events.LegID, reply events.Hop, m *events.Message) {
	switch m.Status {
	case 405, 501:
		m.Allow = Methods
	case 415:
		m.Accept = BodyTypes
	}
	s.Send(leg, reply, m)
}

// Capabilities returns the 200 to OPTIONS (RFC 3261 §11.2).
func Capabilities() *events.Message {
	return &events.Message{Status: 200, Allow: Methods, Accept: BodyTypes, Supported: Extensions}
}

// Answer responds to a request that opens no dialog.
func Answer(s *step.Step, request *events.Message, reply events.Hop, m *events.Message) {
	request.Address(m, s.Token())
	Respond(s, 0, reply, m)
}

// Refuse records the refusal of such a request, and answers it.
func Refuse(s *step.Step, request *events.Message, reply events.Hop, r events.Refusal) {
	s.Record(events.RequestRefused{Method: request.Method, Refusal: r})
	Answer(s, request, reply, Response(s, request, r))
}
