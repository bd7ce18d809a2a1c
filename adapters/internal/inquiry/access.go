package inquiry

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
)

// Accesses is the aggregate that says who has read what.
const Accesses = "admin.access"

const (
	// An operator who reads the same thing again within this time, as a console does with a live call, is recorded once.
	sameReading, readingsMax = time.Minute, 4096

	recordWait = 5 * time.Second
)

// ErrUnrecorded says that nothing may be given out.
var ErrUnrecorded = errors.New("the reading cannot be recorded, so it is refused")

// Auditor records a node's readings.
type Auditor struct {
	Note func(ctx context.Context, aggregate string, input events.Input, decide func() []events.Event) (*events.Record, error)

	mu     sync.Mutex
	recent map[string]time.Time
}

// Record stores who is about to be given what.
func (a *Auditor) Record(ctx context.Context, read events.RecordsRead) error {
	key := events.Hash(fmt.Append(nil, read))
	a.mu.Lock()
	last := a.recent[key]
	if a.mu.Unlock(); time.Since(last) < sameReading {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, recordWait)
	defer cancel()
	if _, err := a.Note(ctx, Accesses, events.OperatorActed{Operator: read.Operator}, func() []events.Event { return []events.Event{read} }); err != nil {
		return fmt.Errorf("%w: %w", ErrUnrecorded, err)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.recent == nil || len(a.recent) == readingsMax {
		a.recent = map[string]time.Time{}
	}
	a.recent[key] = time.Now()
	return nil
}

// Access is one reading of the log through a node.
type Access struct {
	Time     time.Time `json:"time"`
	Node     string    `json:"node"`
	Operator string    `json:"operator"`
	From     string    `json:"from"`
	As       string    `json:"as"`
	Calls    []string  `json:"calls,omitempty"` // None if it was not for some calls in particular.
}

// Readings yields them all, oldest first. For a reader who may not know of ambient listening, those calls were never read.
func Readings(ctx context.Context, log eventlog.Log, ambient bool) iter.Seq2[Access, error] {
	return func(yield func(Access, error) bool) {
		for r, err := range stored.Decoded(log.Read(ctx, eventlog.Query{Aggregate: Accesses})) {
			if err != nil {
				yield(Access{}, err)
				return
			}
			read, _ := stored.First[events.RecordsRead](r.Record)
			if ambient {
				read.Calls = append(read.Calls, read.Secret...)
			}
			if (len(read.Secret) == 0 || len(read.Calls) > 0) && !yield(Access{r.Time, r.Node, read.Operator, read.From, read.As, read.Calls}, nil) {
				return
			}
		}
	}
}
