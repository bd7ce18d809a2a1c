package search

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/projections"
)

// Filter selects calls. Its zero value selects all but ambient listening.
type Filter struct {
	User         string    // The caller or a callee: an MCPTT ID, or only its user name.
	Since, Until time.Time // The call overlaps this window, ends included. Zero leaves an end open.
	Ambient      bool      // The reader may know of ambient listening.
}

// Check returns the reason, if any, why the filter makes no sense.
func (f Filter) Check() error {
	if !f.Until.IsZero() && f.Until.Before(f.Since) {
		return errors.New("the time window ends before it begins")
	}
	_, err := parseUser(f.User)
	return err
}

func (f Filter) beginsTooLate(t time.Time) bool { return !f.Until.IsZero() && t.After(f.Until) }

func (f Filter) endedTooEarly(c *projections.Call) bool {
	return !c.Live() && c.EndedAt.Before(f.Since)
}

// user is a canonical MCPTT ID, a bare user name, or empty for anyone.
type user struct {
	text string
	bare bool
}

func parseUser(text string) (user, error) {
	text = strings.TrimSpace(text)
	if !strings.ContainsAny(text, ":@") {
		return user{text: text, bare: true}, nil
	}
	uri := text
	if name, _, _ := strings.Cut(text, "@"); !strings.Contains(name, ":") {
		uri = "sip:" + text
	}
	id, err := sipuri.Identity(uri)
	if err != nil {
		return user{}, fmt.Errorf("user %q is neither an MCPTT ID nor a user name: %w", text, err)
	}
	return user{text: id}, nil
}

func (u user) in(c *projections.Call) bool {
	return u.text == "" || u.is(c.Caller) || slices.ContainsFunc(c.Callees, u.is)
}

func (u user) is(id string) bool {
	if !u.bare {
		return id == u.text
	}
	_, rest, _ := strings.Cut(id, ":")
	name, _, _ := strings.Cut(rest, "@")
	return strings.EqualFold(name, u.text)
}
