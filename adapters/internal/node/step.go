package node

import (
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

const (
	logRetry   = 250 * time.Millisecond // Between tries of a step while the log is unavailable.
	faultRetry = 5 * time.Second        // Between tries of a timer whose step has a fault.
)

var errNotMine = errors.New("the input is not this call's")

// take handles one input. It reports false if the input must be tried again.
func (a *actor) take(d delivery) bool {
	n := a.node
	if a.absorbs(d) {
		return true
	}
	if a.call != nil && a.wire.crowded(a.call) && !n.allowance.covers(d, n.World.Now()) {
		n.turnAway(d, overAllowance)
		return true
	}

	if in, ok := d.input.(events.CallWaiting); ok && !slices.Contains(a.waiting, in.Aggregate) {
		a.waiting = append(a.waiting, in.Aggregate)
	}

	record, err := a.step(d)
	if a.putsOff(d, err) {
		return false
	}
	switch {
	case err == nil, n.ctx.Err() != nil:
	case errors.Is(err, errNotMine):
		if d.fromNetwork() {
			n.admit("", d)
		}
	case errors.Is(err, eventlog.ErrUnavailable):
		n.turnAway(d, logUnavailable)
	default:
		n.fault("a step of "+a.name, err)
		n.turnAway(d, faulted)
		if _, timer := d.input.(events.TimerFired); timer {
			a.stalledUntil = n.now().Add(faultRetry)
		}
	}
	if d.done != nil {
		d.done <- result{record, err}
	}
	return true
}

// putsOff reports whether a step that failed is to be tried again, and sets when.
func (a *actor) putsOff(d delivery, err error) bool {
	n := a.node
	switch {
	case errors.Is(err, eventlog.ErrConflict): // The log has records that we have not folded.
		if a.reload(n.ctx) != nil {
			a.stalledUntil = n.now().Add(logRetry)
		}
	case errors.Is(err, errMustWait):
		a.waited, a.stalledUntil = true, n.now().Add(waitRetry)
	case errors.Is(err, eventlog.ErrUnavailable) && (d.patient || a.waited || a.call != nil && a.head.number > 0):
		a.stalledUntil = n.now().Add(logRetry) // A call in progress waits: a 503 to its BYE would strand the far side.
	default:
		return false
	}
	return true
}

// absorbs reports whether an input is a retransmission, and repeats our reply if it has one.
func (a *actor) absorbs(d delivery) bool {
	reply, repeated := a.wire.recall(d.input, d.bytes, a.node.now())
	if !repeated {
		return false
	}
	a.node.Metrics.repeatsReceived.Inc()
	if reply != nil {
		to := reply.To
		if in, ok := d.input.(events.RequestReceived); ok && in.Reply.Transport != events.UDP {
			to = in.Reply // The connection that the first copy came on may be gone.
		}
		a.node.Metrics.repeatsSent.Inc()
		a.node.Network.Send(to, reply.bytes, nil)
	}
	return true
}

// step decides, stores, and then sends. If it fails, nothing was sent and the state is as it was.
func (a *actor) step(d delivery) (record *events.Record, err error) {
	n := a.node
	defer func() {
		if fault := recover(); fault != nil {
			err = panicked(fault)
		}
		a.recount()
	}()

	record, err = a.decide(d)
	if err != nil {
		return nil, err
	}
	stored, err := record.Encode()
	if err != nil {
		return nil, err
	}
	began := n.World.Now()
	sequence, err := n.Log.Append(n.ctx, a.name, a.head.sequence, stored)
	if err != nil {
		return nil, fmt.Errorf("%s after sequence %d: %w", a.name, a.head.sequence, err)
	}
	took := n.World.Now().Sub(began)

	sends := a.fold(record, sequence, stored)
	a.recount() // Before the peer hears, so that its next call finds this one's place free.
	n.Metrics.stored(record, took, a.load.Secret)
	for _, m := range sends {
		n.Metrics.sent.Inc()
		a.send(m)
	}
	n.tellOthers(record)
	return record, nil
}

// decide returns the record of an input, with the bytes of what it sends.
func (a *actor) decide(d delivery) (*events.Record, error) {
	n := a.node
	r := &events.Record{
		Time: n.now(), Node: n.Name, Aggregate: a.name, Number: a.head.number + 1, Previous: a.head.hash,
		Input: d.input, Received: d.bytes,
	}
	facts, listenings, err := a.facts(d)
	if err != nil {
		return nil, err
	}
	decision, mine := a.state.Decide(r.Input, facts, r.Time)
	if !mine {
		return nil, errNotMine
	}
	r.Facts, r.Events, r.Commands = facts, decision.Events, decision.Commands
	if a.makeWay(r, listenings) {
		return nil, errMustWait
	}
	if has[events.CallRefused](r) {
		a.recount() // What it reserved must not refuse another call while this one is being stored.
	}
	for _, c := range r.Commands {
		if send, ok := c.(events.Send); ok {
			data, err := sipmsg.Write(send.Message)
			if err != nil {
				return nil, fmt.Errorf("writing %s %d: %w", send.Method, send.Status, err)
			}
			r.Sent = append(r.Sent, data)
		}
	}
	return r, nil
}

// fold takes a stored record into the actor, whether it is new or read back. It returns what the record sends.
func (a *actor) fold(r *events.Record, sequence uint64, stored []byte) []*outbound {
	a.head = head{sequence: sequence, number: r.Number, hash: events.Hash(stored), time: r.Time}
	a.state.Apply(r)
	a.node.mark(r, sequence)
	return a.wire.learn(r, a.call)
}

// tellOthers runs a stored record's commands to other aggregates.
func (n *Node) tellOthers(r *events.Record) {
	for _, c := range r.Commands {
		if keep, ok := c.(events.KeepLocation); ok {
			n.tell(aggregates.OfUser(keep.User), events.LocationReceived{User: keep.User, Location: keep.Location, At: r.Time})
		}
	}
}

// send transmits a stored message. A request that cannot be delivered comes back as an input.
func (a *actor) send(m *outbound) {
	var failed func(error)
	if m.Status == 0 && m.Method != events.MethodAck {
		failure := events.SendFailed{Leg: m.Leg, Method: m.Method, Branch: m.Branch, To: m.To}
		failed = func(err error) {
			failure.Problem = strings.ToValidUTF8(err.Error(), "?")
			a.node.post(a.name, delivery{input: failure, trusted: true})
		}
	}
	a.node.Network.Send(m.To, m.bytes, failed)
}

func (a *actor) retransmit(m *outbound) {
	a.node.Metrics.repeatsSent.Inc()
	a.send(m)
}

func panicked(fault any) error { return fmt.Errorf("panic: %v\n%s", fault, debug.Stack()) }
