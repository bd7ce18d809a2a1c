package service

import (
	"cmp"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/events"
)

// Config is a configuration that has been read and checked.
type Config struct {
	path     string // Empty for the example.
	settings *config.Config
}

// LoadConfig reads a configuration and the profiles that it names.
// Its error has a line for each thing wrong, as "file:line: cause".
func LoadConfig(path string) (*Config, error) {
	settings, err := config.Load(path)
	if err != nil {
		return nil, err
	}
	return &Config{path: path, settings: settings}, nil
}

// Warnings returns what is allowed but probably not meant.
func (c *Config) Warnings() []string { return slices.Clone(c.settings.Warnings) }

// Revision returns the name by which records refer to these settings.
func (c *Config) Revision() string { return c.settings.Revision }

// User is what a configuration lets one user do.
type User struct {
	ID         string        `json:"id"`
	Identity   string        `json:"identity,omitempty"`
	Contact    string        `json:"contact,omitempty"`
	AnswerMode string        `json:"answer_mode,omitempty"` // "manual" or "automatic".
	Disabled   bool          `json:"disabled,omitempty"`
	Rights     events.Rights `json:"rights"`

	// An empty list restricts nothing. One that a right lifts is left out.
	MayCall       []string `json:"may_call,omitempty"`
	MayBeCalledBy []string `json:"may_be_called_by,omitempty"`

	MaxDuration string `json:"max_duration,omitempty"` // Such as "1h0m0s"; empty if there is no limit.
}

// Users returns each user's effective rights, in the file's order.
func (c *Config) Users() []User {
	users := make([]User, len(c.settings.Users))
	for i, from := range c.settings.Users {
		u := &users[i]
		u.ID, u.Identity, u.Contact, u.Disabled = from.ID, from.Identity, from.Contact, from.Disabled
		u.AnswerMode = from.Entry().AnswerMode
		u.Rights = append(events.Rights{}, from.Rights...)
		if !u.Rights.Has(events.RightCallAnyUser) {
			u.MayCall = slices.Clone(from.MayCall)
		}
		if !u.Rights.Has(events.RightReceiveFromAnyUser) {
			u.MayBeCalledBy = slices.Clone(from.MayBeCalledBy)
		}
		if longest := cmp.Or(from.MaxDuration, c.settings.Timers.PrivateCall); longest > 0 {
			u.MaxDuration = longest.String()
		}
	}
	return users
}
