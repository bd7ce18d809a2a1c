package archivist

import (
	"slices"
	"sort"
	"sync"

	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
)

// A node is busy if it stores busyBytes between two steps. It holds at most recentMax for the next, and reads the rest from the stream.
const busyBytes, recentMax = 256 << 10, 32 << 20

// recent has the log's newest records, as the projections had them.
type recent struct {
	mu      sync.Mutex
	records []stored.Record
	bytes   int
}

// Project is given the log's records, before the sealer is. It spares a busy node reading and decoding them again.
func (a *Archivist) Project(sequence uint64, r *events.Record) {
	q := &a.recent
	q.mu.Lock()
	defer q.mu.Unlock()
	q.records, q.bytes = append(q.records, stored.Record{Record: r, Sequence: sequence}), q.bytes+len(r.Stored)
	for q.bytes > recentMax {
		q.drop(1)
	}
}

func (q *recent) drop(count int) {
	for _, r := range q.records[:count] {
		q.bytes -= len(r.Stored)
	}
	clear(q.records[:count])
	q.records = q.records[count:]
}

func (q *recent) discard() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.drop(len(q.records))
}

func (q *recent) busy() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.bytes >= busyBytes
}

// take removes those up to a sequence, and returns them.
func (q *recent) take(through uint64) []stored.Record {
	q.mu.Lock()
	defer q.mu.Unlock()
	count := sort.Search(len(q.records), func(i int) bool { return q.records[i].Sequence > through })
	defer q.drop(count)
	return slices.Clone(q.records[:count])
}
