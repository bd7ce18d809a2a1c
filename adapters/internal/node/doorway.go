package node

import "time"

const (
	// New work waits while busyMax aggregates are at work. That is enough to keep the processors and the log
	// occupied, and so few that emergencies and calls in progress, which never wait, soon have their turn.
	busyMax = 32

	// Waiting is overload once it has gone on for tolerance, and until nothing has been refused for calm.
	tolerance, calm = 300 * time.Millisecond, time.Second

	shortestPause, longestGrace = 100 * time.Millisecond, 2 * time.Second
)

// doorway is where new work waits. It tells overload from a burst by whether its queue stands though steps are being stored
// (RFC 8289 §3.1). A pause of the log or the loss of a node leaves a queue that will drain, and so earns a grace. The node's lock guards it.
type doorway struct {
	waiting []*actor

	standsSince time.Time // Zero while nobody waits.
	graceUntil  time.Time
	movedAt     time.Time
	refusedAt   time.Time
}

// moved is told of each step that is stored. After a pause, the queue has as long again to drain.
func (d *doorway) moved(now time.Time) {
	if pause := now.Sub(d.movedAt); len(d.waiting) > 0 && pause >= shortestPause {
		d.grant(now.Add(min(pause, longestGrace)))
	}
	switch {
	case len(d.waiting) == 0:
		d.standsSince = time.Time{}
	case d.standsSince.IsZero():
		d.standsSince = now
	}
	d.movedAt = now
}

func (d *doorway) grant(until time.Time) {
	if until.After(d.graceUntil) {
		d.graceUntil = until
	}
}

// refuses reports whether new work must be turned away. Once that has begun, a reader that is behind also calls for it.
func (d *doorway) refuses(now time.Time, behind bool) bool {
	waits, overloaded := len(d.waiting) > 0, now.Sub(d.refusedAt) < calm
	stands := waits && !d.standsSince.IsZero() && min(d.movedAt.Sub(d.standsSince), d.movedAt.Sub(d.graceUntil)) >= tolerance
	if !stands && (!overloaded || !waits && !behind) {
		return false
	}
	d.refusedAt = now
	return true
}

// queueIfBusy keeps an actor that is at rest from starting until there is room. The caller holds the lock.
func (a *actor) queueIfBusy() {
	if n := a.node; !a.running && (n.busy >= busyMax || len(n.doorway.waiting) > 0) {
		a.running, n.doorway.waiting = true, append(n.doorway.waiting, a)
	}
}

// letIn starts the actor that has waited longest, if there is room. Each that comes to rest calls it.
func (n *Node) letIn() {
	n.mu.Lock()
	d := &n.doorway
	if n.busy >= busyMax || len(d.waiting) == 0 {
		n.mu.Unlock()
		return
	}
	next := d.waiting[0]
	d.waiting[0], d.waiting, next.running = nil, d.waiting[1:], false
	next.wakeAndUnlock()
}

func (n *Node) noteProgress() {
	now := n.World.Now()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.doorway.moved(now)
}

// grantGrace is for what the loss of a node causes: owners that do not answer, and then a burst of takeovers.
func (n *Node) grantGrace(grace time.Duration) {
	now := n.World.Now()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.doorway.grant(now.Add(grace))
}
