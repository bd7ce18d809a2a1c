package session

import (
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// privacy returns the Privacy header field that goes to a call with the client's identity (RFC 3325 §7).
// The client can ask for it in any of these messages, or for all its calls when it sets up the session.
func (d *decision) privacy(said ...events.Content) []string {
	if i := slices.IndexFunc(said, rules.AsksPrivacy); i >= 0 && d.s.InFormat2() {
		return said[i].Privacy
	}
	if d.Opened.Privacy {
		return []string{rules.PrivateIdentity}
	}
	return nil
}
