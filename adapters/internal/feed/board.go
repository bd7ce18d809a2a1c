package feed

import (
	"cmp"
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

// board is the fold of the feed's own events, so a snapshot and what follows it cannot disagree.
// Its calls and units are replaced and never changed, so a snapshot need copy only pointers.
type board struct {
	calls     map[string]*LiveCall
	units     map[string]*Unit
	alarms    alarms
	dealtWith []Alarm
}

func (b *board) apply(e *Event) {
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
func (b *board) unit(user string) *Unit {
	u := *cmp.Or(b.units[user], &Unit{User: user})
	b.units[user] = &u
	return &u
}

func standing(clients []Presence, now time.Time) []Presence {
	return slices.DeleteFunc(slices.Clone(clients), func(p Presence) bool { return !p.Until.IsZero() && !now.Before(p.Until) })
}
