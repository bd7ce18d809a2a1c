package feed

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// clientsMax is twice as many as a user can have signed in or registered.
const clientsMax = 80

const dealtWithMax = 20

// Snapshot is how things stand at a cursor.
type Snapshot struct {
	Cursor    string      `json:"cursor,omitempty"`
	Calls     []*LiveCall `json:"calls"`
	Alarms    []Alarm     `json:"alarms"`
	DealtWith []Alarm     `json:"dealt_with"` // The last that were over and acknowledged, newest first.
	Units     []Unit      `json:"units"`
	Mappings  []Mapping   `json:"mappings"`
}

// LiveCall is a call with who is talking.
type LiveCall struct {
	projections.Call
	Talker string `json:"talker,omitempty"`
}

// Unit is a user outside any call.
type Unit struct {
	User     string     `json:"user"`
	Fixed    bool       `json:"fixed,omitempty"` // The configuration says where to call, so the user need not sign in.
	Clients  []Presence `json:"clients,omitempty"`
	Aliases  []string   `json:"aliases,omitempty"`
	Location *Location  `json:"location,omitempty"`
}

// Board is the fold of the feed's own events, so a snapshot and what follows it cannot disagree.
// Its calls and units are replaced and never changed, so a copy need take only pointers.
type Board struct {
	translator translator
	calls      map[string]*LiveCall
	units      map[string]*Unit
	alarms     alarms
	dealtWith  []Alarm
	mappings   projections.Mappings
}

// NewBoard returns that of an empty log.
func NewBoard() *Board {
	return &Board{translator: translator{calls: map[string]*call{}}, calls: map[string]*LiveCall{}, units: map[string]*Unit{}, alarms: alarms{}}
}

// Project folds the log's next record, and returns its events.
func (b *Board) Project(sequence uint64, r *events.Record) []*Event {
	b.mappings.Apply(r)
	told := b.translator.translate(sequence, r)
	for _, e := range told {
		b.apply(e)
	}
	return told
}

type savedBoard struct {
	Talkers   map[string]string     `json:"talkers"`
	Units     map[string]*Unit      `json:"units"`
	Alarms    alarms                `json:"alarms"`
	DealtWith []Alarm               `json:"dealt_with"`
	Mappings  *projections.Mappings `json:"mappings"`
}

// Save returns all that the records of live calls cannot rebuild.
func (b *Board) Save() ([]byte, error) {
	saved := savedBoard{map[string]string{}, b.units, b.alarms, b.dealtWith, &b.mappings}
	for id, c := range b.calls {
		if c.Talker != "" {
			saved.Talkers[id] = c.Talker
		}
	}
	return json.Marshal(saved)
}

// Restore lays that over the fold of those records.
func (b *Board) Restore(data []byte) error {
	saved := savedBoard{Units: map[string]*Unit{}, Alarms: alarms{}, Mappings: &b.mappings}
	err := json.Unmarshal(data, &saved)
	b.units, b.alarms, b.dealtWith = saved.Units, saved.Alarms, saved.DealtWith
	for id, c := range b.calls {
		b.calls[id] = &LiveCall{c.Call, saved.Talkers[id]}
	}
	return err
}

// Copy takes what is quick to take, and returns what makes a snapshot of it. That has only the units of which the log has something.
func (b *Board) Copy(now time.Time) func(ambient bool) Snapshot {
	s := Snapshot{Calls: slices.AppendSeq([]*LiveCall{}, maps.Values(b.calls)), DealtWith: append([]Alarm{}, b.dealtWith...), Units: []Unit{}, Mappings: []Mapping{}}
	units, alarms, mappings := slices.Collect(maps.Values(b.units)), maps.Clone(b.alarms), b.mappings.List(now)
	return func(ambient bool) Snapshot {
		s.Calls = slices.DeleteFunc(s.Calls, func(c *LiveCall) bool { return c.Type == events.AmbientListening && !ambient })
		slices.SortFunc(s.Calls, func(a, b *LiveCall) int { return cmp.Or(a.RequestedAt.Compare(b.RequestedAt), cmp.Compare(a.ID, b.ID)) })
		s.Alarms = alarms.list()
		for _, m := range mappings {
			s.Mappings = append(s.Mappings, MappingOf(m))
		}
		for _, u := range units {
			s.Units = append(s.Units, Unit{User: u.User, Clients: standing(u.Clients, now), Aliases: u.Aliases, Location: u.Location})
		}
		slices.SortFunc(s.Units, byUser)
		return s
	}
}

func byUser(a, b Unit) int { return cmp.Compare(a.User, b.User) }

func (b *Board) apply(e *Event) {
	switch data := e.Data.(type) {
	case projections.Call:
		if !data.Live() {
			delete(b.calls, data.ID)
		} else if before := b.calls[data.ID]; before != nil {
			b.calls[data.ID] = &LiveCall{data, before.Talker}
		} else {
			b.calls[data.ID] = &LiveCall{Call: data}
		}
	case Floor:
		if c := b.calls[data.Call]; e.What == string(events.FloorGranted) {
			b.calls[c.ID] = &LiveCall{c.Call, data.User}
		} else if e.What == string(events.FloorFreed) && c.Talker == data.User {
			b.calls[c.ID] = &LiveCall{Call: c.Call}
		}
	case Emergency:
		b.dealtWith = append(b.alarms.apply(e.What, data, e.Cursor.time()), b.dealtWith...)
		b.dealtWith = b.dealtWith[:min(len(b.dealtWith), dealtWithMax)]
	case Location:
		if u := b.unit(data.User); data.Position != nil || u.Location == nil { // An old position is worth more than none.
			u.Location = &data
		}
	case Presence:
		u := b.unit(data.User)
		u.Clients = slices.DeleteFunc(standing(u.Clients, e.Cursor.time()), func(p Presence) bool { return p.Client == data.Client })
		if e.What == "signed-in" {
			u.Clients = append(u.Clients[max(len(u.Clients)+1-clientsMax, 0):], data)
		}
	case Seat:
		u := b.unit(data.User)
		if u.Aliases = slices.DeleteFunc(slices.Clone(u.Aliases), func(id string) bool { return id == data.Alias }); e.What == "activated" {
			u.Aliases = append(u.Aliases, data.Alias)
		}
	}
}

// unit returns a copy that has taken the old one's place.
func (b *Board) unit(user string) *Unit {
	u := *cmp.Or(b.units[user], &Unit{User: user})
	b.units[user] = &u
	return &u
}

func standing(clients []Presence, now time.Time) []Presence {
	return slices.DeleteFunc(slices.Clone(clients), func(p Presence) bool { return !p.Until.IsZero() && !now.Before(p.Until) })
}
