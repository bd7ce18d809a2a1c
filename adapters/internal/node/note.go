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
		last, sequence, err := n.lastOf(ctx, aggregate)
		if err == nil {
			err = n.CatchUp(ctx)
		}
		if err != nil {
			return nil, err
		}
		r := &events.Record{
			Time: n.now(), Node: n.Name, Boot: n.self, Aggregate: aggregate, Number: last.Number + 1,
			Input: input, Facts: events.Facts{Config: n.Roster.Revision()}, Events: decide(),
		}
		if len(r.Events) == 0 {
			return nil, nil
		}
		if sequence > 0 {
			r.Previous = events.Hash(last.Stored)
		}
		if r.Stored, err = r.Encode(); err != nil {
			return nil, err
		}
		if _, err = n.Log.Append(ctx, aggregate, sequence, r.Stored); !errors.Is(err, eventlog.ErrConflict) {
			return r, err
		}
	}
}
