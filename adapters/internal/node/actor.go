package node

import (
	"sync/atomic"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/media"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
)

// actor takes the steps of one aggregate, one at a time and in order of arrival.
// It has a goroutine only while it has work, so a quiet call costs one timer.
type actor struct {
	node *Node
	name string

	// Guarded by the node's lock.
	mailbox        []delivery
	news           []news
	owned          bool // It is among the node's owned.
	running, woken bool
	prodded        bool
	armedFor       time.Time
	stop           func() bool

	// The rest belongs to whoever is running.
	state aggregate
	call  *aggregates.Call // The same, if it is a call.
	shelf shelf
	head  head
	wire  wire
	load  hosting.Load

	soonest      aggregates.Deadline // The state's first, if soonestKnown.
	soonestKnown bool

	bridge   *media.Bridge
	ports    []events.Ports // All that its peers have been given.
	steering bool           // The bridge is the one that the state names.

	unsent  []*outbound              // Stored, and kept from leaving by the state of the cluster.
	located *events.LocationReceived // The last that the call has passed to a user's aggregate.
	held    []*events.Record         // Of the INVITEs that wait for this call's listening to end.
	waiting []string                 // Those of them that wait on this node.
	tried   atomic.Bool              // Its caller has had 100 Trying meanwhile.
	waited  bool                     // This call has waited so: its INVITE is stored, and must not be turned away.

	claimed events.MappingClaimed // Who has the mapping that this call would use.

	stalledUntil time.Time // No step is tried before this: the last one had to be put off.
	looks        int       // How often the next input has been put off, for want of its call.
	epoch        uint64    // The node's, when the actor last looked at its ways out.

	orphanedAt, unreachedSince time.Time // Since when a foreign call's owner is not serving, or not answering.
}

type aggregate interface {
	Decide(events.Input, events.Facts, time.Time) (aggregates.Decision, bool)
	Apply(*events.Record)
	Deadlines() []aggregates.Deadline
}

// StraysPrefix and a node's name make that of its [Strays].
const StraysPrefix = "node."

// Strays is the aggregate of input that belongs to no other. It needs no state.
type Strays struct{}

// Apply has nothing to do.
func (Strays) Apply(*events.Record) {}

// Deadlines returns none.
func (Strays) Deadlines() []aggregates.Deadline { return nil }

// Decide takes any input.
func (Strays) Decide(input events.Input, facts events.Facts, now time.Time) (aggregates.Decision, bool) {
	return aggregates.DecideStray(input, facts, now), true
}

// head is an aggregate's last record.
type head struct {
	sequence   uint64
	number     int
	hash       string
	node, boot string
}

func headOf(r *events.Record, sequence uint64) head {
	return head{sequence: sequence, number: r.Number, hash: events.Hash(r.Stored), node: r.Node, boot: r.Boot}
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
		n.busy++
		n.running.Add(1)
	}
	n.mu.Unlock()
	if start {
		n.World.Go(a.run)
	}
}

// prod has the actor try again at once what it had put off.
func (a *actor) prod() {
	a.node.mu.Lock()
	a.prodded = true
	a.wakeAndUnlock()
}

func (a *actor) run() {
	defer a.node.running.Done()
	for {
		d, waiting := a.peek()
		a.foldNews()
		var next time.Time
		if a.foreign() {
			next = a.attend(d, waiting)
		} else {
			next = a.serve(d, waiting)
		}
		if a.foreign() || a.bridge != nil && !a.steering && !a.mediaLost() {
			a.closeBridge()
		}
		a.letThrough()
		if a.rest(earliest(next, a.shelve())) {
			a.node.letIn()
			return
		}
	}
}

// serve is the turn of an actor that is ours. It returns when there is next something to do: zero for never.
func (a *actor) serve(d delivery, waiting bool) time.Time {
	a.reroute()
	if !a.stalled() && a.mediaLost() {
		a.take(delivery{input: events.MediaLost{}, trusted: true})
	}
	if waiting && !a.stalled() && !a.foreign() && a.take(d) {
		a.pop()
	}
	now := a.node.now()
	if deadline, running := a.deadline(); running && !now.Before(deadline.At) && !a.stalled() && !a.foreign() {
		a.take(delivery{input: events.TimerFired{Timer: deadline.Timer}, trusted: true, patient: true})
	}
	if a.foreign() {
		return now
	}
	next := a.wire.tick(now, a.retransmit)
	if len(a.unsent) > 0 {
		next = earliest(next, a.node.now().Add(sendRetry))
	}
	if deadline, running := a.deadline(); running && !a.stalled() {
		return earliest(next, deadline.At)
	}
	return next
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
	a.mailbox[0], a.looks = delivery{}, 0
	if a.mailbox = a.mailbox[1:]; len(a.mailbox) == 0 {
		a.mailbox = nil
	}
}

func (a *actor) stalled() bool { return a.node.now().Before(a.stalledUntil) }

// deadline returns the next timer. Users have no owner, so every node has theirs: one goes first, and the others stand by.
func (a *actor) deadline() (aggregates.Deadline, bool) {
	if !a.soonestKnown {
		a.soonest, a.soonestKnown = aggregates.Deadline{}, true
		if all := a.state.Deadlines(); len(all) > 0 {
			a.soonest = all[0]
		}
	}
	next, running := a.soonest, a.soonest.Timer.Name != ""
	if n := a.node; running && a.call == nil && n.clustered() && n.Cluster.Heir(a.name) != n.self {
		next.At = next.At.Add(heirWait)
	}
	return next, running
}

// rest reports whether the goroutine may end. If so it leaves a timer for next
// or, when a call has nothing left to wait for, retires it.
func (a *actor) rest(next time.Time) bool {
	n := a.node
	now, stalled, needed := n.now(), a.stalled(), a.needsOwner()
	n.mu.Lock()
	defer n.mu.Unlock()
	if owned := needed && !a.foreign(); owned && !a.owned {
		n.owned, a.owned = n.owned+1, true
	} else if !owned && a.owned {
		n.owned, a.owned = n.owned-1, false
	}
	if stalled {
		next = earliest(next, a.stalledUntil)
	}
	busy := a.woken || len(a.mailbox) > 0 && !stalled || !next.IsZero() && !now.Before(next)
	if busy && !n.closed {
		return false
	}
	a.running = false
	n.busy--
	switch {
	case next.IsZero():
		a.disarm()
		if a.call != nil && !needed && a.load.Watch.User == "" && n.actors[a.name] == a {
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
