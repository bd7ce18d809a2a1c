package projections

import (
	"encoding/json"

	"github.com/mcptt/mcptt/aggregates"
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

func (all *Mappings) fields() fields { return fields{"users": &all.byUser, "swept_at": &all.sweptAt} }

// MarshalJSON saves the projection.
func (all *Mappings) MarshalJSON() ([]byte, error) { return json.Marshal(all.fields()) }

// UnmarshalJSON replaces it with one that was saved.
func (all *Mappings) UnmarshalJSON(data []byte) error {
	*all = Mappings{}
	return all.fields().load(data)
}
