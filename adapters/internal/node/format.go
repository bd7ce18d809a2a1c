package node

import (
	"context"

	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
)

// FormatAggregate holds the activation records of the log's format versions.
const FormatAggregate = "admin.format"

// Format returns the log's active format version, or zero if none has been activated.
func (n *Node) Format() int { return int(n.format.Load()) }

// ActivateFormat stores the activation record of format 2, unless the log has it. Release 1.0 cannot run on the log afterwards.
func (n *Node) ActivateFormat(ctx context.Context, by events.Input) error {
	r, err := n.Note(ctx, FormatAggregate, by, func() []events.Event {
		if n.Format() >= events.Format2 {
			return nil
		}
		return []events.Event{events.FormatActivated{Version: events.Format2}}
	})
	if r != nil && err == nil {
		n.observeFormat(r)
	}
	return err
}

func (n *Node) observeFormat(r *events.Record) {
	if r.Aggregate != FormatAggregate {
		return
	}
	if activated, is := stored.First[events.FormatActivated](r); is {
		n.format.Store(int64(activated.Version))
	}
}
