package node

import (
	"time"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// actor takes the steps of one aggregate, one at a time and in order of arrival.
// It has a goroutine only while it has work, so a quiet call costs one timer.
type actor struct {
	node *Node
	name string

	// Guarded by the node's lock.
	mailbox        []delivery
	running, woken bool
	prodded        bool
	armedFor       time.Time
	stop           func() bool

	// The rest belongs to whoever is running.
	state   aggregate
	call    *aggregates.Call // The same, if it is a call.
	head    head
	wire    wire
	load    aggregates.Load
	waiting []string // The calls that wait for this one's listening to end.
	waited  bool     // This call has, so its INVITE is stored and must not be turned away.

	stalledUntil time.Time // No step is tried before this: the last one had to be put off.
}

type aggregate interface {
	Decide(events.Input, events.Facts, time.Time) (aggregates.Decision, bool)
	Apply(*events.Record)
}

// strays is the aggregate of input that belongs to no other. It needs no state.
type strays struct{}

func (strays) Apply(*events.Record) {}

func (strays) Decide(input events.Input, facts events.Facts, now time.Time) (aggregates.Decision, bool) {
	return aggregates.DecideStray(input, facts, now), true
}

// head is an aggregate's last record.
type head struct {
	sequence uint64
	number   int
	hash     string
	time     time.Time
}

// deliverAndUnlock is called with the node's lock held.
func (a *actor) deliverAndUnlock(d delivery) {
	a.mailbox = append(a.mailbox, d)
	a.node.backlog += d.weight
	a.wakeAndUnlock()
}

func (a *actor) wakeAndUnlock() {
	n := a.node
	start := !a.running && !n.closed
	a.woken = true
	if start {
		a.running = true
		n.running.Add(1)
	}
	n.mu.Unlock()
	if start {
		n.World.Go(a.run)
	}
}

func (a *actor) run() {
	defer a.node.running.Done()
	for {
		d, waiting := a.peek()
		if waiting && !a.stalled() && a.take(d) {
			a.pop()
		}
		next := a.tick()
		a.letThrough()
		if a.rest(next) {
			return
		}
	}
}

func (a *actor) peek() (delivery, bool) {
	a.node.mu.Lock()
	defer a.node.mu.Unlock()
	if a.woken = false; a.prodded {
		a.prodded, a.stalledUntil = false, time.Time{}
	}
	if len(a.mailbox) == 0 {
		return delivery{}, false
	}
	return a.mailbox[0], true
}

func (a *actor) pop() {
	a.node.mu.Lock()
	defer a.node.mu.Unlock()
	a.node.backlog -= a.mailbox[0].weight
	a.mailbox[0] = delivery{}
	if a.mailbox = a.mailbox[1:]; len(a.mailbox) == 0 {
		a.mailbox = nil
	}
}

func (a *actor) stalled() bool { return a.node.now().Before(a.stalledUntil) }

// tick does what is due, and returns when there is next something to do: zero for never.
func (a *actor) tick() time.Time {
	now := a.node.now()
	deadline, running := a.deadline()
	if running && !now.Before(deadline.At) && !a.stalled() {
		a.take(delivery{input: events.TimerFired{Timer: deadline.Timer}, trusted: true})
		deadline, running = a.deadline()
	}
	next := a.wire.tick(now, a.retransmit)
	switch {
	case a.stalled():
		return earliest(next, a.stalledUntil)
	case running:
		return earliest(next, deadline.At)
	}
	return next
}

func (a *actor) deadline() (aggregates.Deadline, bool) {
	if a.call != nil {
		if all := a.call.Deadlines(); len(all) > 0 {
			return all[0], true
		}
	}
	return aggregates.Deadline{}, false
}

// rest reports whether the goroutine may end. If so it leaves a timer for next
// or, when a call has nothing left to wait for, retires it.
func (a *actor) rest(next time.Time) bool {
	n := a.node
	now, stalled := n.now(), a.stalled()
	n.mu.Lock()
	defer n.mu.Unlock()
	busy := a.woken || len(a.mailbox) > 0 && !stalled || !next.IsZero() && !now.Before(next)
	if busy && !n.closed {
		return false
	}
	a.running = false
	switch {
	case next.IsZero():
		a.disarm()
		if a.call != nil && n.actors[a.name] == a {
			delete(n.actors, a.name)
		}
	case !next.Equal(a.armedFor):
		a.disarm()
		a.armedFor, a.stop = next, n.World.After(next.Sub(now), a.ring)
	}
	return true
}

// ring is the timer's callback. It may come early by the wall clock, so the timer is marked as spent.
func (a *actor) ring() {
	a.node.mu.Lock()
	a.armedFor = time.Time{}
	a.wakeAndUnlock()
}

func (a *actor) disarm() {
	if a.stop != nil {
		a.stop()
	}
	a.armedFor, a.stop = time.Time{}, nil
}

// earliest treats the zero time as never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
