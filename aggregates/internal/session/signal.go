package session

import (
	"time"

	"github.com/mcptt/mcptt/events"
)

// Connect, Disconnect and their Acknowledgement: TS 24.380 §9.3.2.

const (
	signalWait     = 2 * time.Second // T55 and T56.
	signalCountMax = 3               // C55 and C56.
)

// The Reason Codes of an Acknowledgement.
const (
	accepted uint16 = iota
	busy
	notAccepted
	keyFailed
	lastCode = keyFailed + 2
)

// The Reason Causes of a Disconnect. From 1 to 3 they repeat the codes from keyFailed on.
const (
	causeBusy       uint16 = 0
	causeInactivity uint16 = 4
	causeDuration   uint16 = 8
)

func causeOfStatus(status int) *uint16 {
	if status == 486 || status == 600 {
		return new(causeBusy)
	}
	return nil
}

func (d *decision) connect() events.Signal {
	return events.Signal{Identity: d.identity(d.use.Leg), Type: d.use.Type, Inviting: d.use.Caller, NoFloor: !d.call().SDP().Floor}
}

func (d *decision) send(signal events.Signal, count int) {
	d.s.Record(events.SignalSent{Signal: signal, Count: count, AckBy: d.s.Now.Add(signalWait)})
	d.s.Do(signal)
}

// acknowledged reports false if no signal waits for an Acknowledgement.
func (d *decision) acknowledged(reason uint16) bool {
	if d.signal == nil {
		return false
	}
	sent := d.signal.Signal
	d.s.Record(events.SignalSettled{Acknowledged: true})
	switch {
	case sent.Disconnect:
	case reason == accepted:
		d.pickUp(events.Content{})
	case reason == busy:
		d.disconnect(events.CauseDeclined, 486, new(causeBusy))
	case reason >= keyFailed && reason <= lastCode:
		d.disconnect(events.CauseKeyFailure, 488, new(reason-notAccepted))
	default:
		d.disconnect(events.CauseDeclined, 480, nil)
	}
	return true
}

// unacknowledged repeats a signal, and at its limit gives up. A client that has answered by SIP need not acknowledge as well.
func (d *decision) unacknowledged() {
	switch sent := *d.signal; {
	case sent.Count < signalCountMax:
		d.send(sent.Signal, sent.Count+1)
	case sent.Signal.Disconnect, d.use.Caller != "" && d.call().Connected():
		d.s.Record(events.SignalSettled{})
	default:
		d.leave(events.CauseUnacknowledged, 480, events.Content{})
		// The client may have lost the session, which must then not take its next call too.
		d.s.Record(events.OfferOwed{Offer: &events.Offer{Content: events.Content{Body: events.Body{SDP: d.toward(d.client())}}}})
	}
}
