package leg

import (
	"strings"

	"github.com/mcptt/mcptt/events"
)

// strictRouter returns the URI of a route, and whether it lacks the lr parameter (RFC 3261 §12.2.1.1).
func strictRouter(route string) (uri string, strict bool) {
	if _, rest, found := strings.Cut(afterDisplayName(route), "<"); found {
		route, _, _ = strings.Cut(rest, ">")
	}
	host := strings.Index(route, "@") + 1 // The user part may hold both ; and ?.
	params, _, _ := strings.Cut(route[host:], "?")
	uri = route[:host] + params
	for _, param := range strings.Split(params, ";")[1:] {
		if name, _, _ := strings.Cut(param, "="); strings.EqualFold(name, "lr") {
			return uri, false
		}
	}
	return uri, true
}

// afterDisplayName skips a quoted display name, which may hold a <.
func afterDisplayName(address string) string {
	if !strings.HasPrefix(address, `"`) {
		return address
	}
	for i := 1; i < len(address); i++ {
		switch address[i] {
		case '\\':
			i++
		case '"':
			return address[i+1:]
		}
	}
	return address
}

// isSecure reports whether a peer's target or first route is a SIPS URI.
func isSecure(peer events.Peer) bool {
	first := ""
	if len(peer.Routes) > 0 {
		first, _ = strictRouter(peer.Routes[0])
	}
	return strings.HasPrefix(strings.ToLower(peer.Target), "sips:") || strings.HasPrefix(strings.ToLower(first), "sips:")
}
