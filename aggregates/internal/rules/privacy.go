package rules

import (
	"slices"

	"github.com/mcptt/mcptt/events"
)

// PrivateIdentity is the value of Privacy that keeps an asserted identity within the trust domain (RFC 3325 §9.3).
const PrivateIdentity = "id"

// AsksPrivacy reports whether a message has that value.
func AsksPrivacy(c events.Content) bool { return slices.Contains(c.Privacy, PrivateIdentity) }
