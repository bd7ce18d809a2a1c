package feed

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/events"
)

const (
	batchMax = 500 // Events.

	// Readers share the disk and the processors with calls, so only two are at the log
	// at once, each for so many records. They give up their turn while their console reads.
	replaysMax, turnMax = 2, 5000

	overMax = 50_000 // Aggregates that a replay remembers to be no live call.
)

// Gather is the least time to leave between two writes to one console. Under load it saves most of the system calls.
const Gather = 15 * time.Millisecond

// The reasons for which a reader cannot go on.
var (
	ErrGone  = errors.New("the log no longer has that cursor: take a new snapshot")
	ErrStale = errors.New("this node is not ready, or is behind the log")
	ErrSlow  = errors.New("the console has fallen too far behind")
)

// Reader follows the feed for one console. It is not for concurrent use.
type Reader struct {
	// Cursor is where to resume. It moves past what the filter leaves out, but never shows a secret event.
	Cursor Cursor

	// AtEnd says that the last batch had the newest event.
	AtEnd bool

	hub      *Hub
	filter   Filter
	position Cursor
	hot      bool // It has read from memory.

	replay translator
	over   map[string]bool
	read   uint64 // The sequence up to which the replay has come.
}

// Follow returns a reader of all that comes after a cursor.
func (h *Hub) Follow(ctx context.Context, after Cursor, f Filter) (*Reader, error) {
	if h.Stale() {
		return nil, ErrStale
	}
	if err := h.check(ctx, after); err != nil {
		return nil, err
	}
	return &Reader{Cursor: after, hub: h, filter: f, position: after, read: max(after.sequence, 1) - 1}, nil
}

// Historic reports whether to follow a cursor is to read history, and not just to resume.
func (h *Hub) Historic(after Cursor) bool {
	const resumesWithin = 10 * time.Minute
	return time.Since(after.time()) > resumesWithin && after.compare(h.Newest(false)) < 0
}

// check returns [ErrGone] unless the cursor's record is in the log. It may be one that this node has yet to hear of.
func (h *Hub) check(ctx context.Context, c Cursor) error {
	h.mu.Lock()
	recent, dropped := h.recent, h.dropped
	h.mu.Unlock()
	if i := following(recent, c); c.sequence == 0 || c == dropped || i > 0 && recent[i-1].Cursor == c {
		return nil
	}
	for e, err := range h.log.Read(ctx, eventlog.Query{After: c.sequence - 1}) {
		if err != nil {
			return err
		}
		if r, err := events.Decode(e.Data); err == nil && e.Sequence == c.sequence && r.Time.UnixMicro() == c.micros {
			return nil
		}
		break
	}
	return ErrGone
}

// following returns the index of the first event after a cursor.
func following(all []*Event, c Cursor) int {
	i, found := slices.BinarySearchFunc(all, c, func(e *Event, c Cursor) int { return e.Cursor.compare(c) })
	if found {
		i++
	}
	return i
}

// Next returns the next events. It returns none only after waiting for them, or after one turn at the log.
func (r *Reader) Next(ctx context.Context, wait time.Duration) ([]*Event, error) {
	var timeout <-chan time.Time
	for h := r.hub; ; {
		h.mu.Lock()
		if h.moved == nil {
			h.moved = make(chan struct{})
		}
		recent, behind, moved := h.recent, r.position.compare(h.dropped) < 0, h.moved
		h.mu.Unlock()
		if behind && r.hot {
			return nil, ErrSlow
		} else if behind {
			return r.fromLog(ctx)
		}
		recent = recent[following(recent, r.position):]
		r.hot, r.AtEnd, r.replay.calls, r.over = true, len(recent) <= batchMax, nil, nil
		if batch := r.take(nil, recent[:min(len(recent), batchMax)]); len(batch) > 0 || wait <= 0 {
			return batch, nil
		} else if !r.AtEnd {
			continue
		}
		if timeout == nil {
			timeout = time.After(wait)
		}
		select {
		case <-moved:
		case <-timeout:
			return nil, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (r *Reader) take(batch, from []*Event) []*Event {
	for _, e := range from {
		if e.Cursor.compare(r.position) <= 0 { // The cursor was within this record.
			continue
		}
		if r.position = e.Cursor; r.filter.sees(e) {
			if r.Cursor = e.Cursor; r.filter.wants(e) {
				batch = append(batch, e)
			}
		}
	}
	return batch
}

func (r *Reader) fromLog(ctx context.Context) (batch []*Event, _ error) {
	select {
	case r.hub.replays <- struct{}{}:
		defer func() { <-r.hub.replays }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if r.over == nil {
		r.replay, r.over = translator{source: r.hub.board.translator.source, calls: map[string]*call{}}, map[string]bool{}
	}
	turn := 0
	for e, err := range r.hub.log.Read(ctx, eventlog.Query{After: r.read}) {
		if err == nil {
			err = r.recall(ctx, e)
		}
		if err != nil {
			return nil, err
		}
		if record, err := events.Decode(e.Data); err == nil { // Else the projections have passed over it too, and the node has said so.
			batch = r.take(batch, r.replay.translate(e.Sequence, record))
		}
		r.read, r.position = e.Sequence, Cursor{sequence: e.Sequence, index: wholeRecord}
		if turn++; turn == turnMax || len(batch) >= batchMax {
			break
		}
	}
	if turn == 0 {
		return nil, ErrGone
	}
	return batch, nil
}

// recall folds what a record's call had done before it, if the replay has not met that call.
func (r *Reader) recall(ctx context.Context, next eventlog.Entry) error {
	name := callOf(next.Aggregate)
	if name == "" || r.over[name] || r.replay.calls[name] != nil {
		return nil
	}
	if len(r.over) == overMax {
		clear(r.over)
	}
	r.over[name] = true // It counts once the call is not among the live ones.
	if record, err := events.Decode(next.Data); err == nil && record.Number == 1 && name == next.Aggregate {
		return nil
	}
	for e, err := range r.hub.log.Read(ctx, eventlog.Query{Aggregate: name, Near: next.Sequence}) {
		if err != nil || e.Sequence >= next.Sequence {
			return err
		}
		if record, err := events.Decode(e.Data); err == nil {
			r.replay.translate(e.Sequence, record)
		}
		if r.replay.calls[name] == nil { // It has ended, or is a session.
			break
		}
	}
	return nil
}
