package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/aggregates"
)

// syncWait is how long a reader waits for files that the other nodes have made, and this one has yet to copy.
const syncWait = 2 * time.Second

var errBehind = fmt.Errorf("%w: the stream has been trimmed beyond this node's archive", eventlog.ErrUnavailable)

// Log is the whole log: an archive, and the stream that follows it.
type Log struct {
	eventlog.Hot
	*Directory

	// Lasts, in a running node, returns an aggregate's last entry as of a position in the archive. See [standing.State.Last].
	Lasts func(aggregate string) (last eventlog.Entry, position uint64)
}

// Over returns a stream as a log that has no archive.
func Over(stream eventlog.Hot) *Log {
	none, _ := Open("", nil) // There is nothing to fail.
	return &Log{Hot: stream, Directory: none}
}

// Append implements [eventlog.Log]. The stream forgets an aggregate whose entries are all
// trimmed away, so the archive then says what the last was, and the stream that none has followed it.
func (l *Log) Append(ctx context.Context, aggregate string, last uint64, data []byte) (uint64, error) {
	if last == 0 && l.Lasts != nil {
		if known, _ := l.Lasts(aggregate); known.Sequence > 0 {
			return 0, eventlog.ErrConflict
		}
	}
	sequence, err := l.Hot.Append(ctx, aggregate, last, data)
	if !errors.Is(err, eventlog.ErrConflict) || last == 0 || l.Lasts == nil || last > l.Contents().End() && l.Trimmed() <= l.Contents().End() {
		return sequence, err
	}
	known, err := l.archivedLast(ctx, aggregate)
	switch {
	case err != nil:
		return 0, err
	case last > l.Trimmed(), cmp.Or(known.Sequence, last) != last:
		return 0, eventlog.ErrConflict
	}
	return l.Hot.Append(ctx, aggregate, 0, data)
}

func (l *Log) archivedLast(ctx context.Context, aggregate string) (eventlog.Entry, error) {
	if _, err := l.Hot.End(ctx); err != nil {
		return eventlog.Entry{}, err
	}
	last, position := l.Lasts(aggregate)
	if position < l.Trimmed() {
		return last, errBehind
	}
	return last, nil
}

// Last implements [eventlog.Log]. In the archive it finds only the aggregates that merely tell.
func (l *Log) Last(ctx context.Context, aggregate string) (eventlog.Entry, error) {
	last, err := l.Hot.Last(ctx, aggregate)
	if err != nil || last.Sequence > 0 || l.Lasts == nil {
		return last, err
	}
	if last, err = l.archivedLast(ctx, aggregate); last.Data == nil {
		last = eventlog.Entry{}
	}
	return last, err
}

// End implements [eventlog.Log].
func (l *Log) End(ctx context.Context) (uint64, error) {
	end, err := l.Hot.End(ctx)
	return max(end, l.Contents().End()), err
}

// Read implements [eventlog.Log].
func (l *Log) Read(ctx context.Context, q eventlog.Query) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) {
		q := q
		if q.After == 0 && (aggregates.IsCall(q.Aggregate) || aggregates.Beside(q.Aggregate) != "") {
			var err error
			if q.After, err = l.beforeCall(ctx, q); err != nil {
				yield(eventlog.Entry{}, err)
				return
			}
		}
		l.span(ctx, q, false, yield)
	}
}

// Follow implements [eventlog.Log].
func (l *Log) Follow(ctx context.Context, after uint64) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) { l.span(ctx, eventlog.Query{After: after}, true, yield) }
}

// span goes from the archive to the stream, and back whenever the stream is trimmed ahead of it.
func (l *Log) span(ctx context.Context, q eventlog.Query, follows bool, yield func(eventlog.Entry, error) bool) {
	for overtaken := true; overtaken; {
		if err := l.awaitFiles(ctx, q.After, follows); err != nil {
			yield(eventlog.Entry{}, err)
			return
		}
		for c := l.Contents(); q.After < c.End(); c = l.Contents() {
			if !pass(l.Archived(ctx, c, q), yield) {
				return
			}
			q.After = c.End()
		}
		entries := l.Hot.Follow(ctx, q.After)
		if !follows {
			entries = l.Hot.Read(ctx, q)
		}
		overtaken = false
		for e, err := range entries {
			if overtaken = err == nil && q.Aggregate == "" && e.Sequence > q.After+1 && l.TrimmedPast(ctx, q.After); overtaken {
				break
			}
			if q.After = e.Sequence; !yield(e, err) || err != nil {
				return
			}
		}
	}
}

// TrimmedPast tells a gap that trimming has made from one that a power cut has.
func (l *Log) TrimmedPast(ctx context.Context, sequence uint64) bool {
	_, err := l.Hot.End(ctx)
	return err != nil || l.Trimmed() > sequence
}

func (l *Log) awaitFiles(ctx context.Context, after uint64, patient bool) error {
	for began := time.Now(); l.Trimmed() > max(after, l.Contents().End()); time.Sleep(20 * time.Millisecond) {
		if ctx.Err() != nil || l.Lasts == nil || !patient && time.Since(began) > syncWait {
			return cmp.Or(ctx.Err(), errBehind)
		}
	}
	return nil
}

func pass(entries iter.Seq2[eventlog.Entry, error], yield func(eventlog.Entry, error) bool) bool {
	for e, err := range entries {
		if !yield(e, err) || err != nil {
			return false
		}
	}
	return true
}

// Archived yields the selected entries of some files. One that is missing between two others is an error.
func (d *Directory) Archived(ctx context.Context, c *Contents, q eventlog.Query) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) {
		for i, n := range c.Records {
			if n.Through <= q.After || n.Until.Before(q.Since) || !q.Until.IsZero() && n.From.After(q.Until) {
				continue
			}
			f, err := d.Open(n)
			if err == nil && i > 0 && c.Records[i-1].Through < n.After && q.After < n.After {
				f.Close()
				err = fmt.Errorf("%s lacks the file with sequences %d to %d", d.Path, c.Records[i-1].Through+1, n.After)
			}
			if err != nil {
				yield(eventlog.Entry{}, err)
				return
			}
			more := pass(f.Read(q), func(e eventlog.Entry, err error) bool { return yield(e, cmp.Or(err, ctx.Err())) && ctx.Err() == nil })
			if f.Close(); !more {
				return
			}
		}
	}
}

// beforeCall returns a sequence just before a call's first record, by searching backwards. Once its
// records have left the stream, a call's name is free for another request with the same identifiers.
func (l *Log) beforeCall(ctx context.Context, q eventlog.Query) (uint64, error) {
	c := l.Contents()
	if q.Near == 0 || q.Near > c.End() {
		for e, err := range l.Hot.Read(ctx, eventlog.Query{Aggregate: q.Aggregate}) {
			if err != nil || e.Sequence <= cmp.Or(q.Near, math.MaxUint64) && stored.HeaderOf(e.Data).Number == 1 {
				return max(e.Sequence, 1) - 1, err
			}
			break
		}
	}
	for _, n := range slices.Backward(c.Records) {
		if q.Near != 0 && n.After >= q.Near {
			continue
		}
		f, err := l.Open(n)
		if err != nil {
			return 0, err
		}
		first, err := f.Begins(q.Aggregate, cmp.Or(q.Near, math.MaxUint64))
		if f.Close(); err != nil || first > 0 {
			return max(first, 1) - 1, err
		}
	}
	return 0, nil
}
