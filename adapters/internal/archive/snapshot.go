package archive

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/segment"
	"github.com/mcptt/mcptt/adapters/internal/standing"
	"github.com/mcptt/mcptt/events"
)

// ErrExpired says that the records which are needed have been destroyed, and that no snapshot stands for them.
var ErrExpired = errors.New("the log no longer goes back that far")

// Restore returns the state of the newest sound snapshot that suits, or else of the log's beginning. The oldest suits in any case
// if history has expired. It also returns the checkpoint, if there is one, having given each of that snapshot's records to share.
func (d *Directory) Restore(suits func(Name) bool, damaged func(Name, error), share func(uint64, *events.Record)) (*standing.State, []byte, error) {
	c := d.Contents()
	for _, n := range slices.Backward(c.Snapshots) {
		if n.Through > c.End() || n.Through < c.Start() || !suits(n) && n.Through != c.Start() {
			continue
		}
		if err := segment.Check(d.PathOf(n), d.Key); err != nil {
			damaged(n, err)
			continue
		}
		f, err := d.Open(n)
		if err != nil {
			return nil, nil, err
		}
		defer f.Close()
		checkpoint, err := f.Part(CheckpointPart)
		if err != nil {
			return nil, nil, err
		}
		state, err := standing.Load(checkpoint, f.Read(eventlog.Query{}), share)
		return state, checkpoint, err
	}
	if c.Start() > 0 {
		return nil, nil, fmt.Errorf("%w: %s begins at sequence %d, and has no sound snapshot from then on", ErrExpired, d.Path, c.Start()+1)
	}
	return standing.New(), nil, nil
}

// Recent returns the position of the newest sound snapshot, and a log of all calls that had not ended by then.
func (l *Log) Recent() (uint64, eventlog.Log) {
	c := l.Contents()
	for _, n := range slices.Backward(c.Snapshots) {
		if n.Through <= c.End() && l.isSound(n) {
			return n.Through, recent{l, n}
		}
	}
	return 0, l
}

// isSound remembers its last yes, which is nearly always the next question.
func (d *Directory) isSound(n Name) bool {
	if last := d.sound.Load(); last != nil && *last == n {
		return true
	}
	if segment.Check(d.PathOf(n), d.Key) != nil {
		return false
	}
	d.sound.Store(&n)
	return true
}

type recent struct {
	*Log
	snapshot Name
}

func (r recent) Read(ctx context.Context, q eventlog.Query) iter.Seq2[eventlog.Entry, error] {
	if q.Aggregate != "" {
		return r.Log.Read(ctx, q)
	}
	return func(yield func(eventlog.Entry, error) bool) {
		f, err := r.Open(r.snapshot)
		if err != nil {
			yield(eventlog.Entry{}, err)
			return
		}
		defer f.Close()
		if after := q; pass(f.Read(q), yield) {
			after.After = max(q.After, r.snapshot.Through)
			pass(r.Log.Read(ctx, after), yield)
		}
	}
}
