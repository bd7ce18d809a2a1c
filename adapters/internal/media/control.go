package media

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/floor"
	"github.com/mcptt/mcptt/adapters/internal/mcpt"
	"github.com/mcptt/mcptt/events"
)

// unrecordedMax is how far the floor's sequence number may run ahead of its last record. It is well within the margin of a recovery.
const unrecordedMax = 128

// followFloor starts floor control once the caller may talk, and keeps it up with the plan.
func (b *Bridge) followFloor(calleeJoins bool, now time.Time) {
	caller, callee := &b.sides[0], &b.sides[1]
	defer b.flush(now)
	waited := calleeJoins && b.floor != nil
	resumes := calleeJoins && b.backlog.release(now.Add(callee.natWait()))
	// A caller who was answered early has been promised floor control, whatever the callee says.
	if b.plan.Passes || !caller.hasFloor() || !callee.hasFloor() && !b.plan.Buffers {
		if b.floor != nil { // It has been negotiated away, and may come back.
			b.recorded.Sequence, b.floor = b.floor.Sequence(), nil
		}
		return
	}
	if b.floor == nil {
		b.openFloor(now)
	}
	for i := range b.sides {
		s := &b.sides[i]
		b.floor.Parties[i] = s.party(b.floor.Parties[i].SSRC)
	}
	if waited && !resumes {
		b.floor.Announce(1, now)
	}
	for i := range b.sides {
		if asked := b.sides[i].Asked; asked > b.asked[i] {
			b.asked[i] = asked
			b.yields(&b.sides[i])
			b.floor.Imply(floor.Side(i), now)
		}
	}
	b.floor.Watch(caller.hasFloor() && callee.hasFloor() && !b.plan.Held, now)
}

// openFloor gives the floor to whoever had it in another process, or else to a caller who asked with the INVITE.
func (b *Bridge) openFloor(now time.Time) {
	b.floor = floor.New(b.relay.Times, [2]floor.Party{b.sides[0].party(0), b.sides[1].party(0)}, b.recorded.Sequence)
	holder, priority := floor.Nobody, b.recorded.Priority
	switch {
	case b.recorded.Holder != 0:
		holder = floor.Side(min(b.recorded.Holder-events.CallerLeg, 1))
	case b.sides[0].Asked > b.asked[0]:
		holder, priority, b.asked[0] = 0, b.floor.Parties[0].Priority, b.sides[0].Asked
	}
	b.floor.Open(holder, priority, now)
}

// party describes the peer. The relay cannot rewrite the SSRC of SRTP, so it names the one that the peer uses, and else makes one up.
func (s *side) party(heardSSRC uint32) floor.Party {
	described := cmp.Or(s.SDP, new(events.SDP))
	return floor.Party{
		User: s.User, Emergency: s.Emergency, ListenedTo: s.ListenedTo, Queueing: described.Control.Queueing, Priority: described.Control.Priority,
		SSRC: cmp.Or(described.SSRC, heardSSRC, crc32.ChecksumIEEE([]byte(s.Ufrag))),
	}
}

// hears reports whether a party's speech may be heard. One that has no floor control stream needs no permission.
func (b *Bridge) hears(s *side, ssrc uint32, now time.Time) bool {
	if b.floor == nil || !s.hasFloor() {
		return true
	}
	b.floor.Parties[s.index].SSRC = ssrc
	heard := b.floor.Speech(floor.Side(s.index), now)
	if len(b.floor.Out) > 0 {
		b.flush(now)
	} else {
		b.setAlarm(b.next())
	}
	return heard
}

// control takes a datagram on a floor control port. A session answers for itself, and passes floor control on.
func (b *Bridge) control(s *side, data []byte, now time.Time) {
	for m := range mcpt.Parse(data) {
		if !s.allows(now) {
			return
		}
		switch reason, stated := m.Number(mcpt.ReasonCode); {
		case m.Type == mcpt.Acknowledgement && b.plan.Session && s.index == 0 && stated:
			b.signal(events.SignalAcknowledged{Reason: reason})
		case m.ForSession():
		case b.plan.Passes:
			b.say(&b.sides[1-s.index], m)
		case b.floor == nil || !s.hasFloor():
		case m.Type == mcpt.FloorRequest && !b.yields(s):
			b.say(s, mcpt.Message{Type: mcpt.FloorDeny, Fields: []mcpt.Field{mcpt.Number(mcpt.RejectCause, floor.DenyTaken)}})
		default:
			b.floor.Receive(floor.Side(s.index), m, now)
			b.flush(now)
		}
	}
}

// Unused reports whether the floor is still idle after its inactivity time.
func (b *Bridge) Unused() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.floor != nil && b.floor.Inactive()
}

// Signal sends a session's client Connect or Disconnect.
func (b *Bridge) Signal(signal events.Signal) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if client := &b.sides[0]; b.started {
		b.say(client, mcpt.OfSignal(signal, client.lines[0], client.lines[1]))
	}
}

func (b *Bridge) say(to *side, m mcpt.Message) {
	m.SSRC = crc32.ChecksumIEEE([]byte(b.sides[0].Ufrag + b.sides[1].Ufrag))
	if to.SDP != nil {
		m.SSRC = cmp.Or(to.SDP.Control.SSRC, m.SSRC)
	}
	b.scratch = m.Compatible().Append(b.scratch[:0]) // A partner's messages pass here too.
	if ssrc := m.Value(mcpt.SpeechSSRC); m.Type == mcpt.FloorGranted && len(ssrc) >= 4 {
		to.peer.Grant(binary.BigEndian.Uint32(ssrc))
	}
	if m.Type == mcpt.FloorTaken && to.index == 1 {
		b.backlog.restart()
	}
	if m.Type == mcpt.FloorTaken || m.Type == mcpt.FloorIdle {
		b.deliver(to, control, b.scratch)
	} else { // An answer does not wait behind speech.
		to.send(control, b.scratch)
	}
}

// flush carries out what floor control has decided, and sets the alarm for its next timer.
func (b *Bridge) flush(now time.Time) {
	state := events.FloorState{Sequence: b.recorded.Sequence}
	for i := range b.sides {
		b.sides[i].save(&state)
	}
	var changes []events.Event
	if f := b.floor; f != nil {
		for _, out := range f.Out {
			b.say(&b.sides[out.To], out.Message)
		}
		for _, c := range f.Changes {
			changes = append(changes, events.FloorChanged{Change: c.What, Leg: b.sides[c.Side].Leg, User: b.sides[c.Side].User, Why: c.Why})
		}
		if f.Unused {
			b.signal(events.FloorUnused{})
		}
		f.Out, f.Changes, f.Unused = f.Out[:0], f.Changes[:0], false
		state.Sequence = f.Sequence()
		if holder, priority := f.Heir(); holder != floor.Nobody {
			state.Holder, state.Priority = b.sides[holder].Leg, priority
		}
	}
	if changes != nil || state.Sources != b.recorded.Sources || state.Sequence-b.recorded.Sequence > unrecordedMax {
		b.recorded = state
		b.listener.Observed(now, state, changes)
	}
	b.setAlarm(b.next())
}

// next returns when the bridge's first timer is due, or zero.
func (b *Bridge) next() time.Time {
	next := earliest(b.backlog.next(), earliest(b.sides[0].peer.Next(), b.sides[1].peer.Next()))
	if b.floor != nil {
		return earliest(next, b.floor.Next())
	}
	return next
}

// earliest treats the zero time as never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}
