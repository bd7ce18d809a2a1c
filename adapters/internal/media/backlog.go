package media

import (
	"bytes"
	"slices"
	"time"
)

// A backlog holds about 30 s of speech. Past either limit new packets are lost, so the first word never is.
const backlogPacketsMax, backlogBytesMax = 1600, 256 << 10

// backlog is what a callee is still to hear of a caller who was answered early. It is played at the pace
// at which it came, with its floor control messages in their places, and lasts until the caller pauses.
type backlog struct {
	packets  []heldPacket
	bytes    int
	hasWords bool
	playing  bool
	startsAt time.Time
	delay    time.Duration
}

type heldPacket struct {
	stream int
	data   []byte
	at     time.Time
}

// deliver sends a packet, or holds it for a callee who has not answered or not caught up.
func (b *Bridge) deliver(to *side, stream int, data []byte) bool {
	q := &b.backlog
	if waits := to.SDP == nil && b.plan.Buffers; to.index == 0 || !waits && !q.playing {
		return to.send(stream, data)
	}
	if len(q.packets) >= backlogPacketsMax || q.bytes+len(data) > backlogBytesMax {
		return false
	}
	q.packets, q.bytes = append(q.packets, heldPacket{stream, bytes.Clone(data), b.relay.Now()}), q.bytes+len(data)
	q.hasWords = q.hasWords || stream == speech
	return true
}

// yields reports whether a party may ask for the floor. For a callee who is still
// hearing the backlog the caller still has it, and only an emergency cuts that short.
func (b *Bridge) yields(s *side) bool {
	if s.index == 1 && s.Emergency {
		b.backlog = backlog{}
	}
	return s.index == 0 || !b.backlog.playing
}

// natWait is how long the backlog waits at most for a callee behind NAT to show where it is.
// Behind a proxy, a private address may well be reachable, so the wait is short.
func (s *side) natWait() time.Duration {
	switch {
	case s.inside() || !s.peer.Unreachable(speech):
		return 0
	case s.signaller.IsValid():
		return 2 * time.Second
	}
	return 500 * time.Millisecond
}

// hasten ends that wait.
func (q *backlog) hasten(now time.Time) {
	if q.playing && now.Before(q.startsAt) {
		q.release(now)
	}
}

// restart forgets floor control messages that no speech has followed.
func (q *backlog) restart() {
	if !q.hasWords {
		*q = backlog{}
	}
}

// release has the first word played at a time, and reports whether there is one.
func (q *backlog) release(at time.Time) bool {
	if q.restart(); q.hasWords {
		first := slices.IndexFunc(q.packets, func(p heldPacket) bool { return p.stream == speech })
		q.playing, q.startsAt, q.delay = true, at, at.Sub(q.packets[first].at)
	}
	return q.playing
}

func (q *backlog) next() time.Time {
	if !q.playing {
		return time.Time{}
	}
	return q.packets[0].at.Add(q.delay)
}

func (q *backlog) play(to *side, now time.Time) {
	for q.playing && !now.Before(q.next()) {
		p := q.packets[0]
		if p.stream != speech || to.listens() {
			to.send(p.stream, p.data)
		}
		q.packets, q.bytes = q.packets[1:], q.bytes-len(p.data)
		if !slices.ContainsFunc(q.packets, func(p heldPacket) bool { return p.stream == speech }) {
			for _, p := range q.packets {
				to.send(p.stream, p.data)
			}
			*q = backlog{}
		}
	}
}
