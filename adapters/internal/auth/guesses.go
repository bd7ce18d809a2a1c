package auth

import (
	"maps"
	"net/netip"
	"strings"
	"time"
)

// A pace allows some wrong answers at once, and then one in each interval.
type pace struct {
	free     int
	interval time.Duration
}

var (
	ofPair     = pace{5, 30 * time.Second}  // One identity, from one address.
	ofIdentity = pace{20, 30 * time.Second} // From all addresses together.
	ofNetwork  = pace{100, time.Second}     // All identities together.
)

// These bound what is remembered of strangers. An account that exists is always remembered.
const debtsMax, nameMax = 200_000, 128

// guess is an identity that is tried from a network. With only one of the two, it stands for all guesses that share it.
type guess struct {
	network  netip.Prefix
	identity string
}

// guessOf keeps only the start of a name, which a stranger can make as long as a message.
func guessOf(from netip.Addr, identity string) guess {
	return guess{NetworkOf(from), strings.Clone(identity[:min(len(identity), nameMax)])}
}

// NetworkOf returns what counts as one source: an IPv4 address, or the /64 that an IPv6 host may have to itself.
func NetworkOf(ip netip.Addr) netip.Prefix {
	network, _ := ip.Prefix(min(ip.BitLen(), 64)) // The length fits.
	return network
}

// guesses slows the guessing of passwords. Where a user last got theirs right, only
// their own mistakes count, so that nobody can lock a radio out from elsewhere.
type guesses struct {
	debts    map[guess]time.Time // When each will have been paid off.
	familiar map[string]netip.Prefix
	sweptAt  time.Time
}

func (g guess) paces() map[guess]pace {
	return map[guess]pace{g: ofPair, {identity: g.identity}: ofIdentity, {network: g.network}: ofNetwork}
}

func (all *guesses) allow(g guess, now time.Time) bool {
	for key, p := range g.paces() {
		if counts := key == g || all.familiar[g.identity] != g.network; counts && all.debts[key].Sub(now) > time.Duration(p.free-1)*p.interval {
			return false
		}
	}
	return true
}

func (all *guesses) miss(g guess, exists bool, now time.Time) {
	if all.debts == nil {
		all.debts = map[guess]time.Time{}
	}
	if now.Sub(all.sweptAt) > time.Minute {
		all.sweptAt = now
		maps.DeleteFunc(all.debts, func(_ guess, paid time.Time) bool { return paid.Before(now) })
	}
	for key, p := range g.paces() {
		paid, owes := all.debts[key]
		if paid.Before(now) {
			paid = now
		}
		if owes || len(all.debts) < debtsMax || exists && (!key.network.IsValid() || key.network == all.familiar[g.identity]) {
			all.debts[key] = paid.Add(p.interval)
		}
	}
}

func (all *guesses) hit(g guess) {
	if all.familiar == nil {
		all.familiar = map[string]netip.Prefix{}
	}
	all.familiar[g.identity] = g.network
}
