// Package standing folds a log apart from any running node: to make snapshots, and to show a moment of the past.
package standing

import (
	"bytes"
	"encoding/json"
	"errors"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/feed"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/untrusted"
	"github.com/mcptt/mcptt/projections"
)

// Checkpoint is the half of a snapshot that is state: all that outlives calls. The other
// half is the records of what is in progress, so that no call's inner state is ever stored.
type Checkpoint struct {
	Position uint64    `json:"position"`
	Time     time.Time `json:"time"` // Of the record there.

	Users   map[string]*Kept[aggregates.User]  `json:"users"`
	Aliases map[string]*Kept[aggregates.Alias] `json:"aliases"`
	Views   json.RawMessage                    `json:"views"`
	Board   json.RawMessage                    `json:"board"`
}

// Kept is an aggregate with its last record's place.
type Kept[State any] struct {
	Sequence uint64 `json:"sequence"`
	Number   int    `json:"number"`
	Hash     string `json:"hash"`
	State    State  `json:"state"`
}

// ParseCheckpoint reads what [State.Save] has written.
func ParseCheckpoint(data []byte) (*Checkpoint, error) {
	c := &Checkpoint{Users: map[string]*Kept[aggregates.User]{}, Aliases: map[string]*Kept[aggregates.Alias]{}}
	return c, json.Unmarshal(data, c)
}

// Ended is a call that is over, with where its records are.
type Ended struct {
	First     uint64           `json:"first"`
	Aggregate string           `json:"aggregate"`
	Call      projections.Call `json:"call"`
}

// State is the fold of a log up to a position. It is not for concurrent use.
type State struct {
	Checkpoint
	views *views.Views
	board *feed.Board

	open  map[string][]uint64       // The sequences of each call, session and subscription in progress, and of the changes to users.
	lasts map[string]eventlog.Entry // Of the aggregates that only tell.
}

// New returns that of an empty log.
func New() *State {
	empty, _ := ParseCheckpoint([]byte("{}")) // That is valid.
	return &State{Checkpoint: *empty, views: new(views.Views), board: feed.NewBoard(), open: map[string][]uint64{}, lasts: map[string]eventlog.Entry{}}
}

// Apply folds the next record, and returns the call that it ends, if any. After an error the state is of no use.
func (s *State) Apply(r stored.Record) (ended *Ended, err error) {
	defer untrusted.Recover(&err)
	s.Position, s.Time = r.Sequence, r.Time
	s.views.Project(r.Sequence, r.Record)
	first := r.Sequence
	if all := s.open[r.Aggregate]; all != nil {
		first = all[0]
	}
	for _, e := range s.board.Project(r.Sequence, r.Record) {
		if call, is := e.Data.(projections.Call); is && !call.Live() {
			ended = &Ended{first, r.Aggregate, call}
		}
	}
	switch name, owner := r.Aggregate, aggregates.Beside(r.Aggregate); {
	case aggregates.IsUser(name):
		keep(s.Users, r).Apply(r.Record)
	case aggregates.IsAlias(name):
		keep(s.Aliases, r).Apply(r.Record)
	case aggregates.IsCall(name):
		s.follow(r)
	case name == roster.Aggregate:
		s.open[name] = append(s.open[name], r.Sequence)
	case owner == "" || s.open[owner] != nil:
		s.lasts[name] = eventlog.Entry{Aggregate: name, Sequence: r.Sequence, Data: bytes.Clone(r.Stored)}
	}
	return ended, nil
}

func keep[State any](all map[string]*Kept[State], r stored.Record) *State {
	k := all[r.Aggregate]
	if k == nil {
		k = new(Kept[State])
		all[r.Aggregate] = k
	}
	k.Sequence, k.Number, k.Hash = r.Sequence, r.Number, events.Hash(r.Stored)
	return &k.State
}

// follow lets go of a call at its end. A snapshot is not used until what then remains of its transactions is over, or history.hot is.
func (s *State) follow(r stored.Record) {
	open := s.open[r.Aggregate] != nil
	for _, e := range r.Events {
		switch e.(type) {
		case events.CallRequested, events.SessionEstablished, events.Subscribed:
			open = open || r.Number == 1
		case events.CallRefused, events.CallEnded, events.SessionEnded, events.SubscriptionEnded:
			open = false
		}
	}
	if open {
		s.open[r.Aggregate] = append(s.open[r.Aggregate], r.Sequence)
		return
	}
	delete(s.open, r.Aggregate)
	delete(s.lasts, aggregates.FloorOf(r.Aggregate))
	delete(s.lasts, aggregates.LinksOf(r.Aggregate))
}

// Last returns an aggregate's last entry, or the zero value if it is finished or unknown. Only one that merely tells has its data.
func (s *State) Last(aggregate string) eventlog.Entry {
	last := s.lasts[aggregate]
	if all := s.open[aggregate]; all != nil {
		last.Sequence = all[len(all)-1]
	} else if user := s.Users[aggregate]; user != nil {
		last.Sequence = user.Sequence
	} else if alias := s.Aliases[aggregate]; alias != nil {
		last.Sequence = alias.Sequence
	}
	return last
}

// Oldest returns the first sequence of the oldest call in progress, and when it was requested: zero if there is none.
func (s *State) Oldest() (sequence uint64, requested time.Time) {
	for i, c := range s.views.LiveCalls() {
		if i == 0 {
			sequence = s.open[c.Aggregate][0]
		}
		if i == 0 || c.RequestedAt.Before(requested) {
			requested = c.RequestedAt
		}
	}
	return sequence, requested
}

// Save returns the two halves of a snapshot: the checkpoint, and the sorted sequences of the records.
func (s *State) Save() (checkpoint []byte, sequences []uint64, err error) {
	c := s.Checkpoint
	var first, second error
	c.Views, first = s.views.Save()
	c.Board, second = s.board.Save()
	checkpoint, err = json.Marshal(c)
	sequences = slices.Concat(slices.Collect(maps.Values(s.open))...)
	for _, last := range s.lasts {
		sequences = append(sequences, last.Sequence)
	}
	slices.Sort(sequences)
	return checkpoint, sequences, errors.Join(first, second, err)
}

// Load returns the state of a snapshot. Each of its records is also given to share.
func Load(checkpoint []byte, records iter.Seq2[eventlog.Entry, error], share func(uint64, *events.Record)) (*State, error) {
	c, err := ParseCheckpoint(checkpoint)
	if err != nil {
		return nil, err
	}
	s := New()
	for r, err := range stored.Decoded(records) {
		if err == nil {
			_, err = s.Apply(r)
		}
		if err != nil {
			return nil, err
		}
		share(r.Sequence, r.Record)
	}
	err = errors.Join(s.views.Restore(c.Views), s.board.Restore(c.Board))
	c.Views, c.Board = nil, nil
	s.Checkpoint = *c
	return s, err
}

// Moment returns how things stand, as of a time that is not before the last record's.
func (s *State) Moment(at time.Time, ambient bool) projections.Moment {
	board := s.board.Copy(at)(ambient)
	m := projections.Moment{
		At: at, Calls: []projections.Call{}, Talkers: map[string]string{}, Bindings: []projections.Binding{}, Seats: []projections.Seat{},
		Emergencies: append([]projections.Emergency{}, s.views.Emergencies()...), Mappings: append([]events.Mapping{}, s.views.Mappings(at)...),
	}
	for _, c := range board.Calls {
		if m.Calls = append(m.Calls, c.Call); c.Talker != "" {
			m.Talkers[c.ID] = c.Talker
		}
	}
	for _, u := range board.Units {
		for _, c := range u.Clients {
			m.Bindings = append(m.Bindings, projections.Binding{User: u.User, Client: c.Client, Until: c.Until})
		}
		for _, alias := range u.Aliases {
			m.Seats = append(m.Seats, projections.Seat{User: u.User, Alias: alias})
		}
	}
	return m
}
