// Package floor is the floor control server of TS 24.380 §6.3 for a call of two. It is pure: it is
// given messages, speech and the time, and leaves messages to send and changes to record.
//
// With two parties the clause's general machine and its two participant machines fold into
// one: whoever is not the holder is "not permitted", and the queue has one place.
package floor

import (
	"time"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
	"github.com/mcptt/mcptt/events"
)

// Side is 0 for the caller, and 1 for the callee.
type Side int

// Nobody holds an idle floor.
const Nobody Side = -1

func (s Side) other() Side { return 1 - s }

// Party is one participant.
type Party struct {
	User     string
	SSRC     uint32 // Of its speech.
	Queueing bool
	Priority uint8 // The highest that it may ask for.

	Emergency  bool // Call control has granted its user one.
	ListenedTo bool // It holds the floor throughout.
}

// Output is a message to send.
type Output struct {
	To Side
	mcpt.Message
}

// Change is something to record.
type Change struct {
	Side Side
	What events.FloorChange
	Why  string
}

// claim is how strongly a party wants the floor. An emergency beats any priority.
type claim struct {
	emergency bool
	priority  uint8
}

func (c claim) beats(other claim) bool {
	return c.emergency && !other.emergency || c.emergency == other.emergency && c.priority > other.priority
}

// Floor is the floor of one call. Its owner empties Out and Changes after each call of a method.
type Floor struct {
	Parties [2]Party
	Out     []Output
	Changes []Change
	Unused  bool // T4 has run out.

	times    Times
	sequence uint16
	watched  bool // T4 runs while the floor is idle.

	holder  Side
	held    claim
	revoked uint16 // The cause of the Revoke that the holder has been sent, or zero.
	queued  *claim // The other party's.
	why     string // The holder has let go, and its last packets are awaited.

	timers [timerCount]timer
	quiet  [2]time.Time // Until then, a party's speech is taken for the tail of its last burst.
}

// New returns a floor that has told nobody anything. Its first sequence number is the one after the given.
func New(times Times, parties [2]Party, sequence uint16) *Floor {
	return &Floor{times: times, Parties: parties, sequence: sequence, holder: Nobody}
}

// Heir returns whom another process should grant the floor, and at what priority: its holder, unless that has been told to stop.
func (f *Floor) Heir() (Side, uint8) {
	switch {
	case f.revoked == 0:
		return f.holder, f.held.priority
	case f.queued == nil:
		return Nobody, 0
	}
	return f.holder.other(), f.queued.priority
}

// Inactive reports whether T4 has run out, and the floor has been idle since.
func (f *Floor) Inactive() bool { return f.watched && f.holder == Nobody && !f.running(inactivity) }

// Sequence returns the last Message Sequence Number.
func (f *Floor) Sequence() uint16 { return f.sequence }

// Open starts floor control (§6.3.4.2.2), with the floor granted to a side or to [Nobody].
func (f *Floor) Open(to Side, priority uint8, now time.Time) {
	for side, p := range f.Parties {
		if p.ListenedTo {
			to = Side(side)
		}
	}
	if to == Nobody {
		f.idle(now)
		return
	}
	f.grant(to, claim{f.Parties[to].Emergency, priority}, true, now)
}

// Watch says whether an idle floor counts as inactivity.
func (f *Floor) Watch(on bool, now time.Time) {
	if f.watched != on {
		f.watched = on
		f.watch(now)
	}
}

func (f *Floor) watch(now time.Time) {
	if f.stop(inactivity); f.watched && f.holder == Nobody && f.times.Inactivity > 0 {
		f.start(inactivity, now)
	}
}

func (f *Floor) listening() bool { return f.Parties[0].ListenedTo || f.Parties[1].ListenedTo }

// Receive takes a party's message. One that the state has no use for is discarded (§6.3.4.1).
func (f *Floor) Receive(from Side, m mcpt.Message, now time.Time) {
	if m.WantsAck && m.Type == mcpt.FloorRelease {
		const controllingFunction = 2
		f.Out = append(f.Out, Output{from, mcpt.Message{Type: mcpt.FloorAck, Fields: []mcpt.Field{
			mcpt.Number(mcpt.Source, controllingFunction), mcpt.Octets(mcpt.MessageType, uint8(m.Type), 0),
		}}})
	}
	switch m.Type {
	case mcpt.FloorRequest:
		asked, _ := m.Number(mcpt.Priority)
		indicator, _ := m.Number(mcpt.Indicator)
		p := &f.Parties[from]
		f.request(from, claim{p.Emergency && indicator&mcpt.Emergency != 0, min(uint8(asked>>8), p.Priority)}, now)
	case mcpt.FloorRelease:
		f.release(from, now)
	case mcpt.QueueRequest:
		f.tellPlace(from)
	case mcpt.FloorAck:
		if from == f.holder {
			f.stop(repeatGrant)
		}
	}
}

// Imply takes an implicit request, which has the party's highest priority (§6.3.4.3.6, §6.3.4.4.12).
func (f *Floor) Imply(from Side, now time.Time) {
	if !f.listening() {
		f.request(from, claim{f.Parties[from].Emergency, f.Parties[from].Priority}, now)
	}
}

// request follows §6.3.4.3.3, §6.3.4.4.8 and §6.3.5.4.4.
func (f *Floor) request(from Side, c claim, now time.Time) {
	if f.why != "" {
		f.free(f.why, now)
	}
	switch {
	case f.holder == Nobody:
		f.grant(from, c, false, now)
	case f.holder == from:
		if f.held.emergency = f.held.emergency || c.emergency; f.revoked == 0 {
			f.tellGranted(now)
		}
	case f.listening():
		f.deny(from, denyReceiveOnly, "receive only")
	case c.beats(f.held):
		if f.revoked == 0 {
			f.revoke(revokePreempted, "pre-empted", now)
		}
		f.enqueue(from, c)
	case f.queued == nil && !f.Parties[from].Queueing:
		f.deny(from, DenyTaken, "another has the floor")
	default:
		f.enqueue(from, c)
	}
}

func (f *Floor) enqueue(side Side, c claim) {
	if f.queued == nil {
		f.note(side, events.FloorQueued, "")
	}
	if f.queued = &c; f.Parties[side].Queueing {
		f.tellPlace(side)
	}
}

func (f *Floor) deny(side Side, cause uint16, why string) {
	f.note(side, events.FloorDenied, why)
	f.send(side, mcpt.FloorDeny, mcpt.Number(mcpt.RejectCause, cause))
}

// release follows §6.3.4.4.6, §6.3.5.3.7, §6.3.5.4.5 and §6.3.5.7.4.
func (f *Floor) release(from Side, now time.Time) {
	f.stop(rebuke + timerName(from))
	switch {
	case from != f.holder:
		if f.holder != Nobody {
			f.queued = nil
		}
		f.Announce(from, now)
	case f.listening():
		f.tellGranted(now)
	case f.why == "":
		f.why = "released"
		f.start(drain, now)
	}
}

// Speech reports whether a party's RTP packet may be heard.
func (f *Floor) Speech(from Side, now time.Time) bool {
	if from != f.holder {
		if name := rebuke + timerName(from); !f.running(name) && !now.Before(f.quiet[from]) {
			f.start(name, now)
			f.send(from, mcpt.FloorRevoke, mcpt.Number(mcpt.RejectCause, revokeNoPermission))
		}
		return false
	}
	if f.stop(repeatGrant); !f.listening() { // §6.3.4.4.5.
		f.start(endOfSpeech, now)
		if !f.running(talk) && f.revoked == 0 {
			f.start(talk, now)
		}
	}
	return true
}

// grant enters "Floor Taken" (§6.3.4.4.2). A party that is not waiting for an answer will not ask again, so its Granted is repeated.
func (f *Floor) grant(to Side, c claim, repeat bool, now time.Time) {
	f.holder, f.held, f.queued = to, c, nil
	f.stop(inactivity, repeatIdle, rebuke+timerName(to))
	if !f.listening() {
		f.start(endOfSpeech, now)
	}
	if repeat {
		f.start(repeatGrant, now)
	}
	f.note(to, events.FloorGranted, map[bool]string{true: "emergency"}[c.emergency])
	f.tellGranted(now)
	f.Announce(to.other(), now)
}

// revoke enters "pending Floor Revoke" (§6.3.4.5.2).
func (f *Floor) revoke(cause uint16, why string, now time.Time) {
	f.revoked = cause
	f.stop(endOfSpeech, talk, repeatGrant)
	f.start(grace, now)
	f.start(repeatRevoke, now)
	f.note(f.holder, events.FloorRevoked, why)
	f.send(f.holder, mcpt.FloorRevoke, mcpt.Number(mcpt.RejectCause, cause))
}

// free ends a grant (§6.3.4.3.2).
func (f *Floor) free(why string, now time.Time) {
	was, next := f.holder, f.queued
	f.holder, f.revoked, f.why, f.quiet[was] = Nobody, 0, "", now.Add(tail)
	f.stop(endOfSpeech, talk, grace, drain, repeatGrant, repeatRevoke)
	if f.note(was, events.FloorFreed, why); next != nil {
		f.grant(was.other(), *next, true, now)
	} else {
		f.idle(now)
	}
}

func (f *Floor) idle(now time.Time) {
	f.tellIdle(0, 1)
	f.start(repeatIdle, now)
	f.watch(now)
}

func (f *Floor) note(side Side, what events.FloorChange, why string) {
	f.Changes = append(f.Changes, Change{side, what, why})
}
