package archivist

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/segment"
	"github.com/mcptt/mcptt/adapters/internal/stored"
)

// draft is the next file, while it is being written. The state is folded as far as it has got.
type draft struct {
	*segment.Writer
	after uint64
	calls bytes.Buffer
}

// filed returns the sequence after which the next file begins.
func (a *Archivist) filed() uint64 {
	if a.draft != nil {
		return a.draft.after
	}
	return a.state.Position
}

func (a *Archivist) abandon() {
	if a.draft != nil {
		a.draft.Discard()
		a.draft, a.dirty = nil, true
	}
}

// writeAhead has a busy node write its next file as the records come, and not in one burst at the end.
func (a *Archivist) writeAhead(ctx context.Context) error {
	if a.draft == nil && !a.recent.busy() {
		a.recent.discard()
		return nil
	}
	return a.advance(ctx, a.Sealer.SameFile(a.filed(), time.Now()), time.Now())
}

// archive writes the file that a seal closes.
func (a *Archivist) archive(ctx context.Context, closing seal.Closing) error {
	if a.state.Position > closing.Through { // A node with another clock has closed it early.
		a.abandon()
		if err := a.keepUp(ctx); err != nil || a.filed() >= closing.Through {
			return err
		}
	}
	if err := a.advance(ctx, closing.Through, closing.At); err != nil {
		return err
	}
	if err := a.commit(closing); err != nil {
		return err
	}
	_, more := a.Sealer.ClosingAfter(a.state.Position)
	return a.snapshot(!more)
}

// advance takes the draft up to a sequence, which has been due since some time.
func (a *Archivist) advance(ctx context.Context, through uint64, due time.Time) error {
	pace := gently(due)
	readUpTo := func(sequence uint64) error {
		if a.state.Position >= sequence {
			return nil
		}
		return a.addAll(ctx, a.Log.Hot.Read(ctx, eventlog.Query{After: a.state.Position}), sequence, pace)
	}
	for _, r := range a.recent.take(through) {
		err := readUpTo(r.Sequence - 1)
		if err == nil && r.Sequence > a.state.Position {
			err = a.add(ctx, r)
			pace(len(r.Stored) / lighter)
		}
		if err != nil {
			return err
		}
	}
	return readUpTo(through)
}

func (a *Archivist) addAll(ctx context.Context, entries iter.Seq2[eventlog.Entry, error], through uint64, pace func(int)) error {
	for e, err := range entries {
		if err != nil || e.Sequence > through {
			return err
		}
		r, err := stored.Decode(e)
		if err == nil {
			err = a.add(ctx, r)
			pace(len(e.Data))
		}
		if err != nil || e.Sequence == through {
			return err
		}
	}
	return nil
}

func (a *Archivist) add(ctx context.Context, r stored.Record) error {
	if r.Sequence > a.state.Position+1 && a.Log.TrimmedPast(ctx, a.state.Position) {
		return fmt.Errorf("%w: the other nodes have archived this already", eventlog.ErrUnavailable)
	}
	if a.draft == nil {
		w, err := segment.Create(a.Log.Path, a.Log.Key)
		if err != nil {
			return err
		}
		a.draft = &draft{Writer: w, after: a.state.Position}
	}
	a.draft.Add(eventlog.Entry{Aggregate: r.Aggregate, Sequence: r.Sequence, Data: r.Stored})
	switch ended, err := a.apply(r); {
	case err != nil:
		a.abandon()
		return fmt.Errorf("sequence %d: %w", r.Sequence, err)
	case ended != nil:
		_ = json.NewEncoder(&a.draft.calls).Encode(ended) // A call has nothing that fails to encode.
	}
	return ctx.Err()
}

// commit makes a file of the draft, once the disk has given back what was written.
func (a *Archivist) commit(closing seal.Closing) error {
	d := a.draft
	defer a.abandon()
	if d == nil || a.state.Position != closing.Through {
		return fmt.Errorf("the stream lacks sequence %d, which is sealed", closing.Through)
	}
	pace := gently(closing.At)
	if err := d.ReadBack(func(bytes int) { pace(bytes / lighter) }); err != nil {
		return err
	}
	if err := a.finish(d.Writer, archive.Name{After: d.after, Through: closing.Through}, d.calls.Bytes(), closing.Record); err != nil {
		return err
	}
	d.Discard()
	a.draft, a.unsaved = nil, a.unsaved+d.Size
	return nil
}

func (a *Archivist) finish(w *segment.Writer, name archive.Name, calls, closing []byte) error {
	var oldest archive.Oldest
	oldest.First, oldest.RequestedAt = a.state.Oldest()
	part, err := json.Marshal(oldest)
	w.Attach(archive.OldestPart, part)
	if w.Attach(archive.CallsPart, calls); closing != nil {
		w.Attach(archive.SealPart, closing)
	}
	name.From = slices.MinFunc(w.Blocks, func(a, b segment.Block) int { return a.From.Compare(b.From) }).From
	name.Until = slices.MaxFunc(w.Blocks, func(a, b segment.Block) int { return a.Until.Compare(b.Until) }).Until
	if err = cmp.Or(err, w.Commit(a.Log.PathOf(name))); err == nil {
		a.Log.Added(name)
	}
	return err
}
