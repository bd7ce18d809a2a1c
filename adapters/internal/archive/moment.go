package archive

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// Moment returns the whole system as it stood at a time. It tells of its progress from 0 to 1.
func (l *Log) Moment(ctx context.Context, at time.Time, ambient bool, progress func(float64)) (projections.Moment, error) {
	state, _, err := l.Restore(func(n Name) bool { return !n.Until.After(at) }, func(Name, error) {}, func(uint64, *events.Record) {})
	if err == nil && state.Time.After(at) {
		err = fmt.Errorf("%w: it begins at %s", ErrExpired, state.Time.Format(time.RFC3339))
	}
	if err != nil {
		return projections.Moment{}, err
	}
	from := state.Time
	for r, err := range stored.Decoded(l.Read(ctx, eventlog.Query{After: state.Position})) {
		// A floor's records come late, and nodes' clocks differ, so the times are only nearly in order.
		const disorder = 10 * time.Second
		if err != nil {
			return projections.Moment{}, err
		} else if r.Time.After(at.Add(disorder)) {
			break
		}
		if from = cmp.Or(from, r.Time); !r.Time.After(at) {
			progress(float64(r.Time.Sub(from)) / float64(at.Sub(from)+1))
			if _, err := state.Apply(r); err != nil {
				return projections.Moment{}, err
			}
		}
	}
	return state.Moment(at, ambient), nil
}
