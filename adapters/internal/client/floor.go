package client

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

// T100 and T101, and C100 and C101.
const floorRetry, floorTries = 500 * time.Millisecond, 3

// FloorState is one of the floor participant's (TS 24.380 §6.2.4).
type FloorState int

// The states. A button that is still held takes up a queued grant at once, so there is no T132.
const (
	NoPermission FloorState = iota
	PendingRequest
	HasPermission
	PendingRelease
	Queued
)

// Floor is the floor participant.
type Floor struct {
	State  FloorState
	Talker string // Another user, who has the floor.
	Why    string // Why the last request or burst has come to an end, unless the user ended it.
	SSRC   uint32 // For the speech, if the server has named one.

	queueing, emergency bool

	tries int
	due   time.Time
	out   []mcpt.Message
}

func (f *Floor) enter(state FloorState, why string) { f.State, f.Why, f.due = state, why, time.Time{} }

func (f *Floor) send(t mcpt.Type) {
	indicator := uint16(mcpt.Normal)
	if f.emergency {
		indicator = mcpt.Emergency
	}
	if f.queueing {
		indicator |= mcpt.Queueing
	}
	f.out = append(f.out, mcpt.Message{Type: t, Fields: []mcpt.Field{mcpt.Number(mcpt.Indicator, indicator)}})
}

func (f *Floor) await(state FloorState, why string, now time.Time) {
	f.State, f.Why, f.tries, f.due = state, why, 1, now.Add(floorRetry)
}

// press need not wait for the last burst's Floor Idle.
func (f *Floor) press(now time.Time) {
	if f.State == NoPermission || f.State == PendingRelease {
		f.send(mcpt.FloorRequest)
		f.await(PendingRequest, "", now)
	}
}

func (f *Floor) release(why string, now time.Time) {
	if f.State != NoPermission && f.State != PendingRelease {
		f.send(mcpt.FloorRelease)
		f.await(PendingRelease, why, now)
	}
}

func (f *Floor) tick(now time.Time) {
	switch {
	case f.due.IsZero() || now.Before(f.due):
	case f.tries < floorTries:
		f.tries, f.due = f.tries+1, now.Add(floorRetry)
		f.send(map[FloorState]mcpt.Type{PendingRequest: mcpt.FloorRequest, PendingRelease: mcpt.FloorRelease}[f.State])
	case f.State == PendingRequest:
		f.enter(NoPermission, "the request for the floor had no answer")
	default:
		f.enter(NoPermission, f.Why)
	}
}

func (f *Floor) receive(m mcpt.Message, now time.Time) {
	if m.WantsAck {
		const participant = 0
		f.out = append(f.out, mcpt.Message{Type: mcpt.FloorAck, Fields: []mcpt.Field{
			mcpt.Number(mcpt.Source, participant), mcpt.Octets(mcpt.MessageType, uint8(m.Type), 0),
		}})
	}
	cause, _ := m.Number(mcpt.RejectCause) // It is only for showing.
	switch asking := f.State == PendingRequest || f.State == Queued; {
	case m.Type == mcpt.FloorGranted:
		f.granted(m, now)
	case m.Type == mcpt.FloorTaken, m.Type == mcpt.FloorIdle:
		f.announced(m)
	case m.Type == mcpt.FloorDeny && asking:
		f.enter(NoPermission, fmt.Sprint("the floor is denied, cause ", cause))
	case m.Type == mcpt.QueueInfo && f.State == PendingRequest:
		f.enter(Queued, "")
	case m.Type == mcpt.FloorRevoke && f.State == HasPermission:
		f.release(fmt.Sprint("the floor is revoked, cause ", cause), now)
	}
}

func (f *Floor) granted(m mcpt.Message, now time.Time) {
	switch f.State {
	case PendingRelease:
	case NoPermission: // We have given up, and the others must not wait for our silence to end.
		f.send(mcpt.FloorRelease)
		f.await(PendingRelease, f.Why, now)
	default:
		if ssrc := m.Value(mcpt.SpeechSSRC); len(ssrc) >= 4 {
			f.SSRC = binary.BigEndian.Uint32(ssrc)
		}
		f.Talker = ""
		f.enter(HasPermission, "")
	}
}

// announced takes Floor Taken and Floor Idle. A talker who gets either has lost the floor, though §6.2.4.5 has no row for it.
func (f *Floor) announced(m mcpt.Message) {
	taken := m.Type == mcpt.FloorTaken
	if f.Talker = ""; taken {
		f.Talker = "sip:anonymous@anonymous.invalid"
		if user := m.Value(mcpt.GrantedParty); len(user) > 0 {
			f.Talker = string(user)
		}
	}
	switch {
	case f.State == PendingRelease:
		f.enter(NoPermission, f.Why)
	case f.State == HasPermission, f.State == Queued && !taken:
		f.enter(NoPermission, "the floor is lost")
	case f.State == PendingRequest && taken && !f.emergency && !f.queueing:
		f.enter(NoPermission, "another user has the floor")
	}
}
