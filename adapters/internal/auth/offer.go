package auth

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/config"
)

// offer returns the algorithms with which a client is challenged.
//
// No one challenge suits all clients. RFC 8760 wants SHA-256 on top, but sipsak reads only the top challenge, and
// baresip gives up if any challenge is not MD5. Neither asks again in a way that shows why, so they are known by name.
func offer(registrar *config.Registrar, userAgent string) []string {
	userAgent = strings.ToLower(userAgent)
	listed := slices.ContainsFunc(registrar.MD5Agents, func(name string) bool {
		return strings.HasPrefix(userAgent, strings.ToLower(name))
	})
	if (listed || needsMD5Alone(userAgent)) && slices.Contains(registrar.Algorithms, config.MD5) {
		return []string{config.MD5}
	}
	return registrar.Algorithms
}

func needsMD5Alone(userAgent string) bool {
	var major, minor int
	if _, err := fmt.Sscanf(userAgent, "baresip v%d.%d", &major, &minor); err == nil {
		return major < 3 || (major == 3 && minor < 12) // Its library learnt SHA-256 in 3.12.
	}
	return strings.HasPrefix(userAgent, "baresip") || strings.HasPrefix(userAgent, "sipsak")
}
