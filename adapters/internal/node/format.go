package node

import (
	"bytes"
	"context"
	"fmt"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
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

// observeFormat also believes a record's facts. An actor may read another node's record from the log
// before the projections have brought the activation, and its next step must not go back to format 1.
func (n *Node) observeFormat(r *events.Record) {
	format := r.Facts.Format
	if r.Aggregate == FormatAggregate {
		activated, _ := stored.First[events.FormatActivated](r)
		format = activated.Version
	}
	if format > n.Format() {
		n.format.Store(int64(format))
	}
}

// guardedLog is the node's log. Until format 2 is active, it refuses a record that release 1.0 would fold wrongly.
// Such a record is a fault in the program: whatever needs format 2 must ask for it first.
type guardedLog struct {
	eventlog.Log
	node *Node
}

func (l guardedLog) Append(ctx context.Context, aggregate string, last uint64, data []byte) (uint64, error) {
	if l.node.Format() < events.Format2 && aggregate != FormatAggregate {
		if err := l.checkFormat1(data); err != nil {
			return 0, err
		}
	}
	return l.Log.Append(ctx, aggregate, last, data)
}

func (l guardedLog) checkFormat1(data []byte) (err error) {
	r := l.node.fresh.slot(data).Load() // A call's step is there, and need not be decoded.
	if r == nil || !bytes.Equal(r.Stored, data) {
		if r, err = events.Decode(data); err != nil {
			return err
		}
	}
	if names := r.BeyondFormat1(); len(names) > 0 {
		return fmt.Errorf("format 2 is not active, so the log cannot take %s", strings.Join(names, ", "))
	}
	return nil
}
