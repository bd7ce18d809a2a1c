package inquiry

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/node"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/untrusted"
	"github.com/mcptt/mcptt/projections"
)

// Change is a past call that other rights would have refused, or admitted.
type Change struct {
	Call    projections.Call `json:"call"`              // As it stood after its request.
	Refusal *events.Refusal  `json:"refusal,omitempty"` // Under those rights. Nil if they admit it.
}

// Rights decides each call's request again under another file, and returns how many there were. Whatever
// operators had changed through the API by then is laid over the file, as it would be on a node.
func Rights(entries iter.Seq2[eventlog.Entry, error], file *config.Config, since, until time.Time, found func(Change) error) (calls int, err error) {
	defer untrusted.Recover(&err)
	users := roster.New(file)
	for r, err := range stored.Decoded(func(yield func(eventlog.Entry, error) bool) {
		for e, err := range entries {
			if (err != nil || e.Aggregate == roster.Aggregate || opensWithin(e, since, until)) && !yield(e, err) {
				return
			}
		}
	}) {
		if err != nil {
			return calls, err
		}
		if r.Aggregate == roster.Aggregate {
			r.Events = slices.DeleteFunc(r.Events, ofFile)
			users.Apply(r.Sequence, r.Record)
			continue
		}
		var c Change
		if c.Call.Apply(r.Record); c.Call.ID == "" || r.Facts.Admission == nil {
			continue
		}
		calls++
		if c.Refusal, err = refusalOf(r.Record, users); err == nil && (c.Refusal == nil) != (c.Call.Refusal == nil) {
			err = found(c)
		}
		if err != nil {
			return calls, err
		}
	}
	return calls, nil
}

func opensWithin(e eventlog.Entry, since, until time.Time) bool {
	if !aggregates.IsCall(e.Aggregate) {
		return false
	}
	h := stored.HeaderOf(e.Data)
	return h.Number == 1 && !h.Time.Before(since) && (until.IsZero() || !h.Time.After(until))
}

// ofFile reports whether an event is a change that some earlier file has made.
func ofFile(event events.Event) bool {
	switch e := event.(type) {
	case events.UserSet:
		return e.Source == events.FromFile
	case events.UserRemoved:
		return e.Source == events.FromFile
	case events.UserDisabled, events.UserEnabled:
		return false
	}
	return true
}

func refusalOf(r *events.Record, users *roster.Roster) (_ *events.Refusal, err error) {
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("record 1 of %s cannot be decided again: %v", r.Aggregate, fault)
		}
	}()
	decision, _ := new(aggregates.Call).Decide(r.Input, node.Reconsider(r, users), r.Time)
	if refused, is := stored.First[events.CallRefused](&events.Record{Events: decision.Events}); is {
		return &refused.Refusal, nil
	}
	return nil, nil
}
