package eventlog

import (
	"bytes"
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"
	"sync"
	"time"
)

// Memory is a [Log] that is not stored: a bundle's, or a simulation's. It starts no goroutine, and
// only [Query.Since] depends on the clock.
type Memory struct {
	mu      sync.Mutex
	entries []timedEntry // Only ever appended to, so readers use a slice of it without the lock.
	last    map[string]uint64
	trimmed uint64
	grown   chan struct{} // Closed by the next append; nil while nobody waits.
}

type timedEntry struct {
	Entry
	stored time.Time
}

// NewMemory returns an empty log.
func NewMemory() *Memory {
	return &Memory{last: map[string]uint64{}}
}

// Append implements [Log].
func (m *Memory) Append(ctx context.Context, aggregate string, last uint64, data []byte) (uint64, error) {
	if err := checkAppend(ctx, aggregate, data); err != nil {
		return 0, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.last[aggregate] != last {
		return 0, ErrConflict
	}
	sequence := m.trimmed + uint64(len(m.entries)) + 1
	m.entries = append(m.entries, timedEntry{Entry{aggregate, sequence, bytes.Clone(data)}, time.Now()})
	m.last[aggregate] = sequence
	if m.grown != nil {
		close(m.grown)
		m.grown = nil
	}
	return sequence, nil
}

// Last implements [Log].
func (m *Memory) Last(ctx context.Context, aggregate string) (Entry, error) {
	if err := cmp.Or(checkName(aggregate), ctx.Err()); err != nil {
		return Entry{}, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if sequence := m.last[aggregate]; sequence > 0 {
		return m.entries[sequence-m.trimmed-1].Entry, nil
	}
	return Entry{}, nil
}

// End implements [Log].
func (m *Memory) End(ctx context.Context) (uint64, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.trimmed + uint64(len(m.entries)), nil
}

// Read implements [Log].
func (m *Memory) Read(ctx context.Context, q Query) iter.Seq2[Entry, error] {
	if err := cmp.Or(q.check(), ctx.Err()); err != nil {
		return Failed(err)
	}
	entries := m.after(q.After)
	return func(yield func(Entry, error) bool) {
		for _, e := range entries {
			if err := ctx.Err(); err != nil {
				yield(Entry{}, err)
				return
			}
			if q.selects(e.Entry, e.stored) && !yield(e.Entry, nil) {
				return
			}
		}
	}
}

// Follow implements [Log].
func (m *Memory) Follow(ctx context.Context, after uint64) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for position := after; ; {
			e, err := m.await(ctx, position)
			if position = e.Sequence; !yield(e, err) || err != nil {
				return
			}
		}
	}
}

// Healthy implements [Log].
func (m *Memory) Healthy() error { return nil }

func (m *Memory) after(sequence uint64) []timedEntry {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.entries[min(sequence-min(sequence, m.trimmed), uint64(len(m.entries))):]
}

// await returns the entry that follows position, as soon as there is one.
func (m *Memory) await(ctx context.Context, position uint64) (Entry, error) {
	for ctx.Err() == nil {
		m.mu.Lock()
		if i := position - min(position, m.trimmed); i < uint64(len(m.entries)) {
			e := m.entries[i].Entry
			m.mu.Unlock()
			return e, nil
		}
		if m.grown == nil {
			m.grown = make(chan struct{})
		}
		grown := m.grown
		m.mu.Unlock()
		select {
		case <-grown:
		case <-ctx.Done():
		}
	}
	return Entry{}, ctx.Err()
}

// Trimmed implements [Hot].
func (m *Memory) Trimmed() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.trimmed
}

// Trim implements [Hot]. Past the end, it makes a log that goes on from there.
func (m *Memory) Trim(_ context.Context, through uint64) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if through > m.trimmed {
		kept := m.entries[min(through-m.trimmed, uint64(len(m.entries))):]
		m.entries, m.trimmed = slices.Clone(kept), through
		maps.DeleteFunc(m.last, func(_ string, sequence uint64) bool { return sequence <= through })
	}
	return nil
}
