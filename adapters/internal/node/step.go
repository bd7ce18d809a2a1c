package node

import (
	"errors"
	"fmt"
	"runtime/debug"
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

	err := a.step(d)
	if errors.Is(err, eventlog.ErrConflict) { // The log has records that we have not folded.
		if err = a.reload(n.ctx); err == nil {
			return false
		}
		err = errors.Join(eventlog.ErrUnavailable, err)
	}
	switch {
	case err == nil, n.ctx.Err() != nil:
	case errors.Is(err, errNotMine):
		if d.bytes != nil {
			n.admit("", d)
		}
	case errors.Is(err, eventlog.ErrUnavailable) && a.call != nil && a.head.number > 0:
		a.stalledUntil = n.now().Add(logRetry) // A call in progress waits: a 503 to its BYE would strand the far side.
		return false
	case errors.Is(err, eventlog.ErrUnavailable):
		n.turnAway(d, logUnavailable)
	default:
		n.fault("a step of "+a.name, err)
		n.turnAway(d, faulted)
		if _, timer := d.input.(events.TimerFired); timer {
			a.stalledUntil = n.now().Add(faultRetry)
		}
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
func (a *actor) step(d delivery) (err error) {
	n := a.node
	defer func() {
		if fault := recover(); fault != nil {
			err = panicked(fault)
		}
		a.recount()
	}()

	record, err := a.decide(d)
	if err != nil {
		return err
	}
	stored, err := record.Encode()
	if err != nil {
		return err
	}
	began := n.World.Now()
	sequence, err := n.Log.Append(n.ctx, a.name, a.head.sequence, stored)
	if err != nil {
		return fmt.Errorf("%s after sequence %d: %w", a.name, a.head.sequence, err)
	}
	n.Metrics.stored(record, n.World.Now().Sub(began))

	sends := a.fold(record, sequence, stored)
	a.recount() // Before the peer hears, so that its next call finds this one's place free.
	for _, m := range sends {
		n.Metrics.sent.Inc()
		a.send(m)
	}
	return nil
}

// decide returns the record of an input, with the bytes of what it sends.
func (a *actor) decide(d delivery) (*events.Record, error) {
	n := a.node
	r := &events.Record{
		Time: n.now(), Node: n.Name, Aggregate: a.name, Number: a.head.number + 1, Previous: a.head.hash,
		Input: d.input, Received: d.bytes,
	}
	var err error
	if r.Facts, err = a.facts(d.input); err != nil {
		return nil, err
	}

	var decision aggregates.Decision
	var mine bool
	if a.call == nil {
		decision = aggregates.DecideStray(r.Input, r.Facts, r.Time)
	} else if decision, mine = a.call.Decide(r.Input, r.Facts, r.Time); !mine {
		return nil, errNotMine
	}
	r.Events, r.Commands = decision.Events, decision.Commands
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
	if a.call != nil {
		a.call.Apply(r)
	}
	return a.wire.learn(r, a.call)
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
