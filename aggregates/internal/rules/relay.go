package rules

import (
	"slices"

	"github.com/mcptt/mcptt/events"
)

// What one party's message may tell the other party.

// Relayable returns the status that the far side gets for a failure, or for silence.
func Relayable(status int) int {
	switch {
	case status == 0, status/100 == 3, slices.Contains([]int{401, 407, 420, 421, 422}, status):
		return 480 // These ask something of our request, which the far side cannot give.
	case status == 430, status == 439: // These are about a flow to the callee (RFC 5626 §11.5, §11.6).
		return 480
	case status == 503: // It would tell a proxy that this node is down (RFC 3261 §16.7 step 6).
		return 500
	}
	return status
}

// Undelivered reports whether a status, or zero for silence, says that a request has reached no client (RFC 5626 §7).
func Undelivered(status int) bool { return status == 0 || status == 408 || status == 430 }

// WithoutClaims returns a client's mcptt-info less what is the service's to say.
func WithoutClaims(info events.Info) events.Info {
	info.CallerAlias, info.Redirection, info.RequestType, info.ResponseType = "", events.Redirection{}, "", ""
	info.Emergency, info.Alert, info.ImminentPeril, info.Organisation, info.OriginatedBy = nil, nil, nil, "", ""
	return info
}

// Vouch replaces the identities that a client wrote with those that the service knows.
func Vouch(info *events.Info, calling, called string) {
	if info.CallingUser != "" {
		info.CallingUser = calling
	}
	if info.RequestURI != "" {
		info.RequestURI = called
	}
	if info.CalledParty != "" {
		info.CalledParty = called
	}
}
