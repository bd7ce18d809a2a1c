package node

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
)

// A call to or from a user who is listened to ends the listening first (TS 24.379 §11.1.6.4.3).
// Its INVITE waits at the head of its mailbox, and is stored meanwhile in the listening's
// own record. So it survives a crash, and its call's records never show that it waited.

const (
	waitRetry = 250 * time.Millisecond // Between looks, should the listening's end not wake the call.

	// waitingLife is how old a waiting INVITE may be for a restart to carry on with it. It is Timer C (RFC 3261 §16.6).
	waitingLife = 3 * time.Minute
)

var errMustWait = errors.New("a listening must end first")

// makeWay tells each listening that an admitted call would disturb to end. It reports whether there is one.
func (a *actor) makeWay(r *events.Record, listenings map[string]string) bool {
	if listenings == nil || !has[events.CallAdmitted](r) {
		return false
	}
	waiting := events.CallWaiting{
		Aggregate: a.name, Invite: r.Input.(events.RequestReceived), Caller: r.Facts.Admission.Caller.ID,
		Emergency: has[events.EmergencyStarted](r),
	}
	names := []string{listenings[waiting.Caller]}
	for _, e := range r.Events {
		if invited, ok := e.(events.LegInvited); ok {
			names = append(names, listenings[invited.User])
		}
	}
	names = slices.DeleteFunc(names, func(name string) bool { return name == "" })
	if len(names) > 0 {
		a.recount()
	}
	for _, name := range names {
		a.node.post(name, delivery{input: waiting, bytes: r.Received, trusted: true})
	}
	return len(names) > 0
}

func has[E events.Event](r *events.Record) bool {
	return slices.ContainsFunc(r.Events, func(e events.Event) bool { _, is := e.(E); return is })
}

// letThrough wakes the calls that waited, once the listening is over.
func (a *actor) letThrough() {
	if a.load.ListenedTo != "" {
		return
	}
	waiting := a.waiting
	a.waiting = nil
	for _, name := range waiting {
		a.node.prod(name)
	}
}

// resumeWaiting gives a call that was waiting when the node stopped its INVITE again.
func (n *Node) resumeWaiting(ctx context.Context, r *events.Record) error {
	in := r.Input.(events.CallWaiting)
	if n.now().Sub(r.Time) > waitingLife {
		return nil
	}
	last, err := n.Log.Last(ctx, in.Aggregate)
	if err == nil && last.Sequence == 0 {
		n.mu.Lock()
		n.actor(in.Aggregate).deliverAndUnlock(delivery{input: in.Invite, bytes: r.Received, trusted: true, patient: true})
	}
	return err
}
