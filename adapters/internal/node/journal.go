package node

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/events"
)

// A journal holds this many records while the log is unavailable, and all journals together
// journalsMax. Past either it loses its oldest, and counts that. Speech goes on regardless.
const journalMax, journalsMax = 1024, 200_000

// journal appends the steps of one call's floor, behind them and in order.
type journal struct {
	node *Node
	name string

	mu      sync.Mutex
	queue   []*events.Record
	writing bool

	head head // Belongs to whoever is writing.
}

// Observed implements media.Listener.
func (j *journal) Observed(at time.Time, state events.FloorState, changes []events.Event) {
	n := j.node
	j.mu.Lock()
	j.queue = append(j.queue, &events.Record{
		Time: at.UTC().Truncate(time.Microsecond), Node: n.Name, Boot: n.self, Aggregate: j.name,
		Input: state, Facts: events.Facts{Config: n.Roster.Revision()}, Events: changes,
	})
	if all := n.journalled.Add(1); len(j.queue) > journalMax || all > journalsMax && len(j.queue) > 1 {
		j.queue = j.queue[1:]
		n.journalled.Add(-1)
		n.Metrics.floorLost.Inc()
	}
	start := !j.writing
	j.writing = true
	j.mu.Unlock()
	if start {
		n.World.Go(j.write)
	}
}

func (j *journal) pop() *events.Record {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.writing = len(j.queue) > 0; !j.writing {
		return nil
	}
	r := j.queue[0]
	j.queue = j.queue[1:]
	return r
}

func (j *journal) write() { j.writeFrom(j.pop()) }

func (j *journal) writeFrom(r *events.Record) {
	n := j.node
	for ; r != nil; r = j.pop() {
		err := j.append(r)
		if errors.Is(err, eventlog.ErrUnavailable) && n.ctx.Err() == nil {
			n.World.After(logRetry, func() { j.writeFrom(r) })
			return
		}
		if n.journalled.Add(-1); err != nil && n.ctx.Err() == nil {
			n.fault("recording the floor", err)
		}
	}
}

// append goes after whatever is there: the call's earlier owner may have written, and may still.
func (j *journal) append(r *events.Record) (err error) {
	n := j.node
	for {
		r.Number, r.Previous = j.head.number+1, j.head.hash
		if r.Stored, err = r.Encode(); err != nil {
			return err
		}
		sequence, err := n.Log.Append(n.ctx, j.name, j.head.sequence, r.Stored)
		if err == nil {
			j.head = headOf(r, sequence)
		}
		if !errors.Is(err, eventlog.ErrConflict) {
			return err
		}
		last, err := n.headInLog(n.ctx, j.name)
		if err != nil {
			return err
		}
		j.head = last
	}
}

func (n *Node) headInLog(ctx context.Context, name string) (head, error) {
	last, sequence, err := n.lastOf(ctx, name)
	if err != nil || sequence == 0 {
		return head{}, err
	}
	return headOf(last, sequence), nil
}

// lastOf returns an empty record if there is none.
func (n *Node) lastOf(ctx context.Context, name string) (*events.Record, uint64, error) {
	entry, err := n.Log.Last(ctx, name)
	if err != nil {
		return nil, 0, fmt.Errorf("%w: reading %s: %w", eventlog.ErrUnavailable, name, err)
	}
	if entry.Sequence == 0 {
		return new(events.Record), 0, nil
	}
	r, err := events.Decode(entry.Data)
	return r, entry.Sequence, err
}
