package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/standing"
	"github.com/mcptt/mcptt/adapters/internal/stored"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// sweepEvery is how many records are folded between looks for finished calls,
// so that memory at start-up follows the live calls and not the history.
const sweepEvery = 4096

// Observe is the node's projection: it must be given every record of the log, in order. Before
// [Node.Start] that rebuilds the aggregates, and afterwards it brings other nodes' steps.
func (n *Node) Observe(sequence uint64, r *events.Record) {
	n.digests.Observe(r)
	n.observeFormat(r)
	n.observing.Lock()
	defer n.observing.Unlock()
	if r.Aggregate == roster.Aggregate {
		n.Roster.Apply(sequence, r)
	}
	if !n.recovering {
		defer n.followAliases(r)
		defer n.enforce(r)
	}
	if !aggregates.IsCall(r.Aggregate) && !aggregates.IsUser(r.Aggregate) && !aggregates.IsAlias(r.Aggregate) {
		return
	}
	var clashes []clash
	if n.clustered() {
		clashes = n.exclusion.apply(r)
	}
	if n.recovering {
		n.recoveryErr = cmp.Or(n.recoveryErr, n.actor(r.Aggregate).foldRead(n.ctx, sequence, r))
		if sequence%sweepEvery == 0 {
			n.dropFinished(r.Time)
		}
		return
	}
	if r.Boot != n.self {
		n.overhear(sequence, r)
	}
	n.settle(clashes)
}

// Restore gives the node its users and aliases from a snapshot, whose records it has observed.
func (n *Node) Restore(c *standing.Checkpoint) {
	n.observing.Lock()
	defer n.observing.Unlock()
	n.digests.NotBefore(c.Time)
	for name, user := range c.Users {
		n.actors[name] = &actor{node: n, name: name, state: &user.State, head: head{sequence: user.Sequence, number: user.Number, hash: user.Hash}}
	}
	for name, alias := range c.Aliases {
		n.actors[name] = &actor{node: n, name: name, state: &alias.State, head: head{sequence: alias.Sequence, number: alias.Number, hash: alias.Hash}}
	}
}

// Recover returns once the node has folded all that the log holds.
func (n *Node) Recover(ctx context.Context) error {
	for {
		err := errors.Join(n.CatchUp(ctx), n.strays.reload(ctx))
		if !n.clustered() || !errors.Is(err, eventlog.ErrUnavailable) || ctx.Err() != nil {
			n.observing.Lock()
			defer n.observing.Unlock()
			return cmp.Or(err, n.recoveryErr)
		}
		time.Sleep(logRetry)
	}
}

// Start carries on with every unfinished call. In a cluster they are all another
// member's, since each start is a new member, and are taken over if that one is gone.
func (n *Node) Start(network Network) {
	n.observing.Lock()
	n.recovering, n.network, n.directory.network = false, network, network
	n.dropFinished(n.now())
	resumed := append(inOrder(slices.Collect(maps.Values(n.actors))), n.strays)
	for _, a := range resumed {
		a.recount()
		if !n.clustered() && a.mediaLost() {
			a.reclaimMedia() // Before any new call can be given its ports.
		}
		a.running = true // Keeps the actor to ourselves until it has resumed.
	}
	n.mu.Lock()
	n.busy += len(resumed)
	n.mu.Unlock()
	clashes, withdrawn := n.exclusion.all(), n.withdrawnAmong(resumed)
	n.observing.Unlock()

	for _, a := range resumed {
		if !n.clustered() {
			a.resume()
		}
		n.running.Add(1)
		n.World.Go(a.run)
	}
	n.settle(clashes)
	n.withdraw(withdrawn) // A crash may have cut these short.
	n.reviewAliases()
}

// inOrder makes a simulation repeatable.
func inOrder(actors []*actor) []*actor {
	slices.SortFunc(actors, func(a, b *actor) int { return cmp.Compare(a.name, b.name) })
	return actors
}

func (n *Node) dropFinished(now time.Time) {
	maps.DeleteFunc(n.actors, func(_ string, a *actor) bool {
		_, running := a.deadline()
		return a.call != nil && !running && a.call.Hosted().Load().Watch.User == "" && !now.Before(a.wire.forgetAt)
	})
}

// foldRead folds a record that was read from the log.
func (a *actor) foldRead(ctx context.Context, sequence uint64, r *events.Record) error {
	switch {
	case sequence <= a.head.sequence:
	case r.Number == a.head.number+1 && a.shelf != shelved, r.Number == 1 && a.call != nil:
		a.fold(r, sequence)
	default: // The call was shelved or dropped as finished, and then had more to say.
		return a.reload(ctx)
	}
	return nil
}

// reload folds the aggregate's records that the actor has not seen. Of the strays, it needs only the last.
func (a *actor) reload(ctx context.Context) error {
	if err := a.recall(ctx); err != nil {
		return err
	}
	entries := func(yield func(eventlog.Entry, error) bool) {
		if last, err := a.node.Log.Last(ctx, a.name); err != nil || last.Sequence != 0 {
			yield(last, err)
		}
	}
	if a != a.node.strays {
		entries = a.node.Log.Read(ctx, eventlog.Query{Aggregate: a.name, After: a.head.sequence})
	}
	for entry, err := range entries {
		if err != nil {
			return fmt.Errorf("reading %s: %w", a.name, err)
		}
		r, err := stored.Decode(entry)
		if err != nil {
			return err
		}
		a.fold(r.Record, r.Sequence)
	}
	return nil
}

// refresh folds what an append has shown that the actor lacks. In a cluster that is usually on its way.
func (a *actor) refresh() error {
	before := a.head.sequence
	if a.node.clustered() {
		ctx, cancel := context.WithTimeout(a.node.ctx, catchUpWait)
		defer cancel()
		if err := a.node.CatchUp(ctx); err != nil {
			return err
		}
		if a.foldNews(); a.head.sequence != before {
			return nil
		}
	}
	if err := a.reload(a.node.ctx); err != nil || a.head.sequence != before {
		a.recount()
		return err
	}
	return errors.New("the log has nothing new")
}
