package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

const (
	newsWait   = 20 * time.Millisecond
	logRetry   = 50 * time.Millisecond // Between tries of a step while the log is unavailable.
	faultRetry = 5 * time.Second       // Between tries of a timer whose step has a fault.
)

var errNotMine = errors.New("the input is not this call's")

// take handles one input. It reports false if the input must be tried again.
func (a *actor) take(d delivery) bool {
	n := a.node
	switch {
	case a.absorbs(d), a.outdated(d):
		a.conclude(d, nil, nil)
	case a.call != nil && a.wire.crowded(a.call) && !n.covers(d):
		n.turnAway(d, overAllowance)
		a.conclude(d, nil, nil)
	default:
		record, err := a.step(d)
		if a.putsOff(d, err) {
			return false
		}
		a.conclude(d, record, err)
	}
	return true
}

// conclude does what is left to do when an input has had its step, here or on the call's owner, or has failed to.
func (a *actor) conclude(d delivery, record *events.Record, err error) {
	n := a.node
	switch {
	case err == nil:
	case n.ctx.Err() != nil:
		if d.passed { // It must be offered to the call's next owner.
			err = errMoved
		}
	case errors.Is(err, errReplayed):
		n.admit("", withoutProof(d))
	case errors.Is(err, errNotMine):
		if d.fromNetwork() && !d.passed {
			n.admit("", d)
		}
	case errors.Is(err, eventlog.ErrUnavailable):
		n.turnAway(d, logUnavailable)
	default:
		n.fault("a step of "+a.name, err)
		n.turnAway(d, faulted)
		switch d.input.(type) {
		case events.TimerFired, events.MediaLost: // They would come again at once.
			a.stalledUntil = n.now().Add(faultRetry)
		}
	}
	if in, ok := d.input.(events.CallWaiting); ok && !d.passed && !slices.Contains(a.waiting, in.Aggregate) {
		a.waiting = append(a.waiting, in.Aggregate)
	}
	if d.done != nil {
		d.done(result{record, err})
	}
}

// putsOff reports whether a step that failed is to be tried again, and sets when.
func (a *actor) putsOff(d delivery, err error) bool {
	n, wait := a.node, logRetry
	switch {
	case errors.Is(err, eventlog.ErrConflict):
		if a.refresh() == nil {
			return true
		}
	case errors.Is(err, errMustWait):
		a.waited, wait = true, waitRetry
	case errors.Is(err, errNotMine) && n.clustered() && a.call != nil && a.head.number == 0 && d.fromNetwork():
		return a.looksAgain()
	case !errors.Is(err, eventlog.ErrUnavailable):
		return false
	case !d.patient && !a.waited && (a.call == nil || a.head.number == 0) && !n.outageIsYoung():
		return false // Only new work is turned away: a 503 to a call's BYE would strand the far side.
	}
	a.stalledUntil = n.now().Add(wait)
	return true
}

// looksAgain puts off a message for an unknown call: first for a moment, in which news
// of the call nearly always comes, and then until the node has caught up with the log.
func (a *actor) looksAgain() bool {
	n := a.node
	switch a.looks++; a.looks {
	case 1:
		a.stalledUntil = n.now().Add(newsWait)
	case 2:
		ctx, cancel := context.WithTimeout(n.ctx, catchUpWait)
		defer cancel()
		if n.CatchUp(ctx) != nil && n.outageIsYoung() {
			a.looks, a.stalledUntil = 1, n.now().Add(logRetry)
		}
	default:
		return false
	}
	return true
}

// outdated reports whether what an input says is no longer so, or has been dealt with.
func (a *actor) outdated(d delivery) bool {
	switch d.input.(type) {
	case events.FloorUnused:
		return a.bridge == nil || !a.bridge.Unused()
	case events.StatusChanged:
		return a.hasNoNews()
	}
	return false
}

// absorbs reports whether an input is a retransmission, and repeats our reply if it has one.
func (a *actor) absorbs(d delivery) bool {
	reply, repeated := a.wire.recall(d.input, d.bytes, a.node.now())
	if !repeated {
		return false
	}
	a.node.Metrics.repeatsReceived.Inc()
	if reply != nil && d.fromNetwork() {
		to := reply.To
		if in, ok := d.input.(events.RequestReceived); ok && in.Reply.Transport != events.UDP {
			to = in.Reply // The connection that the first copy came on may be gone.
		}
		a.node.Metrics.repeatsSent.Inc()
		a.sendTo(to, reply)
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

	if !n.Cluster.Leased() {
		return nil, errNoLease
	}
	if n.replayed(d) {
		return nil, errReplayed
	}
	if err := a.recall(n.ctx); err != nil {
		return nil, err
	}
	for settled := false; !settled; {
		if record, err = a.decide(d); err == nil {
			settled, err = a.claimMapping(record)
		}
		if err != nil {
			return nil, err
		}
		if !settled {
			a.recount() // This try must not count against the next.
		}
	}
	if record.Stored, err = record.Encode(); err != nil {
		return nil, err
	}
	n.fresh.slot(record.Stored).Store(record)
	began := n.World.Now()
	sequence, err := n.Log.Append(n.ctx, a.name, a.head.sequence, record.Stored)
	if err != nil {
		return nil, fmt.Errorf("%s after sequence %d: %w", a.name, a.head.sequence, err)
	}
	took := n.World.Now().Sub(began)
	n.noteProgress()

	sends := a.fold(record, sequence)
	a.recount() // Before the peer hears, so that its next call finds this one's place free.
	n.Metrics.stored(record, took, a.load.Secret)
	a.steer(record)
	a.answerAtSource(record, sends)
	for _, m := range sends {
		if m.Status == statusTrying && record.Number == 1 && a.tried.Swap(true) {
			continue
		}
		if n.now().Before(m.until) { // Else the log took so long that the peer has given up.
			n.Metrics.sent.Inc()
			a.send(m)
		}
	}
	if located := locationIn(record); located != nil {
		n.tell(aggregates.OfUser(located.User), *located)
	}
	return record, nil
}

// decide returns the record of an input, with the bytes of what it sends.
func (a *actor) decide(d delivery) (*events.Record, error) {
	n := a.node
	r := &events.Record{
		Time: n.now(), Node: n.Name, Boot: n.self, Aggregate: a.name, Number: a.head.number + 1, Previous: a.head.hash,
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
	if facts.Format >= events.Format2 {
		if branches := n.oversized(r.Input, decision.Commands); branches != nil {
			facts.Oversized = &events.OversizedFacts{Branches: branches}
			decision, _ = a.state.Decide(r.Input, facts, r.Time)
		}
	}
	r.Facts, r.Events, r.Commands = facts, decision.Events, decision.Commands
	if a.makeWay(r, listenings) {
		return nil, errMustWait
	}
	if has[events.CallRefused](r) {
		a.recount() // What it reserved must not refuse another call while this one is being stored.
	}
	for i, c := range r.Commands {
		if send, ok := c.(events.Send); ok {
			data, err := sipmsg.Write(send.Message)
			if err != nil {
				return nil, fmt.Errorf("writing %s %d: %w", send.Method, send.Status, err)
			}
			send.Message = nil // As when it is read back. The projections keep the record for a while.
			r.Sent, r.Commands[i] = append(r.Sent, data), send
		}
	}
	return r, nil
}

// fold takes a stored record into the actor, whether it is new or read back. It returns what the record sends.
func (a *actor) fold(r *events.Record, sequence uint64) []*outbound {
	if a.call != nil && r.Number == 1 && a.head.number > 0 { // The name has left the stream, and another call has taken it.
		a.hold(new(aggregates.Call), atHand)
		a.wire, a.located, a.held = wire{}, nil, nil
	}
	a.head = headOf(r, sequence)
	a.node.observeFormat(r)
	a.state.Apply(r)
	a.soonestKnown = false
	a.node.mark(r, sequence)
	a.notePorts(r)
	a.located = cmp.Or(locationIn(r), a.located)
	if in, ok := r.Input.(events.CallWaiting); ok && in.Invite.Request.Method != "" {
		a.held = append(a.held, r)
	}
	return a.wire.learn(r, a.call)
}

// locationIn returns what a record passes to a user's aggregate, or nil.
func locationIn(r *events.Record) *events.LocationReceived {
	for _, c := range r.Commands {
		if keep, ok := c.(events.KeepLocation); ok {
			return &events.LocationReceived{User: keep.User, Location: keep.Location, At: r.Time}
		}
	}
	return nil
}

func panicked(fault any) error { return fmt.Errorf("panic: %v\n%s", fault, debug.Stack()) }
