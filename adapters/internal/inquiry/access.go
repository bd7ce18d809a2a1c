package inquiry

import (
	"context"
	"iter"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
)

// Accesses is the aggregate that says who has read what.
const Accesses = "admin.access"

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
