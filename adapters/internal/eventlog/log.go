// Package eventlog keeps the records of every aggregate in one order. It knows
// nothing of what they say: to it a record is bytes.
package eventlog

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"
)

const (
	// MaxRecord is the size of the largest record, and the most that NATS advises for one message.
	MaxRecord = 8 << 20

	// maxName keeps a subject well inside one line of the NATS protocol.
	maxName = 255
)

// The reasons for which an append is certainly not stored.
var (
	ErrConflict    = errors.New("the aggregate's last record is not the one expected")
	ErrTooLarge    = errors.New("the record is too large for the log")
	ErrUnavailable = errors.New("the log is unavailable")
	ErrBadName     = errors.New("not the name of an aggregate")
)

// Entry is one stored record.
type Entry struct {
	Aggregate string // Such as "call.KEY".
	Sequence  uint64 // Its place in the whole log, from 1.
	Data      []byte // May be shared with other readers: keep it, but do not change it.
}

// Query selects entries. Its zero value selects all.
type Query struct {
	Aggregate string    // Only this aggregate's, unless empty.
	After     uint64    // Only those with a greater sequence.
	Since     time.Time // Only those stored at or after this time.

	// These two only spare a search of the archive. A log may yield what they rule out.
	Until time.Time // Nothing later is wanted.
	Near  uint64    // The call that is wanted had begun by this sequence. By default it is the last that had the aggregate.
}

// Log is the event log. Its methods are safe for concurrent use. An iterator
// yields at most one error, and ends with it.
type Log interface {
	// Append stores data and returns its sequence, provided that last is the
	// sequence of the aggregate's last entry, or 0 and there is none.
	//
	// Without an error the data is stored exactly once. With one of this
	// package's errors it is not stored, and never will be. Only when ctx ends
	// first, and its error is returned, does the outcome stay unknown.
	//
	// A lost acknowledgement is resolved by comparing bytes, so writers that
	// race for one place must not offer the same data. Followers may be
	// given data itself, so it must never change.
	Append(ctx context.Context, aggregate string, last uint64, data []byte) (uint64, error)

	// Last returns the aggregate's last entry, or the zero Entry. A leader that is being deposed may give an older one, which the next append finds.
	Last(ctx context.Context, aggregate string) (Entry, error)

	// End returns the sequence of the log's last entry, or 0.
	End(ctx context.Context) (uint64, error)

	// Read yields the selected entries in order, up to the end of the log as it is now.
	Read(ctx context.Context, q Query) iter.Seq2[Entry, error]

	// Follow yields every entry after a sequence, with no gap or repeat, and
	// waits for more. When ctx ends it yields the context's error.
	Follow(ctx context.Context, after uint64) iter.Seq2[Entry, error]

	// Healthy returns nil while appends can be expected to succeed. It is
	// cheap, and recovers without any append.
	Healthy() error
}

// checkName admits only what is safe in a literal NATS subject.
func checkName(aggregate string) error {
	safe, previous := len(aggregate) <= maxName, byte('.')
	for i := 0; safe && i < len(aggregate); i++ {
		c := aggregate[i]
		safe = 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' ||
			c == '-' || c == '_' || c == '.' && previous != '.'
		previous = c
	}
	if !safe || previous == '.' {
		return fmt.Errorf("%.64q is %w: use up to %d letters, digits, - and _, in words joined by dots", aggregate, ErrBadName, maxName)
	}
	return nil
}

func checkAppend(ctx context.Context, aggregate string, data []byte) error {
	if err := checkName(aggregate); err != nil {
		return err
	}
	if len(data) > MaxRecord {
		return fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(data), MaxRecord)
	}
	return ctx.Err()
}

func (q Query) check() error {
	if q.Aggregate == "" {
		return nil
	}
	return checkName(q.Aggregate)
}

func (q Query) selects(e Entry, stored time.Time) bool {
	return e.Sequence > q.After && !stored.Before(q.Since) && (q.Aggregate == "" || q.Aggregate == e.Aggregate)
}

// Failed is the iterator that yields only err.
func Failed(err error) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) { yield(Entry{}, err) }
}
