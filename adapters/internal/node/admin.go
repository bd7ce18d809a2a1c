package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// changesMax is how many users one record changes, unless they are too large for it.
const changesMax = 1000

// Change stores a change to the users, which every node then follows. It returns how many users it concerns.
func (n *Node) Change(ctx context.Context, by events.ChangeRequested, change roster.Change) (users int, err error) {
	n.changing.Lock()
	defer n.changing.Unlock()
	return n.change(ctx, by, change)
}

// change works out afresh what is left to do whenever another node has been first.
func (n *Node) change(ctx context.Context, by events.ChangeRequested, change roster.Change) (users int, err error) {
	for again := true; again; {
		if err := n.CatchUp(ctx); err != nil {
			return users, err
		}
		head := n.Roster.Head()
		changes, err := change(n.Roster)
		for size := changesMax; err == nil && len(changes) > 0; {
			some := changes[:min(len(changes), size)]
			if head, err = n.storeChanges(ctx, head, by, some); errors.Is(err, eventlog.ErrTooLarge) && size > 1 {
				size, err = size/2, nil
			} else if err == nil {
				users, changes = users+len(concerned(some)), changes[len(some):]
			}
		}
		if again = errors.Is(err, eventlog.ErrConflict); err != nil && !again {
			return users, err
		}
	}
	_ = n.CatchUp(ctx) // It is stored, and takes effect here in any case.
	return users, nil
}

func (n *Node) storeChanges(ctx context.Context, head roster.Head, by events.ChangeRequested, changes []events.Event) (roster.Head, error) {
	r := &events.Record{
		Time: n.now(), Node: n.Name, Boot: n.self, Aggregate: roster.Aggregate, Number: head.Number + 1, Previous: head.Hash,
		Input: by, Facts: events.Facts{Config: n.Roster.Revision()}, Events: changes,
	}
	stored, err := r.Encode()
	if err != nil {
		return head, err
	}
	sequence, err := n.Log.Append(ctx, roster.Aggregate, head.Sequence, stored)
	if err != nil {
		return head, fmt.Errorf("storing the change: %w", err)
	}
	return roster.Head{Sequence: sequence, Number: r.Number, Hash: events.Hash(stored)}, nil
}

func concerned(changes []events.Event) (users []string) {
	for _, e := range changes {
		if id := roster.Concerns(e); id != "" {
			users = append(users, id)
		}
	}
	return users
}

// Reload puts a file into effect: its users on every node, and the rest on this one.
func (n *Node) Reload(ctx context.Context, by events.ChangeRequested, file *config.Config) (users int, err error) {
	n.changing.Lock()
	defer n.changing.Unlock()
	if users, err = n.change(ctx, by, roster.Load(file)); err != nil {
		return users, err
	}
	n.tokens.Store(n.tokens.Load().With(file.Tokens))
	n.Roster.Use(file)
	return users, nil
}

// enforce ends what a record shows may not go on. Every node does, which is harmless, so it does not matter which is alive.
func (n *Node) enforce(r *events.Record) {
	switch f := r.Facts; {
	case r.Aggregate == roster.Aggregate:
		if users := slices.DeleteFunc(concerned(r.Events), func(id string) bool { return !n.Roster.Withdrawn(id) }); len(users) > 0 {
			n.withdraw(users)
		}
		n.displace(r.Events)
	case f.SignIn != nil && f.SignIn.Holder != "" && has[events.SignedIn](r):
		n.tell(aggregates.OfUser(f.SignIn.Holder), events.BindingsReviewed{User: f.SignIn.Holder})
	case has[events.SignedIn](r) && n.Roster.Withdrawn(f.SignIn.User): // Its node had yet to hear.
		n.withdraw([]string{f.SignIn.User})
	case r.Number == 1 && (has[events.CallAdmitted](r) || has[events.SessionEstablished](r)): // Likewise.
		n.withdrawFrom(r.Aggregate, f.Admission.Caller.ID)
		for _, callee := range f.Admission.Callees {
			n.withdrawFrom(r.Aggregate, callee.ID)
		}
	}
}

// displace signs out whoever is on an identity that some changes fix to another user.
func (n *Node) displace(changes []events.Event) {
	for _, e := range changes {
		set, _ := e.(events.UserSet)
		if holder, bound := n.Views.Holder(set.User.Identity); bound && holder != set.User.ID {
			n.tell(aggregates.OfUser(holder), events.BindingsReviewed{User: holder})
		}
	}
}

// withdraw ends the bindings and sessions of some users, and the calls of all who are withdrawn.
func (n *Node) withdraw(users []string) {
	for _, id := range users {
		n.tell(aggregates.OfUser(id), events.BindingsReviewed{User: id})
		for _, s := range n.load.sessionsOf(id) {
			n.withdrawFrom(s.Aggregate, id)
		}
	}
	for _, call := range n.Views.LiveCalls() {
		for _, id := range append([]string{call.Caller}, call.Callees...) {
			n.withdrawFrom(call.Aggregate, id)
		}
	}
}

func (n *Node) withdrawFrom(aggregate, user string) {
	if n.Roster.Withdrawn(user) {
		n.post(aggregate, delivery{input: events.UserWithdrawn{User: user}, trusted: true, patient: true})
	}
}

// withdrawnAmong returns the withdrawn users who still have a binding or a session.
func (n *Node) withdrawnAmong(actors []*actor) (users []string) {
	for _, a := range actors {
		id := a.load.Session.User
		if user, ok := a.state.(*aggregates.User); ok && len(user.Bindings()) > 0 {
			id = user.Bindings()[0].User
		}
		if id != "" && n.Roster.Withdrawn(id) {
			users = append(users, id)
		}
	}
	return users
}
