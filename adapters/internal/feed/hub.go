package feed

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/events"
)

const (
	// recentMax is how many events are kept in memory, at least. A console that falls further behind is cut off, and resumes from the log.
	recentMax = 8192

	// A node looks this often whether it has all of the log. It vouches for that for liveFor, and
	// sends its consoles away after staleFor, which is longer than an election.
	checkEvery, liveFor, staleFor = 400 * time.Millisecond, 1500 * time.Millisecond, 4 * time.Second
)

// Hub is a node's feed. Readers take from it at their own pace, so the projections never wait for one.
type Hub struct {
	log     eventlog.Log
	roster  *roster.Roster
	catchUp func(context.Context) error
	replays chan struct{} // Holds a token for each reader that is at the log.
	keeps   int
	checked atomic.Pointer[time.Time]

	mu      sync.Mutex
	board   *Board
	recent  []*Event // All that follow dropped. It is only appended to, or replaced.
	dropped Cursor
	newest  map[bool]Cursor // For those who may and may not know of ambient listening.
	moved   chan struct{}   // Closed at the next event; nil while nobody waits.
}

// NewHub returns that of an empty log. catchUp waits until [Hub.Project] has had all that is stored.
func NewHub(log eventlog.Log, logID string, users *roster.Roster, catchUp func(context.Context) error) *Hub {
	h := &Hub{
		log: log, roster: users, catchUp: catchUp, keeps: recentMax, replays: make(chan struct{}, replaysMax), newest: map[bool]Cursor{},
		board: NewBoard(),
	}
	h.board.translator.source = "urn:mcptt:" + events.Hash([]byte("feed " + logID))[:16] // The id itself keys the nonces.
	h.checked.Store(new(time.Time))
	return h
}

// Project folds the log's next record.
func (h *Hub) Project(sequence uint64, r *events.Record) {
	h.mu.Lock()
	defer h.mu.Unlock()
	told := h.board.Project(sequence, r)
	for _, e := range told {
		if h.newest[true] = e.Cursor; !e.Secret {
			h.newest[false] = e.Cursor
		}
	}
	if h.recent = append(h.recent, told...); len(h.recent) > h.keeps+h.keeps/4 {
		cut := len(h.recent) - h.keeps
		h.dropped, h.recent = h.recent[cut-1].Cursor, slices.Clone(h.recent[cut:])
	}
	if len(told) > 0 && h.moved != nil {
		close(h.moved)
		h.moved = nil
	}
}

// Vouch says that the node has just had all of the log.
func (h *Hub) Vouch() { h.checked.Store(new(time.Now())) }

// Watch keeps looking whether the node is ready and has all of the log, until the context ends.
func (h *Hub) Watch(ctx context.Context, ready func() error) {
	for tick := time.Tick(checkEvery); ctx.Err() == nil; {
		began := time.Now()
		checking, cancel := context.WithTimeout(ctx, liveFor)
		if ready() == nil && h.catchUp(checking) == nil {
			h.checked.Store(&began)
		}
		cancel()
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
}

// Live reports whether a reader that has had every event may show that as the present.
func (h *Hub) Live() bool { return time.Since(*h.checked.Load()) < liveFor }

// Stale reports whether a console would be better off at another node.
func (h *Hub) Stale() bool { return time.Since(*h.checked.Load()) > staleFor }

// Newest returns the cursor of the last event that an operator may see.
func (h *Hub) Newest(ambient bool) Cursor {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.newest[ambient]
}

// Alarms returns them, oldest first.
func (h *Hub) Alarms() []Alarm {
	h.mu.Lock()
	all := maps.Clone(h.board.alarms)
	h.mu.Unlock()
	return all.list()
}

// Snapshot returns how things stand for an operator.
func (h *Hub) Snapshot(ambient bool) Snapshot {
	h.mu.Lock()
	cursor, finish := h.newest[ambient], h.board.Copy(time.Now())
	h.mu.Unlock()
	s := finish(ambient)
	known := s.Units
	for _, id := range h.roster.IDs() {
		i, found := slices.BinarySearchFunc(known, Unit{User: id}, byUser)
		if !found {
			i, s.Units = len(s.Units), append(s.Units, Unit{User: id})
		}
		entry := h.roster.User(id)
		s.Units[i].Fixed = entry != nil && entry.Identity != "" && entry.Contact != "" && !entry.Disabled
	}
	slices.SortFunc(s.Units, byUser)
	s.Cursor = cursor.String()
	return s
}

// Restore follows the records of a stored snapshot, which has a position and its time. Events up to there are read from the log.
func (h *Hub) Restore(position uint64, at time.Time, saved []byte) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.recent, h.dropped = nil, Cursor{position, wholeRecord, at.UnixMicro()}
	h.newest[true], h.newest[false] = h.dropped, h.dropped
	return h.board.Restore(saved)
}
