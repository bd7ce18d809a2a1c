package node

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

func newFormat1Flow(t *testing.T) *flow {
	f := newFlow(t)
	f.run([]string{"format-1"}, nil)
	return f
}

func TestNothingNewIsStoredBeforeTheActivation(t *testing.T) {
	f := newFormat1Flow(t)
	f.audit.folded, f.onRecord = nil, func(*events.Record) {}
	n, later := f.here().node, []events.Event{events.Unknown{Type: "Later", Data: []byte("{}")}}

	_, noted := n.Note(t.Context(), "admin.later", events.Upkeep{}, func() []events.Event { return later })
	_, changed := n.storeChanges(t.Context(), roster.Head{}, events.ChangeRequested{}, later)
	floor := &journal{node: n, name: "floor.1"}
	record := func() error {
		return floor.append(&events.Record{Aggregate: floor.name, Input: events.FloorState{}, Events: later})
	}
	_, stepped := (&actor{node: n, name: "node.later", state: deciding(later)}).step(delivery{input: events.Upkeep{}})
	for path, err := range map[string]error{"a note": noted, "a change": changed, "the floor": record(), "a step": stepped} {
		if !strings.Contains(fmt.Sprint(err), "format 2 is not active, so the log cannot take Later") {
			t.Errorf("%s: %v", path, err)
		}
	}
	if end, err := f.log.End(t.Context()); end != 0 || err != nil {
		t.Errorf("the log has %d records, %v", end, err)
	}
	if err := errors.Join(n.ActivateFormat(t.Context(), events.Upkeep{}), record()); err != nil {
		t.Errorf("after the activation: %v", err)
	}
}

func TestTheFormatIsActivatedOnce(t *testing.T) {
	f := newFormat1Flow(t)
	f.run([]string{"cluster"}, nil)
	f.run([]string{"lag", "1s"}, nil) // No node hears of another's record in time.
	for _, p := range f.running() {
		if err := p.node.ActivateFormat(t.Context(), events.Upkeep{}); err != nil || p.node.Format() != events.Format2 {
			t.Errorf("%s is in format %d, %v", p.node.Name, p.node.Format(), err)
		}
	}
	if f.restart("a"); len(f.audit.records) != 1 || f.here().node.Format() != events.Format2 {
		t.Errorf("there are %d records, and a restart gives format %d", len(f.audit.records), f.here().node.Format())
	}
}

func TestAnAggregateNeverGoesBackToFormat1(t *testing.T) {
	n := newFormat1Flow(t).here().node
	n.strays.fold(&events.Record{Input: events.Upkeep{}, Facts: events.Facts{Format: events.Format2}}, 1)
	if n.Format() != events.Format2 {
		t.Error("the node has folded a record of format 2, and would decide the next in format 1")
	}
}

// deciding is an aggregate that has one answer to every input.
type deciding []events.Event

func (d deciding) Decide(events.Input, events.Facts, time.Time) (aggregates.Decision, bool) {
	return aggregates.Decision{Events: d}, true
}

func (deciding) Apply(*events.Record) {}

func (deciding) Deadlines() []aggregates.Deadline { return nil }
