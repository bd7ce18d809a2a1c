package node

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/cluster"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// A call's owner is whoever stored its last record. Another node takes it over by
// storing the next: that proves its fold complete, and fences the old owner, whose
// next append must fail. No wrong guess about who is alive can give a call two histories.

const (
	// heirWait is how long the others leave an ownerless call to its heir, which may be going too.
	heirWait = time.Second

	// unreachedWait is how long input is offered to an owner that does not answer, though it is said to be alive.
	unreachedWait = 2 * time.Second

	// doubtLife is well beyond the time that it takes to miss a node and to elect a leader.
	doubtLife = 15 * time.Second

	passRetry = 20 * time.Millisecond
)

// foreign reports whether the actor's call is another member's. Users have no owner.
func (a *actor) foreign() bool {
	return a.node.clustered() && a.call != nil && a.head.number > 0 && a.head.boot != a.node.self
}

// needsOwner reports whether anything would be left undone if nobody looked after the call.
func (a *actor) needsOwner() bool {
	_, running := a.deadline()
	return a.call != nil && (running || len(a.wire.waiting)+len(a.held)+len(a.unsent) > 0 || a.lastWordInDoubt())
}

// lastWordInDoubt reports whether the call may have lost its owner before its last messages left. On a stream, no peer would ask again.
func (a *actor) lastWordInDoubt() bool {
	return a.foreign() && a.node.now().Before(a.wire.forgetAt.Add(doubtLife-transactionLife)) &&
		slices.ContainsFunc(a.wire.last, func(m *outbound) bool { return m.To.Stream() })
}

// attend is an actor's turn while its call is foreign. It returns when to look again: zero for never.
func (a *actor) attend(d delivery, waiting bool) time.Time {
	n := a.node
	now := n.now()
	next := a.wire.expire(now)
	a.unsent = nil
	if waiting && d.passed { // The sender has an older idea of the owner, and will try again.
		d.done(result{err: errMoved})
		a.pop()
		return next
	}
	claimAt := a.claimTime(waiting, now)
	switch {
	case a.stalled():
	case !claimAt.IsZero() && !now.Before(claimAt):
		a.claim()
	case waiting && (!d.fromNetwork() && a.absorbs(d) || a.outdated(d) || a.pass(d)):
		a.pop()
	case waiting:
		a.stalledUntil = n.now().Add(passRetry)
	}
	switch {
	case a.stalled():
		return next
	case !a.foreign():
		return now
	}
	return earliest(next, claimAt)
}

// claimTime returns when this node should take the call over: zero for not as things stand.
func (a *actor) claimTime(waiting bool, now time.Time) time.Time {
	c := a.node.Cluster
	standing := c.Standing(a.head.boot)
	if standing == cluster.Serving {
		a.orphanedAt = time.Time{}
	} else if a.orphanedAt.IsZero() {
		a.orphanedAt = now
	}
	switch {
	case !c.Leased():
		return time.Time{}
	case waiting && standing == cluster.Gone:
		return now
	case waiting && !a.unreachedSince.IsZero():
		return a.unreachedSince.Add(unreachedWait)
	case standing == cluster.Serving || !a.needsOwner() || c.Standing(a.node.self) != cluster.Serving:
		return time.Time{}
	case c.Heir(a.name) == a.node.self:
		return now
	}
	return a.orphanedAt.Add(heirWait)
}

// claim takes the call over, and does again what its last owner may have left undone.
func (a *actor) claim() {
	d := delivery{input: events.TakenOver{From: a.head.node}, trusted: true}
	_, err := a.step(d)
	a.node.grantGrace(longestGrace) // Its media has yet to move.
	switch {
	case err == nil:
		a.orphanedAt, a.unreachedSince = time.Time{}, time.Time{}
		if !a.load.Secret {
			a.node.Metrics.takeovers.Inc()
		}
		a.resume()
	case !a.putsOff(d, err):
		a.stalledUntil = a.node.now().Add(faultRetry)
		if a.node.ctx.Err() == nil {
			a.node.fault("taking over "+a.name, err)
		}
	}
}

// resume sends again what a crash may have left unsent or unanswered.
func (a *actor) resume() {
	a.wire.resume(a.node.now(), a.retransmit)
	if a.located != nil {
		a.node.tell(aggregates.OfUser(a.located.User), *a.located)
	}
}
