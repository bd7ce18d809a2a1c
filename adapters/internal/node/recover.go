package node

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// sweepEvery is how many records are folded between looks for finished calls,
// so that memory at start-up follows the live calls and not the history.
const sweepEvery = 4096

// recover folds the whole log, then resumes each unfinished call.
func (n *Node) recover(ctx context.Context) error {
	if err := n.strays.reload(ctx); err != nil {
		return err
	}
	unfinished := map[string]*events.Record{} // Records that may have left work for another aggregate, by that aggregate.
	folded := 0
	for entry, err := range n.Log.Read(ctx, eventlog.Query{}) {
		if err != nil {
			return fmt.Errorf("reading the log: %w", err)
		}
		if !aggregates.IsCall(entry.Aggregate) && !aggregates.IsUser(entry.Aggregate) {
			continue
		}
		r, err := decode(entry)
		if err != nil {
			return err
		}
		if err := n.actor(entry.Aggregate).foldEntry(ctx, entry, r); err != nil {
			return err
		}
		noteUnfinished(unfinished, r)
		if folded++; folded%sweepEvery == 0 {
			n.dropFinished(r.Time)
		}
	}
	n.dropFinished(n.now())
	n.resume()
	for _, name := range slices.Sorted(maps.Keys(unfinished)) {
		if r := unfinished[name]; aggregates.IsUser(name) {
			n.tellOthers(r)
		} else if err := n.resumeWaiting(ctx, r); err != nil {
			return err
		}
	}
	return nil
}

func noteUnfinished(unfinished map[string]*events.Record, r *events.Record) {
	if in, ok := r.Input.(events.CallWaiting); ok {
		unfinished[in.Aggregate] = r
	}
	for _, c := range r.Commands {
		if keep, ok := c.(events.KeepLocation); ok {
			unfinished[aggregates.OfUser(keep.User)] = r
		}
	}
	if aggregates.IsCall(r.Aggregate) {
		delete(unfinished, r.Aggregate)
	}
}

// resume counts every call before any can act, and then lets each go on.
func (n *Node) resume() {
	resumed := slices.SortedFunc(maps.Values(n.actors), func(a, b *actor) int { return cmp.Compare(a.head.sequence, b.head.sequence) })
	resumed = append(resumed, n.strays)
	for _, a := range resumed {
		a.recount()
		a.running = true // Keeps the actor to ourselves, should one of these sends fail at once.
	}
	for _, a := range resumed {
		a.wire.resume(n.now(), a.retransmit)
		n.running.Add(1)
		n.World.Go(a.run)
	}
}

func (n *Node) dropFinished(now time.Time) {
	maps.DeleteFunc(n.actors, func(_ string, a *actor) bool {
		_, running := a.deadline()
		return a.call != nil && !running && !now.Before(a.wire.forgetAt)
	})
}

// foldEntry folds a record that was read back.
func (a *actor) foldEntry(ctx context.Context, entry eventlog.Entry, r *events.Record) error {
	if entry.Sequence <= a.head.sequence {
		return nil
	}
	if r.Number > 1 && a.head.number == 0 { // The call was dropped as finished, and then had more to say.
		return a.reload(ctx)
	}
	a.fold(r, entry.Sequence, entry.Data)
	return nil
}

// reload folds the aggregate's records that the actor has not seen. Of the strays, it needs only the last.
func (a *actor) reload(ctx context.Context) error {
	entries := a.node.Log.Read(ctx, eventlog.Query{Aggregate: a.name, After: a.head.sequence})
	if a == a.node.strays {
		entries = func(yield func(eventlog.Entry, error) bool) {
			if last, err := a.node.Log.Last(ctx, a.name); err != nil || last.Sequence != 0 {
				yield(last, err)
			}
		}
	}
	for entry, err := range entries {
		if err != nil {
			return fmt.Errorf("reading %s: %w", a.name, err)
		}
		r, err := decode(entry)
		if err != nil {
			return err
		}
		a.fold(r, entry.Sequence, entry.Data)
	}
	return nil
}

func decode(entry eventlog.Entry) (*events.Record, error) {
	r, err := events.Decode(entry.Data)
	if err != nil {
		return nil, fmt.Errorf("sequence %d of the log: %w", entry.Sequence, err)
	}
	return r, nil
}
