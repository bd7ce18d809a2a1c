package node

import (
	"context"
	"fmt"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/internal/hosting"
)

// A finished call stays for the life of its transactions, to absorb retransmissions. On a busy node such calls would
// be most of the heap, so their state is let go. The few that get a new input after all are folded again from the log.

// shelveAfter leaves time for the messages that have crossed a call's last ones.
const shelveAfter = 2 * time.Second

type shelf uint8

const (
	atHand shelf = iota
	shelved
	recalled // And kept from now on, so that no peer can have it read again and again.
)

// noCall stands in for every call that is shelved. Nothing is folded into it.
var noCall = new(aggregates.Call)

func (a *actor) hold(call *aggregates.Call, where shelf) {
	a.call, a.state, a.shelf = call, call, where
}

// shelve lets go of a finished call's state if it is time to. Otherwise it returns when to look again: zero for never.
func (a *actor) shelve() time.Time {
	if a.call == nil || a.shelf != atHand || a.wire.forgetAt.IsZero() || a.bridge != nil || a.needsOwner() || !sameLoad(&a.load, &hosting.Load{Secret: a.load.Secret}) {
		return time.Time{}
	}
	if due := a.wire.forgetAt.Add(shelveAfter - transactionLife); a.node.now().Before(due) {
		return due
	}
	a.hold(noCall, shelved)
	return time.Time{}
}

// recall brings back the state of a call that is shelved.
func (a *actor) recall(ctx context.Context) error {
	if a.shelf != shelved {
		return nil
	}
	call := new(aggregates.Call)
	folded := 0
	for entry, err := range a.node.Log.Read(ctx, eventlog.Query{Aggregate: a.name, Near: a.head.sequence}) {
		if err != nil {
			return fmt.Errorf("reading %s: %w", a.name, err)
		}
		r, err := stored.Decode(entry)
		if err != nil {
			return err
		}
		if r.Number != folded+1 || r.Sequence > a.head.sequence {
			break
		}
		call.Apply(r.Record)
		folded++
	}
	if folded != a.head.number { // Its records have expired, so no input is its any more.
		call = new(aggregates.Call)
	}
	a.hold(call, recalled)
	return nil
}
