package user

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
)

// A client that keeps its own flows to the registrar open: RFC 5626 §6.
//
// All this waits for format 2. Release 1.0 keeps one flow for each instance, and answers no keep-alive over UDP.

const outboundTag = "outbound"

// withoutOutbound returns a REGISTER less a Require that the registrar meets, and that no other request may have.
func (d *decision) withoutOutbound(m *events.Message) *events.Message {
	if m.Method != events.MethodRegister || !d.s.InFormat2() {
		return m
	}
	plain := *m
	plain.Require = without(m.Require, func(tag string) bool { return tag == outboundTag })
	return &plain
}

func supportsOutbound(m *events.Message) bool {
	return slices.Contains(m.Supported, outboundTag) || slices.Contains(m.Require, outboundTag)
}

// flowsOf returns what a REGISTER asks for, less any reg-id that must be ignored.
// It reports false if the client counts on a flow that its first hop does not keep.
func (d *decision) flowsOf(m *events.Message) (_ *events.Register, kept bool) {
	r := *m.Register
	if d.s.InFormat2() && (isFirstHop(m) || r.EdgeKeepsFlow) {
		return &r, true
	}
	countsOnFlow := d.s.InFormat2() && r.Device.RegID != 0 && supportsOutbound(m)
	r.Device.RegID, r.Removes = 0, slices.Clone(r.Removes)
	for i := range r.Removes {
		r.Removes[i].RegID = 0
	}
	return &r, !countsOnFlow
}

func isFirstHop(m *events.Message) bool { return len(m.Via) == 1 }

// hopTo returns the way to a client that registers. One that has proved a password is held to its flow already.
func hopTo(in *events.RequestReceived, r *events.Register) events.Hop {
	if r.Device.RegID != 0 && isFirstHop(&in.Request) && in.Source.Client == "" {
		return in.Source
	}
	return in.Reach
}

// lastFlowEnds returns when the last of a device's numbered flows runs out, or zero if it has none.
func (d *decision) lastFlowEnds(device events.Device) (until time.Time) {
	for _, r := range d.facts.Registrations {
		if r.Device.RegID != 0 && r.Device.Is(device) && r.Until.After(until) {
			until = r.Until
		}
	}
	return until
}
