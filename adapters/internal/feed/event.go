// Package feed is what dispatch consoles follow (docs/feed.md). Its events are worked out from the log's records, so
// every node gives the same ones under the same cursors. Its board goes into snapshots, and so is part of the stored format.
package feed

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// Kinds are the first words of the events' names.
var Kinds = []string{"call", "floor", "emergency", "location", "presence", "alias", "transfer", "forwarding"}

// Event is one of the feed. It is shared between readers, and never changed.
type Event struct {
	Cursor     Cursor
	Kind, What string
	Users      []string // Whom it is about, each once.
	Secret     bool     // It is of an ambient listening call.
	Data       any      // A projections.Call, or one of the types below.

	source   string
	encoding sync.Once
	id       string
	encoded  []byte
}

// Floor is a step of floor control.
type Floor struct {
	Call string `json:"call"`
	User string `json:"user"`
	Why  string `json:"why,omitempty"`
}

// Emergency is a step of a user's emergency.
type Emergency struct {
	User         string       `json:"user"`
	Alarm        string       `json:"alarm,omitempty"` // That it raises, or acknowledges.
	Call         string       `json:"call,omitempty"`
	With         string       `json:"with,omitempty"`
	Organisation string       `json:"organisation,omitempty"`
	Cause        events.Cause `json:"cause,omitempty"`
	By           string       `json:"by,omitempty"`
	Operator     string       `json:"operator,omitempty"`
}

// Location is a user's report.
type Location struct {
	User string `json:"user"`
	*events.Position
	At time.Time `json:"at"`
}

// Presence is a client that has come or gone.
type Presence struct {
	User   string       `json:"user"`
	Client string       `json:"client"`
	Until  time.Time    `json:"until,omitzero"` // If it can lapse with no event.
	Cause  events.Cause `json:"cause,omitempty"`
}

// Seat is a functional alias that a user has gained or lost.
type Seat struct {
	User  string       `json:"user"`
	Alias string       `json:"alias"`
	Cause events.Cause `json:"cause,omitempty"`
	By    string       `json:"by,omitempty"`
}

// Mapping is a transfer or a forwarding.
type Mapping struct {
	Kind    events.MappingKind `json:"kind"`
	User    string             `json:"user"`
	Target  string             `json:"target,omitempty"`
	By      string             `json:"by"`
	Call    string             `json:"call,omitempty"`
	Until   time.Time          `json:"until,omitzero"`
	NewCall string             `json:"new_call,omitempty"`
}

// MappingOf returns what a console is told of a mapping.
func MappingOf(m events.Mapping) Mapping {
	return Mapping{Kind: m.Kind, User: m.User, Target: m.Target, By: m.By, Call: m.Cause.ID, Until: m.Until}
}

// ID returns the event's cursor as text.
func (e *Event) ID() string { return e.encode().id }

// JSON returns the event as CloudEvents 1.0 has it, on one line.
func (e *Event) JSON() []byte { return e.encode().encoded }

// encode works once for all consoles, and not at all without one.
func (e *Event) encode() *Event {
	e.encoding.Do(func() {
		e.id = e.Cursor.String()
		// These types have nothing that fails to encode.
		e.encoded, _ = json.Marshal(struct {
			Version string    `json:"specversion"`
			ID      string    `json:"id"`
			Source  string    `json:"source"`
			Type    string    `json:"type"`
			Time    time.Time `json:"time"`
			Content string    `json:"datacontenttype"`
			Data    any       `json:"data"`
		}{"1.0", e.id, e.source, "mcptt." + e.Kind + "." + e.What + ".v1", e.Cursor.time(), "application/json", e.Data})
	})
	return e
}

// Filter says which events a console wants. Its zero value wants all that anyone may see.
type Filter struct {
	Kinds   []string
	User    string
	Ambient bool // The operator may know of ambient listening.
}

// NewFilter checks what a console has asked for.
func NewFilter(kinds []string, user string, ambient bool) (f Filter, err error) {
	for _, kind := range kinds {
		if !slices.Contains(Kinds, kind) {
			return f, fmt.Errorf("%.40q is no kind of event: they are %s", kind, strings.Join(Kinds, ", "))
		}
	}
	if user != "" {
		if user, err = sipuri.Identity(user); err != nil {
			return f, errors.New("the user must be an MCPTT ID, such as sip:alice@mcptt.example.org")
		}
	}
	return Filter{kinds, user, ambient}, nil
}

func (f Filter) sees(e *Event) bool { return f.Ambient || !e.Secret }

func (f Filter) wants(e *Event) bool {
	return (len(f.Kinds) == 0 || slices.Contains(f.Kinds, e.Kind)) && (f.User == "" || slices.Contains(e.Users, f.User))
}
