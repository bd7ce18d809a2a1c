// Package archivist moves a running node's records from the stream to its archive, and makes its snapshots.
package archivist

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/segment"
	"github.com/mcptt/mcptt/adapters/internal/standing"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
)

const (
	tickEvery, retryPause = 250 * time.Millisecond, 5 * time.Second

	// A file is written once its last record is this old, and so has reached the stream's own disk.
	syncedAfter = time.Second

	// After this long every SIP transaction of a record is over (RFC 3261 §17).
	settleMax = 40 * time.Second

	hotFilesMax = 4 // However young they are, the stream keeps no more files' records once they have settled.
)

// Options are what an archivist works with.
type Options struct {
	Log       *archive.Log
	Sealer    *seal.Sealer
	Hot, Keep time.Duration // Keep is zero for ever.
	Logger    *slog.Logger

	// In a cluster, the nodes copy one another's files. Copies returns how many must have one before its records leave the stream.
	Conn   *nats.Conn
	Node   string
	Copies func() int
}

// Archivist is one node's.
type Archivist struct {
	Options
	failures    atomic.Int64
	behindSince atomic.Int64 // In Unix nanoseconds, or zero.

	mu    sync.Mutex // Guards state against Lasts. All else is for the one goroutine.
	state *standing.State
	draft *draft
	dirty bool // The state is not that of the files and the draft.

	recent recent

	unsaved, saved int // The sizes of the files since the last snapshot, and of that.
}

// Open loads the newest snapshot that will do, and gives each of its records to share. It returns its checkpoint, or nil.
func Open(ctx context.Context, o Options, share func(uint64, *events.Record)) (*Archivist, []byte, error) {
	a := &Archivist{Options: o}
	if err := os.MkdirAll(o.Log.Path, 0o700); err != nil {
		return nil, nil, err
	}
	leftovers, _ := filepath.Glob(filepath.Join(o.Log.Path, segment.Scratch+"*")) // They do no harm but to take up room.
	for _, path := range leftovers {
		_ = os.Remove(path)
	}
	if err := a.complete(ctx); err != nil {
		return nil, nil, err
	}
	if err := a.checkJoint(ctx); err != nil {
		return nil, nil, err
	}
	checkpoint, err := a.load(share)
	o.Log.Lasts = a.lasts
	return a, checkpoint, err
}

func (a *Archivist) settle() time.Duration { return min(settleMax, a.Hot) }

func (a *Archivist) load(share func(uint64, *events.Record)) ([]byte, error) {
	settled := func(n archive.Name) bool { return time.Since(n.Until) >= a.settle() }
	state, checkpoint, err := a.Log.Restore(settled, a.discard, share)
	if err == nil {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.state, a.dirty = state, false
	}
	return checkpoint, err
}

// discard leaves a snapshot that could not be made again, since the fault may only be a wrong key.
func (a *Archivist) discard(n archive.Name, why error) {
	a.Logger.Warn("a snapshot cannot be used, and is rebuilt from the archive", "reason", why)
	if n.Through != a.Log.Contents().Start() && errors.Is(why, segment.ErrDamaged) {
		_ = a.Log.Remove(n) // Else it is passed over each time.
	}
}

// checkJoint refuses an archive that is not the start of the stream.
func (a *Archivist) checkJoint(ctx context.Context) error {
	c := a.Log.Contents()
	if a.Log.Trimmed() >= c.End() || len(c.Records) == 0 {
		return nil
	}
	var records [2]string
	q := eventlog.Query{After: c.End() - 1}
	for i, entries := range [2]func(func(eventlog.Entry, error) bool){a.Log.Archived(ctx, c, q), a.Log.Hot.Read(ctx, q)} {
		for e, err := range entries {
			if err != nil {
				return err
			}
			records[i] = string(e.Data)
			break
		}
	}
	if records[0] != records[1] {
		return fmt.Errorf("%s is not the archive of this log: they differ at sequence %d. If it is a restored backup, restore that on every node before any starts", a.Log.Path, c.End())
	}
	return nil
}

func (a *Archivist) lasts(aggregate string) (eventlog.Entry, uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.state.Last(aggregate), a.state.Position
}

// Failures returns how often the work has had to be put off.
func (a *Archivist) Failures() int { return int(a.failures.Load()) }

// Ready returns an error if the other nodes have trimmed what this one has long failed to archive. It can then store nothing for some aggregates.
func (a *Archivist) Ready() error {
	if _, position := a.lasts(""); position >= a.Log.Trimmed() {
		a.behindSince.Store(0)
		return nil
	}
	a.behindSince.CompareAndSwap(0, time.Now().UnixNano())
	if time.Since(time.Unix(0, a.behindSince.Load())) < 2*retryPause {
		return nil
	}
	return errors.New("this node's archive has fallen behind the others'")
}

// KeepUpDuring runs a node's recovery, which comes before Run. The other nodes go on trimming
// meanwhile, and a reader whom they overtake waits for their files to be copied.
func (a *Archivist) KeepUpDuring(ctx context.Context, recovery func(context.Context) error) error {
	if err := a.CatchUp(ctx); err != nil {
		return err
	}
	copying, stop := context.WithCancel(ctx)
	var work sync.WaitGroup
	defer work.Wait()
	defer stop()
	work.Go(func() { a.repeat(copying, a.keepUp) })
	return recovery(ctx)
}

// Run works until the context ends. While it fails, the records stay in the stream.
func (a *Archivist) Run(ctx context.Context) {
	defer a.abandon()
	a.repeat(ctx, a.Step)
}

func (a *Archivist) repeat(ctx context.Context, step func(context.Context) error) {
	for ctx.Err() == nil {
		pause := tickEvery
		if err := step(ctx); ctx.Err() == nil && err != nil && (a.Ready() != nil || !errors.Is(err, eventlog.ErrUnavailable)) {
			a.failures.Add(1)
			a.Logger.Warn("the archive is falling behind", "reason", err)
			pause = retryPause
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
}

// keepUp copies and folds what the other nodes have archived and trimmed.
func (a *Archivist) keepUp(ctx context.Context) error {
	overtaken := a.Log.Trimmed() > a.Log.Contents().End()
	if overtaken {
		a.abandon()
	}
	if a.dirty {
		if _, err := a.load(func(uint64, *events.Record) {}); err != nil {
			return err
		}
	}
	if overtaken {
		if err := a.fetch(ctx); err != nil {
			return err
		}
	}
	return a.CatchUp(ctx)
}

// Step does all that is due.
func (a *Archivist) Step(ctx context.Context) error {
	if err := a.keepUp(ctx); err != nil {
		return err
	}
	for closing, due := a.Sealer.ClosingAfter(a.filed()); due && time.Since(closing.At).Abs() >= syncedAfter; closing, due = a.Sealer.ClosingAfter(a.filed()) {
		if err := a.archive(ctx, closing); err != nil {
			return err
		}
		if err := a.trim(ctx); err != nil {
			return err
		}
	}
	return errors.Join(a.writeAhead(ctx), a.trim(ctx), a.expire(ctx))
}

// CatchUp folds the files that are past the snapshot, or have come from other nodes.
func (a *Archivist) CatchUp(ctx context.Context) error {
	c := a.Log.Contents()
	for i, n := range c.Records {
		if n.Through <= a.state.Position {
			continue
		}
		if n.After != a.state.Position {
			return fmt.Errorf("%s lacks the records after sequence %d", a.Log.Path, a.state.Position)
		}
		f, err := a.Log.Open(n)
		if err != nil {
			return err
		}
		_, sealed := f.Parts[archive.SealPart]
		err = a.fold(ctx, stored.Decoded(f.Read(eventlog.Query{})))
		if f.Close(); err != nil {
			return err
		}
		if a.dirty, a.unsaved = false, a.unsaved+f.Size; sealed {
			if err := a.snapshot(i == len(c.Records)-1); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *Archivist) fold(ctx context.Context, records iter.Seq2[stored.Record, error]) error {
	a.dirty = true
	for r, err := range records {
		if err = errors.Join(err, ctx.Err()); err == nil {
			_, err = a.apply(r)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (a *Archivist) apply(r stored.Record) (*standing.Ended, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.state.Apply(r)
}
