package views

import (
	"encoding/json"
	"time"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// lasting are the projections that a snapshot has as JSON. The others are folded from its records of live calls.
type lasting struct {
	Emergencies   *projections.Emergencies `json:"emergencies"`
	Users         *projections.Users       `json:"users"`
	Registrations *registrations           `json:"registrations"`
	Mappings      *projections.Mappings    `json:"mappings"`
	Aliases       *aliases                 `json:"aliases"`
	Errands       *map[errand]pastErrand   `json:"errands,omitempty"`
	Position      *uint64                  `json:"position"`
}

func (v *Views) lasting() *lasting {
	return &lasting{&v.emergencies, &v.users, &v.registrations, &v.mappings, &v.aliases, &v.dialogs.errands, &v.position}
}

// Save returns all that the records of live calls cannot rebuild.
func (v *Views) Save() ([]byte, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return json.Marshal(v.lasting())
}

// Restore lays that over the fold of those records.
func (v *Views) Restore(saved []byte) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.registrations = registrations{}
	return json.Unmarshal(saved, v.lasting())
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
func (a *aliases) MarshalJSON() ([]byte, error) {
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
func (a *aliases) UnmarshalJSON(data []byte) error {
	*a = aliases{}
	a.prepare()
	saved := savedAliases{Last: a.last}
	err := json.Unmarshal(data, &saved)
	for user, own := range saved.ByUser {
		for _, alias := range own {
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
