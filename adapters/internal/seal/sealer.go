package seal

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
)

const (
	// A record is sealed within interval. In a cluster that is one node's duty, and the others step in after standBy.
	interval, standBy = 2 * time.Second, 6 * time.Second

	fileSize = 32 << 20 // The records of one archive file.

	closingsMax = 4096 // If more files are owed, some are joined.
)

// Closing is a seal at which an archive file ends.
type Closing struct {
	Through uint64
	At      time.Time
	Record  []byte
}

// Sealer is a projection that signs what it has been given. In a cluster every node has one, and the log takes the first's seal.
type Sealer struct {
	Key     ed25519.PrivateKey
	Hot     time.Duration // How long an archive file may take to fill.
	CatchUp func(context.Context) error
	Note    func(ctx context.Context, aggregate string, input events.Input, decide func() []events.Event) (*events.Record, error)

	mu       sync.Mutex
	last     events.Sealed
	leaves   []leaf
	closings []Closing
}

type leaf struct {
	sequence uint64
	hash     []byte
	size     int
	at       time.Time
	isSeal   bool
}

// Project folds the log's next record.
func (s *Sealer) Project(sequence uint64, r *events.Record) {
	next := leaf{sequence, Leaf(r.Stored), len(r.Stored), r.Time, r.Aggregate == Aggregate}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.leaves = append(s.leaves, next); !next.isSeal {
		return
	}
	if sealed, is := stored.First[events.Sealed](r); is {
		s.last, s.leaves = sealed, slices.DeleteFunc(s.leaves, func(l leaf) bool { return l.sequence <= sealed.Through })
		if sealed.Closes {
			s.closings = append(s.closings[max(len(s.closings)+1-closingsMax, 0):], Closing{sealed.Through, r.Time, slices.Clone(r.Stored)})
		}
	}
}

// Last returns the newest seal, or the zero value.
func (s *Sealer) Last() events.Sealed {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.last
}

// ClosingAfter returns the first that is past a sequence, and forgets those before it.
func (s *Sealer) ClosingAfter(sequence uint64) (_ Closing, found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closings = slices.DeleteFunc(s.closings, func(c Closing) bool { return c.Through <= sequence }); len(s.closings) == 0 {
		return Closing{}, false
	}
	return s.closings[0], true
}

// SameFile returns up to where the records are sure to be in the file that begins after a sequence.
func (s *Sealer) SameFile(after uint64, now time.Time) uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.IndexFunc(s.closings, func(c Closing) bool { return c.Through > after }); i >= 0 {
		return s.closings[i].Through
	}
	through, size := s.last.Through, s.last.Size
	if _, ripens, _ := s.due(now.Add(standBy), 0); !ripens {
		for i := 0; i < len(s.leaves) && size < fileSize; i++ {
			through, size = s.leaves[i].sequence, size+s.leaves[i].size
		}
	}
	return through
}

// due reports whether anything has waited so long for a seal, and whether a file has for its end. Seals alone call for no other.
func (s *Sealer) due(now time.Time, waited time.Duration) (due, closes bool, since time.Time) {
	since = s.last.Since
	if i := slices.IndexFunc(s.leaves, func(l leaf) bool { return !l.isSeal }); i >= 0 {
		since, due = cmp.Or(since, s.leaves[i].at), now.Sub(s.leaves[i].at).Abs() >= waited
	}
	closes = !since.IsZero() && now.Sub(since) >= s.Hot+max(waited-interval, 0)
	return len(s.leaves) > 0 && (due || closes || len(s.leaves) > leavesMax*int(max(waited/interval, 1))), closes, since
}

func (s *Sealer) isDue(waited time.Duration) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	due, _, _ := s.due(time.Now(), waited)
	return due
}

// Waited returns for how long the oldest record has waited for a seal.
func (s *Sealer) Waited() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.IndexFunc(s.leaves, func(l leaf) bool { return !l.isSeal }); i >= 0 {
		return time.Since(s.leaves[i].at)
	}
	return 0
}

// Next returns the seal for what has waited so long, or nothing.
func (s *Sealer) Next(now time.Time, waited time.Duration) []events.Event {
	s.mu.Lock()
	defer s.mu.Unlock()
	due, ripe, since := s.due(now, waited)
	if !due {
		return nil
	}
	leaves, next := s.leaves[:min(len(s.leaves), leavesMax)], events.Sealed{Size: s.last.Size, Since: since}
	hashes := make([][]byte, len(leaves))
	for i, l := range leaves {
		hashes[i], next.Marks, next.Size = l.hash, append(next.Marks, l.hash[:markSize]...), next.Size+l.size
	}
	if next.Closes = ripe || next.Size >= fileSize; next.Closes {
		next.Size, next.Since = 0, time.Time{}
	}
	next.Number, next.After, next.Through, next.Count = s.last.Number+1, s.last.Through, leaves[len(leaves)-1].sequence, len(leaves)
	next.Root, next.At, next.Key = rootOf(hashes, nil), now.UTC().Truncate(time.Microsecond), s.Key.Public().(ed25519.PublicKey)
	next.Signature = ed25519.Sign(s.Key, statement(next))
	return []events.Event{next}
}

func (s *Sealer) seal(ctx context.Context, waited time.Duration) (*events.Record, error) {
	return s.Note(ctx, Aggregate, events.Upkeep{}, func() []events.Event { return s.Next(time.Now(), waited) })
}

// SealAll returns once all that is now in the log is sealed, and the sealer knows it.
func (s *Sealer) SealAll(ctx context.Context) error {
	if err := s.CatchUp(ctx); err != nil {
		return err
	}
	for end := s.newest(); s.Last().Through < end; {
		record, err := s.seal(ctx, 0)
		if err == nil {
			err = s.CatchUp(ctx)
		}
		if err != nil || record == nil {
			return err
		}
	}
	return nil
}

// newest returns the sequence of the last record that waits for a seal, or zero.
func (s *Sealer) newest() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range slices.Backward(s.leaves) {
		if !l.isSeal {
			return l.sequence
		}
	}
	return 0
}

// Run seals until the context ends.
func (s *Sealer) Run(ctx context.Context, onDuty func() bool, failed func(error)) {
	for tick := time.Tick(interval / 8); ctx.Err() == nil; {
		waited := map[bool]time.Duration{true: interval, false: standBy}[onDuty()]
		if s.isDue(waited) {
			if _, err := s.seal(ctx, waited); err == nil && s.CatchUp(ctx) == nil && s.isDue(waited) {
				continue
			} else if err != nil && ctx.Err() == nil && !errors.Is(err, eventlog.ErrUnavailable) {
				failed(err)
			}
		}
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
}
