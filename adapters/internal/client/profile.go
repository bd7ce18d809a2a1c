package client

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt/mcptt/events"
)

// ErrNotAuthorised says that the user's own profile forbids a request, which was therefore not sent.
var ErrNotAuthorised = errors.New("the user profile does not allow it")

// Profile is what a client reads of its user profile (TS 24.484 §8.3).
type Profile struct {
	Rights                           events.Rights
	EmergencyTo, AlertTo, TransferTo func(user string) bool
}

func (p *Profile) allows(right events.Right) bool { return p == nil || p.Rights.Has(right) }

// need returns an error that names the first right which is lacking.
func (p *Profile) need(rights ...events.Right) error {
	for _, right := range rights {
		if right != "" && !p.allows(right) {
			return fmt.Errorf("%w: it lacks allow-%s", ErrNotAuthorised, right)
		}
	}
	return nil
}

// allowsEmergency is TS 24.379 §6.2.8.3.1.1.
func (p *Profile) allowsEmergency(to []string) bool {
	return p == nil || p.allows(events.RightEmergencyCall) && slices.ContainsFunc(to, p.EmergencyTo)
}

// allowsAlert is §6.2.8.3.1.3.
func (p *Profile) allowsAlert(to []string) bool {
	return p == nil || p.allows(events.RightAlert) && slices.ContainsFunc(to, p.AlertTo)
}
