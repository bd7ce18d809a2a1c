package archivist

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/maphash"
	"iter"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/segment"
	"github.com/mcptt/mcptt/adapters/internal/standing"
	"github.com/mcptt/mcptt/adapters/internal/stored"
)

// archive writes the file that a seal closes.
func (a *Archivist) archive(ctx context.Context, closing seal.Closing) error {
	if err := a.Write(ctx, a.Log.Hot.Read(ctx, eventlog.Query{After: a.state.Position}), closing); err != nil {
		return err
	}
	_, more := a.Sealer.ClosingAfter(a.state.Position)
	return a.snapshot(!more)
}

// Write makes the next file of some entries, up to a closing. What is catalogued and folded is what has been read back from the disk.
func (a *Archivist) Write(ctx context.Context, entries iter.Seq2[eventlog.Entry, error], closing seal.Closing) error {
	w, err := segment.Create(a.Log.Path, a.Log.Key)
	if err != nil {
		return err
	}
	defer w.Discard()
	var written, read maphash.Hash
	read.SetSeed(written.Seed())
	name := archive.Name{After: a.state.Position}
	for e, err := range gently(entries, closing.At) {
		if err != nil {
			return err
		}
		if e.Sequence > name.Through+1 && e.Sequence > name.After+1 && a.Log.TrimmedPast(ctx, max(name.After, name.Through)) {
			return fmt.Errorf("%w: the other nodes have archived this already", eventlog.ErrUnavailable)
		}
		w.Add(e)
		written.Write(e.Data)
		if name.Through = e.Sequence; e.Sequence >= closing.Through {
			break
		}
	}
	if name.Through != closing.Through {
		return fmt.Errorf("the stream lacks sequence %d, which is sealed", closing.Through)
	}

	var calls bytes.Buffer
	catalogue := json.NewEncoder(&calls)
	if err := a.fold(ctx, func(yield func(stored.Record, error) bool) {
		for e, err := range gently(w.ReadBack(), closing.At) {
			read.Write(e.Data)
			if r, unreadable := stored.Decode(e); !yield(r, cmp.Or(err, unreadable)) {
				return
			}
		}
	}, func(call *standing.Ended) { _ = catalogue.Encode(call) }); err != nil { // A call has nothing that fails to encode.
		return err
	}
	if read.Sum64() != written.Sum64() {
		return errors.New("what was read back is not what was written")
	}
	if err := a.finish(w, name, calls.Bytes(), closing.Record); err != nil {
		return err
	}
	a.dirty, a.unsaved = false, a.unsaved+w.Size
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
