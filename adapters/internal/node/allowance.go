package node

import (
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt/mcptt/adapters/internal/auth"
	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/events"
)

const (
	allowanceBurst = 100 // How many seconds of a rate may come at once.

	sourcesMax = 1 << 16 // Past this they are forgotten, and the rate of all together still holds.
)

// allowance is how much is recorded from sources that nothing vouches for. They cannot
// fill the disk, and no one of them can use up what is meant for all.
type allowance struct {
	mu       sync.Mutex
	limits   config.Limits
	together *rate.Limiter
	sources  map[netip.Prefix]*rate.Limiter
}

func limiter(perSecond int) *rate.Limiter {
	return rate.NewLimiter(rate.Limit(perSecond), perSecond*allowanceBurst)
}

func (a *allowance) take(limits config.Limits, from netip.Addr, weight int, now time.Time) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.limits != limits {
		a.limits, a.together, a.sources = limits, limiter(limits.UnauthenticatedRate), nil
	}
	if a.sources == nil || len(a.sources) >= sourcesMax {
		a.sources = map[netip.Prefix]*rate.Limiter{}
	}
	network := auth.NetworkOf(from)
	if a.sources[network] == nil {
		a.sources[network] = limiter(limits.SourceRate)
	}
	return a.together.TokensAt(now) >= float64(weight) && a.sources[network].AllowN(now, weight) && a.together.AllowN(now, weight)
}

// covers reports whether an input may be recorded.
func (n *Node) covers(d delivery) bool {
	var source events.Hop
	switch in := d.input.(type) {
	case events.RequestReceived:
		source = in.Source
	case events.ResponseReceived:
		source = in.Source
	case events.MalformedReceived:
		source = in.Source
	}
	return d.trusted || n.allowance.take(n.Roster.Config().Limits, hostOf(source), d.weight, n.World.Now())
}
