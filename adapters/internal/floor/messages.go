package floor

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

// The causes of Floor Deny (§8.2.6.2) and Floor Revoke (§8.2.10.2).
const (
	DenyTaken       = 1
	denyReceiveOnly = 5

	revokeTooLong      = 2
	revokeNoPermission = 3
	revokePreempted    = 4
)

const notQueued = 254

func (f *Floor) send(to Side, t mcpt.Type, fields ...mcpt.Field) {
	indicator := uint16(mcpt.Normal)
	if f.Parties[0].Emergency || f.Parties[1].Emergency {
		indicator = mcpt.Emergency
	}
	if f.Parties[to].Queueing {
		indicator |= mcpt.Queueing
	}
	f.Out = append(f.Out, Output{to, mcpt.Message{Type: t, Fields: append(fields, mcpt.Number(mcpt.Indicator, indicator))}})
}

// Announce tells a party how the floor stands, as when it has joined or can first be reached (§6.3.5.2.2).
func (f *Floor) Announce(to Side, now time.Time) {
	switch f.holder {
	case Nobody:
		f.tellIdle(to)
	case to:
		f.tellGranted(now)
	default:
		f.sequence++
		mayAsk := uint16(1)
		if f.listening() {
			mayAsk = 0
		}
		f.send(to, mcpt.FloorTaken, mcpt.Text(mcpt.GrantedParty, f.Parties[f.holder].User),
			mcpt.Number(mcpt.Permission, mayAsk), mcpt.Number(mcpt.Sequence, f.sequence), f.talker())
	}
}

func (f *Floor) tellIdle(sides ...Side) {
	f.sequence++
	for _, side := range sides {
		f.send(side, mcpt.FloorIdle, mcpt.Number(mcpt.Sequence, f.sequence))
	}
}

func (f *Floor) tellGranted(now time.Time) {
	left := f.times.Talk
	if f.running(talk) {
		left = f.timers[talk].due.Sub(now)
	}
	seconds := uint16(min(math.Ceil(left.Seconds()), math.MaxUint16))
	if f.listening() {
		seconds = math.MaxUint16
	}
	f.send(f.holder, mcpt.FloorGranted, mcpt.Number(mcpt.Duration, seconds), f.talker(), mcpt.Octets(mcpt.Priority, f.held.priority, 0))
	f.Out[len(f.Out)-1].WantsAck = f.running(repeatGrant)
}

func (f *Floor) talker() mcpt.Field {
	return mcpt.Field{ID: mcpt.SpeechSSRC, Value: append(binary.BigEndian.AppendUint32(nil, f.Parties[f.holder].SSRC), 0, 0)}
}

func (f *Floor) tellPlace(to Side) {
	place := mcpt.Octets(mcpt.QueuePlace, notQueued, 0)
	if f.queued != nil && to != f.holder {
		place = mcpt.Octets(mcpt.QueuePlace, 1, f.queued.priority)
	}
	f.send(to, mcpt.QueueInfo, place)
}
