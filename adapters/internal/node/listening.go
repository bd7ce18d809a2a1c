package node

import (
	"errors"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/events"
)

// A call to or from a user who is listened to ends the listening first (TS 24.379 §11.1.6.4.3).
// Its INVITE waits at the head of its mailbox, and is stored meanwhile in the listening's
// own record. So it survives a crash, and its call's records never show that it waited.

// waitRetry is the time between looks, should the listening's end not wake the call.
const waitRetry = 250 * time.Millisecond

const statusTrying = 100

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
		a.node.post(name, delivery{input: waiting, bytes: r.Received, trusted: true, done: func(stored result) {
			if stored.err == nil {
				a.sayTrying(r.Commands)
			}
		}})
	}
	return len(names) > 0
}

// sayTrying sends a waiting call's 100 Trying ahead of its record, since silence would give the listening away.
func (a *actor) sayTrying(commands []events.Command) {
	for _, c := range commands {
		if send, _ := c.(events.Send); send.Status == statusTrying && !a.tried.Swap(true) {
			if data, err := sipmsg.Write(send.Message); err == nil {
				a.node.put(send.To, data, nil)
			}
		}
	}
}

func has[E events.Event](r *events.Record) bool {
	return slices.ContainsFunc(r.Events, func(e events.Event) bool { _, is := e.(E); return is })
}

// letThrough has the calls that waited go on, once the listening is over. Its owner gives each
// its INVITE again, in case that was lost with a node. A call that has it already takes no notice.
func (a *actor) letThrough() {
	if len(a.waiting)+len(a.held) == 0 {
		return
	}
	n, now := a.node, a.node.now()
	a.held = slices.DeleteFunc(a.held, func(r *events.Record) bool { return now.Sub(r.Time) >= transactionLife }) // The caller has given up.
	if a.load.ListenedTo != "" {
		return
	}
	waiting, held := a.waiting, a.held
	a.waiting = nil
	for _, name := range waiting {
		n.mu.Lock()
		call := n.actors[name]
		if n.mu.Unlock(); call != nil {
			call.prod()
		}
	}
	if !a.foreign() {
		a.held = nil
		for _, r := range held {
			in := r.Input.(events.CallWaiting)
			n.mu.Lock()
			n.actor(in.Aggregate).deliverAndUnlock(delivery{input: in.Invite, bytes: r.Received, trusted: true, patient: true})
		}
	}
}
