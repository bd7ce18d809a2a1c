package projections

import (
	"encoding/json"
	"time"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// The projections that outlive calls can be saved as JSON, which is part of the stored format. Each names its fields once, for both ways.

type fields map[string]any

func (f fields) load(data []byte) error {
	var saved map[string]json.RawMessage
	err := json.Unmarshal(data, &saved)
	for name, into := range f {
		if err == nil && saved[name] != nil {
			err = json.Unmarshal(saved[name], into)
		}
	}
	return err
}

func (p *Emergencies) fields() fields {
	return fields{"ids": &p.ids, "calls": &p.calls, "joined": &p.joined, "alerts": &p.alerts, "visitors": &p.visitors}
}

// MarshalJSON saves the projection.
func (p *Emergencies) MarshalJSON() ([]byte, error) { return json.Marshal(p.fields()) }

// UnmarshalJSON replaces it with one that was saved.
func (p *Emergencies) UnmarshalJSON(data []byte) error {
	*p = Emergencies{}
	return p.fields().load(data)
}

func (u *Users) fields() fields {
	return fields{"locations": &u.locations, "clients": &u.clients, "holders": &u.holders}
}

// MarshalJSON saves the projection.
func (u *Users) MarshalJSON() ([]byte, error) { return json.Marshal(u.fields()) }

// UnmarshalJSON replaces it with one that was saved.
func (u *Users) UnmarshalJSON(data []byte) error {
	*u = Users{clients: map[string]*aggregates.User{}}
	return u.fields().load(data)
}

func (all *Registrations) fields() fields {
	return fields{"identities": &all.byIdentity, "flows": &all.byFlow, "swept_at": &all.sweptAt}
}

// MarshalJSON saves the projection.
func (all *Registrations) MarshalJSON() ([]byte, error) { return json.Marshal(all.fields()) }

// UnmarshalJSON replaces it with one that was saved.
func (all *Registrations) UnmarshalJSON(data []byte) error {
	*all = Registrations{}
	return all.fields().load(data)
}

func (all *Mappings) fields() fields { return fields{"users": &all.byUser, "swept_at": &all.sweptAt} }

// MarshalJSON saves the projection.
func (all *Mappings) MarshalJSON() ([]byte, error) { return json.Marshal(all.fields()) }

// UnmarshalJSON replaces it with one that was saved.
func (all *Mappings) UnmarshalJSON(data []byte) error {
	*all = Mappings{}
	return all.fields().load(data)
}

type savedAliases struct {
	ByAlias map[string][]savedStanding `json:"aliases"`
	ByUser  map[string][]string        `json:"users"` // Each one's aliases, in order.
	Last    map[string]events.Presence `json:"last"`
}

type savedStanding struct {
	User     string    `json:"user"`
	Clients  []string  `json:"clients,omitempty"`
	Wish     string    `json:"wish,omitempty"`
	TakeOver bool      `json:"take_over,omitempty"`
	Held     bool      `json:"held,omitempty"`
	Until    time.Time `json:"until,omitzero"`
}

// MarshalJSON saves the projection.
func (a *Aliases) MarshalJSON() ([]byte, error) {
	a.prepare()
	saved := savedAliases{map[string][]savedStanding{}, map[string][]string{}, a.last}
	for alias, all := range a.byAlias {
		for _, s := range all {
			saved.ByAlias[alias] = append(saved.ByAlias[alias], savedStanding{s.user, s.clients, s.wish, s.takeOver, s.held, s.until})
		}
	}
	for user, all := range a.byUser {
		for _, s := range all {
			saved.ByUser[user] = append(saved.ByUser[user], s.alias)
		}
	}
	return json.Marshal(saved)
}

// UnmarshalJSON replaces it with one that was saved.
func (a *Aliases) UnmarshalJSON(data []byte) error {
	*a = Aliases{}
	a.prepare()
	saved := savedAliases{Last: a.last}
	err := json.Unmarshal(data, &saved)
	for user, aliases := range saved.ByUser {
		for _, alias := range aliases {
			a.of(alias, user)
		}
	}
	for alias, all := range saved.ByAlias {
		ordered := make([]*standing, len(all))
		for i, s := range all {
			ordered[i] = a.of(alias, s.User)
			*ordered[i] = standing{alias, s.User, s.Clients, s.Wish, s.TakeOver, s.Held, s.Until}
		}
		a.byAlias[alias] = ordered
	}
	return err
}
