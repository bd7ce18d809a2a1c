// Package plan is what calls and sessions both do to anchor their media.
package plan

import (
	"strings"

	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// sequenceMargin is added to the floor's stored sequence number, which lags while the log is unavailable.
// It covers some 80 talk bursts, and leaves the number well within half its range of any that a client has seen.
const sequenceMargin = 1024

// Anchor returns the event that puts a step's ports into effect. Before is the last such event, if there was one.
func Anchor(s *step.Step, before *events.MediaAnchored) (e events.MediaAnchored) {
	for i, ports := range s.Facts.Media.Sides {
		if before != nil && before.Sides[i].Ports == ports {
			e.Sides[i] = before.Sides[i]
			continue
		}
		ice := Credentials(s)
		e.Sides[i] = events.Anchor{Ports: ports, Ufrag: ice.Ufrag, Password: ice.Password}
	}
	if before != nil {
		e.Floor = before.Floor
		if stored := s.Facts.Media.Floor; stored != nil && int16(stored.Sequence-before.Floor.Sequence) >= 0 { // Else the last process stored nothing.
			e.Floor = *stored
		}
		e.Floor.Sequence += sequenceMargin
	}
	return e
}

// Credentials returns new ones for ICE, with the 128 random bits that RFC 8839 §5.4 asks of a password.
func Credentials(s *step.Step) events.ICECredentials {
	secret := s.Secret() + s.Secret() + s.Secret()
	return events.ICECredentials{Ufrag: secret[:8], Password: secret[8:40]}
}

// Available reports whether a step has ports to anchor.
func Available(s *step.Step) bool { return s.Facts.Media != nil && len(s.Facts.Media.Sides) == 2 }

// Shown returns a copy of a description, to be presented in some way. Nil stays nil.
func Shown(sdp *events.SDP, how events.Showing) *events.SDP {
	if sdp == nil {
		return nil
	}
	shown := *sdp
	shown.Show = how
	return &shown
}

// KeyIn returns the value of a description's MIKEY attribute (RFC 4567), or "".
func KeyIn(sdp *events.SDP) string {
	for line := range strings.Lines(string(sdp.Text)) {
		if name, value, _ := strings.Cut(line, ":"); strings.EqualFold(name, "a=key-mgmt") {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
