package node

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// The timers of RFC 3261 §17.
const (
	t1              = 500 * time.Millisecond
	t2              = 4 * time.Second
	transactionLife = 64 * t1
)

const (
	// A call that hears more messages than this within a transaction's life is being
	// flooded by one of its parties, who is then held to the unauthenticated rate.
	heardPerCall, heardPerLeg = 256, 8

	heardMax = 16384 // Past this, a retransmission is taken for a new message.
)

// wire is the part of SIP's transaction layer that decides nothing: it repeats what
// is unanswered and absorbs what is repeated. It is a fold of the aggregate's records,
// so a restart rebuilds it, with the same bytes.
type wire struct {
	heard   map[uint64]hearing
	waiting []*outbound // Sent, and not yet answered.
	last    []*outbound // The last record's messages, which a crash may have kept from leaving.

	forgetAt time.Time // When the last record's transactions are over.
	sweptAt  time.Time
}

// hearing is a message that came in.
type hearing struct {
	reply *outbound // What a copy of it gets.
	until time.Time // Zero while it is an INVITE that has had no final response.

	client string // Who sent it on a flow of their own, if it is a call's request.
}

func (h hearing) expired(now time.Time) bool { return !h.until.IsZero() && !now.Before(h.until) }

// outbound is a stored message that went out.
type outbound struct {
	events.Send
	bytes []byte
	via   string // The member that it last left from.

	client string // The identity of the client that it follows to a new flow, if any.
	flow   string // The address that it last went to.

	due, until time.Time // Due is zero if the transport does the repeating.
	interval   time.Duration
}

// recall reports whether an input was heard before, and what our reply was.
func (w *wire) recall(input events.Input, raw []byte, now time.Time) (*outbound, bool) {
	key, isMessage := keyOfInput(input, raw)
	h, known := w.heard[key]
	if !isMessage || !known || h.expired(now) {
		return nil, false
	}
	return h.reply, true
}

func (w *wire) crowded(call *aggregates.Call) bool {
	return len(w.heard) > heardPerCall && len(w.heard) > heardPerCall+heardPerLeg*len(call.Legs())
}

// learn folds a record that call, nil for any other aggregate, has just folded. It returns the record's messages.
func (w *wire) learn(r *events.Record, call *aggregates.Call) []*outbound {
	if _, claim := r.Input.(events.TakenOver); claim { // The record before it is still the one whose messages are in doubt.
		return nil
	}
	w.forgetAt, w.last = r.Time.Add(transactionLife), nil
	if len(w.heard) > heardPerCall && r.Time.Sub(w.sweptAt) > time.Second {
		w.sweep(r.Time)
	}
	input, isMessage := keyOfInput(r.Input, r.Received)
	if isMessage {
		h := hearing{until: w.forgetAt}
		if in, isRequest := r.Input.(events.RequestReceived); isRequest && call != nil {
			h.client = in.Source.Client
		}
		w.hear(input, h)
	}
	for _, c := range r.Commands {
		send, ok := c.(events.Send)
		if !ok || len(w.last) == len(r.Sent) {
			continue
		}
		m := &outbound{Send: send, bytes: bytes.Clone(r.Sent[len(w.last)]), until: w.forgetAt}
		w.last = append(w.last, m)
		if call == nil {
			w.hear(input, hearing{reply: m, until: w.forgetAt})
		} else {
			w.sent(m, r.Time, call)
		}
	}
	if call != nil {
		w.settle(r.Input, call)
	}
	return w.last
}

func (w *wire) sent(m *outbound, at time.Time, call *aggregates.Call) {
	answered := keyAnsweredBy(m.Send)
	if m.client = m.To.Client; m.Status != 0 {
		m.client = w.heard[answered].client
	}
	switch {
	case m.Status >= 200, m.Method == events.MethodAck:
		w.hear(answered, hearing{reply: m, until: m.until})
	case m.Status != 0:
		w.hear(answered, hearing{reply: m, client: m.client})
	}
	if call.Hosted().Awaits(m.Send) {
		m.restart(at)
		w.waiting = append(w.waiting, m)
	}
}

func (w *wire) hear(key uint64, h hearing) {
	if w.heard == nil {
		w.heard = map[uint64]hearing{}
	}
	if _, known := w.heard[key]; known || len(w.heard) < heardMax {
		w.heard[key] = h
	}
}

// settle stops repeating what the call no longer waits on.
func (w *wire) settle(input events.Input, call *aggregates.Call) {
	in, _ := input.(events.ResponseReceived)
	w.waiting = slices.DeleteFunc(w.waiting, func(m *outbound) bool {
		if call.Hosted().Awaits(m.Send) {
			if m.Status == 0 && m.Branch == in.Response.Branch && m.Method == in.Response.Method {
				m.interval = t2 // A provisional response slows Timer E (RFC 3261 §17.1.2.2).
			}
			return false
		}
		if m.Status >= 200 { // After its ACK, a copy of the INVITE gets nothing (RFC 6026 §7.1).
			w.hear(keyAnsweredBy(m.Send), hearing{until: m.until})
		}
		return true
	})
}

// repeats reports whether a message is retransmitted. A 2xx and a reliable provisional
// response are on any transport, as a later hop may be UDP (RFC 3261 §13.3.1.4, RFC 3262 §3).
func (m *outbound) repeats() bool {
	return !m.To.Stream() || followsClient(m.Send) || (m.Status != 0 && m.Status < 300)
}

// restart begins the retransmissions of a message that has just been sent, or the watch for its client's new flow.
func (m *outbound) restart(now time.Time) {
	if m.repeats() || m.client != "" {
		m.interval, m.due = t1, now.Add(t1)
	}
}

// backOff doubles the interval: without limit for Timer A and reliable provisional responses, else up to T2.
func (m *outbound) backOff(now time.Time) {
	m.interval *= 2
	if m.Method != events.MethodInvite || m.Status >= 200 {
		m.interval = min(m.interval, t2)
	}
	m.due = now.Add(m.interval)
}

// tick repeats what is due, and returns when there is next something to do: zero for never.
func (w *wire) tick(now time.Time, repeat func(*outbound)) time.Time {
	next := w.expire(now)
	for _, m := range w.waiting {
		if !m.due.IsZero() && !now.Before(m.due) {
			repeat(m)
			m.backOff(now)
		}
		next = earliest(next, m.due)
	}
	return next
}

// expire forgets the transactions that are over, and returns when the last will be: zero if it is.
func (w *wire) expire(now time.Time) time.Time {
	w.waiting = slices.DeleteFunc(w.waiting, func(m *outbound) bool { return !now.Before(m.until) })
	if !w.forgetAt.IsZero() && !now.Before(w.forgetAt) {
		w.forgetAt, w.last, w.waiting = time.Time{}, nil, nil
		w.sweep(now)
	}
	return w.forgetAt
}

func (w *wire) sweep(now time.Time) {
	w.sweptAt = now
	maps.DeleteFunc(w.heard, func(_ uint64, h hearing) bool { return h.expired(now) })
	if len(w.heard) == 0 {
		w.heard = nil
	}
}

// resume sends again the messages that a crash may have left unsent or unanswered.
func (w *wire) resume(now time.Time, repeat func(*outbound)) {
	for _, m := range w.waiting {
		m.restart(now)
	}
	for _, m := range w.unfinished(now) {
		repeat(m)
	}
}

// unfinished returns, in their first order, the messages that are unanswered or are the last record's.
func (w *wire) unfinished(now time.Time) []*outbound {
	older := slices.DeleteFunc(slices.Clone(w.waiting), func(m *outbound) bool { return slices.Contains(w.last, m) })
	return slices.DeleteFunc(append(older, w.last...), func(m *outbound) bool { return !now.Before(m.until) })
}
