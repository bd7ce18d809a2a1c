package node

import (
	"context"
	"errors"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/events"
)

// Note stores a record on an aggregate that only tells. The projections have all of that aggregate when
// decide runs, and it runs again if another node is first. If it returns no events, there is no record.
func (n *Node) Note(ctx context.Context, aggregate string, input events.Input, decide func() []events.Event) (*events.Record, error) {
	for {
		last, err := n.lastNoted(ctx, aggregate)
		if err == nil {
			err = n.CatchUp(ctx)
		}
		if err != nil {
			return nil, err
		}
		r := &events.Record{
			Time: n.now(), Node: n.Name, Boot: n.self, Aggregate: aggregate, Number: last.number + 1, Previous: last.hash,
			Input: input, Facts: events.Facts{Config: n.Roster.Revision()}, Events: decide(),
		}
		if len(r.Events) == 0 {
			return nil, nil
		}
		if r.Stored, err = r.Encode(); err != nil {
			return nil, err
		}
		sequence, err := n.Log.Append(ctx, aggregate, last.sequence, r.Stored)
		if err == nil {
			n.noted.Store(aggregate, headOf(r, sequence))
		}
		if !errors.Is(err, eventlog.ErrConflict) {
			return r, err
		}
	}
}

// lastNoted spares the log loading a whole block from disk for each seal. It uses
// what is remembered only once, so that a conflict is followed by a look at the log.
func (n *Node) lastNoted(ctx context.Context, aggregate string) (head, error) {
	if last, remembered := n.noted.LoadAndDelete(aggregate); remembered {
		return last.(head), nil
	}
	return n.headInLog(ctx, aggregate)
}
