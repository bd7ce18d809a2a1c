package transport

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/mcptt/mcptt/events"
)

const cacheMax = 1 << 17 // Entries. A full cache starts again.

var errBeyondLoopback = errors.New("a node that listens on loopback sends only to loopback")

// local returns our address as a peer reaches it. On a wildcard address that is the
// one that the peer asked. If it has asked none, the routing table knows.
func (t *Transport) local(transport string, peer, asked netip.Addr) string {
	own, secure := t.address, transport == events.TLS && t.secure != nil
	if secure {
		own = t.TLSAddr()
	}
	if host, _, err := net.SplitHostPort(t.Advertise); err == nil && secure {
		return net.JoinHostPort(host, strconv.Itoa(int(own.Port())))
	} else if err == nil {
		return t.Advertise
	}
	ip := own.Addr()
	if ip.IsUnspecified() && asked.IsValid() {
		ip = asked
	} else if ip.IsUnspecified() {
		ip = t.routes.To(peer)
	}
	return netip.AddrPortFrom(ip.WithZone(""), own.Port()).String()
}

// Routes remembers what the host's routing table says.
type Routes struct {
	sources cache[netip.Addr, netip.Addr]
	own     cache[struct{}, []netip.Addr]
}

// To returns the address that the host would send to peer from.
func (r *Routes) To(peer netip.Addr) netip.Addr {
	source, known := r.sources.get(peer)
	if !known {
		source = routeTo(peer)
		r.sources.put(peer, source, lookupLife)
	}
	return source
}

// Own reports whether an address is one of the host's.
func (r *Routes) Own(ip netip.Addr) bool {
	own, known := r.own.get(struct{}{})
	if !known {
		own = ownAddresses()
		r.own.put(struct{}{}, own, time.Second)
	}
	return slices.Contains(own, ip)
}

// routeTo gives a peer that has no route, or is known only by name, the host's first address that is not loopback.
// It prefers one of the peer's IP version.
func routeTo(peer netip.Addr) netip.Addr {
	if peer.IsValid() {
		// Connecting a UDP socket sends nothing.
		if probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(peer, 5060))); err == nil {
			defer probe.Close()
			return probe.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
		}
	}
	own := slices.DeleteFunc(ownAddresses(), func(ip netip.Addr) bool { return !ip.IsGlobalUnicast() })
	if len(own) > 0 {
		sameVersion := slices.IndexFunc(own, func(ip netip.Addr) bool { return peer.IsValid() && ip.Is4() == peer.Is4() })
		return own[max(sameVersion, 0)]
	}
	return netip.AddrFrom4([4]byte{127, 0, 0, 1})
}

func ownAddresses() (own []netip.Addr) {
	all, _ := net.InterfaceAddrs() // With an error there are none.
	for _, address := range all {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil {
			own = append(own, prefix.Addr())
		}
	}
	return own
}

func (t *Transport) permit(to netip.Addr) error {
	if t.address.Addr().IsLoopback() && !to.IsLoopback() {
		return errBeyondLoopback
	}
	return nil
}

// cache remembers what is slow to find out.
type cache[K comparable, V any] struct {
	mu      sync.Mutex
	entries map[K]cached[V]
}

type cached[V any] struct {
	value V
	until time.Time
}

func (c *cache[K, V]) get(key K) (value V, known bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if entry := c.entries[key]; time.Now().Before(entry.until) {
		return entry.value, true
	}
	return value, false
}

func (c *cache[K, V]) put(key K, value V, life time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil || len(c.entries) >= cacheMax {
		c.entries = map[K]cached[V]{}
	}
	c.entries[key] = cached[V]{value, time.Now().Add(life)}
}
