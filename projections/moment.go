package projections

import (
	"time"

	"github.com/mcptt/mcptt/events"
)

// Moment is the whole system at one time.
type Moment struct {
	At          time.Time         `json:"at"`
	Calls       []Call            `json:"calls"`   // Those in progress.
	Talkers     map[string]string `json:"talkers"` // Who holds the floor, by the call's UUID.
	Emergencies []Emergency       `json:"emergencies"`
	Bindings    []Binding         `json:"bindings"` // Without those that the configuration fixes.
	Seats       []Seat            `json:"seats"`
	Mappings    []events.Mapping  `json:"mappings"`
}

// Binding is a client at which a user has signed in.
type Binding struct {
	User   string    `json:"user"`
	Client string    `json:"client"`
	Until  time.Time `json:"until,omitzero"`
}

// Seat is a functional alias that a user holds.
type Seat struct {
	User  string `json:"user"`
	Alias string `json:"alias"`
}
