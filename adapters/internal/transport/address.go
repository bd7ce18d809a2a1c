package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

const (
	lookupTimeout = 2 * time.Second
	lookupLife    = time.Minute      // Of a name's address, and of the route to an address.
	refusalLife   = 10 * time.Minute // Before a peer that took no TCP is tried over it again.
	cacheMax      = 1 << 17          // Entries. A full cache starts again.
)

var errBeyondLoopback = errors.New("a node that listens on loopback sends only to loopback")

// HopTo returns the way to a contact for an INVITE. That is always larger than 1300 bytes, so
// unless the contact names a transport, or has lately refused it, TCP comes first (RFC 3261 §18.1.1).
func (t *Transport) HopTo(contact string) (events.Hop, error) {
	uri, err := sipuri.Parse(contact)
	if err != nil || uri.Scheme != "sip" {
		return events.Hop{}, fmt.Errorf("%q is no SIP URI", contact)
	}
	ip, _ := netip.ParseAddr(uri.Host) // A name leaves it invalid.
	hop := events.Hop{Remote: net.JoinHostPort(uri.Host, strconv.Itoa(cmp.Or(uri.Port, 5060))), Local: t.local(ip)}
	if hop.Transport, _ = uri.Param("transport"); hop.Transport == "" {
		hop.Transport = events.UDP
		if _, refused := t.refused.get(hop.Remote); !refused {
			hop.Transport, hop.OrUDP = events.TCP, true
		}
	}
	return hop, nil
}

// local returns our address as a peer reaches it. On a wildcard address, the routing table knows.
func (t *Transport) local(peer netip.Addr) string {
	if t.Advertise != "" {
		return t.Advertise
	}
	ip := t.address.Addr()
	if ip.IsUnspecified() {
		ip = t.routes.To(peer)
	}
	return netip.AddrPortFrom(ip.WithZone(""), t.address.Port()).String()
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

// routeTo gives a peer that is known only by name the host's first address that is not loopback.
func routeTo(peer netip.Addr) netip.Addr {
	if peer.IsValid() {
		// Connecting a UDP socket sends nothing.
		if probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(peer, 5060))); err == nil {
			defer probe.Close()
			return probe.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
		}
	}
	for _, own := range ownAddresses() {
		if own.IsGlobalUnicast() {
			return own
		}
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

// resolve returns the address of a hop. Its flow stands in for a name that has none.
func (t *Transport) resolve(to events.Hop) (netip.AddrPort, error) {
	if address, err := netip.ParseAddrPort(to.Remote); err == nil {
		return address, t.permit(address.Addr())
	}
	host, port, err := sipuri.SplitHostPort(to.Remote)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("%q: %w", to.Remote, err)
	}
	ip, known := t.names.get(host)
	if !known {
		if ip, err = t.lookUp(host); err == nil || to.Flow != "" { // With a flow to use, a failure is worth keeping too.
			t.names.put(host, ip, lookupLife)
		}
	}
	switch {
	case ip.IsValid():
		return netip.AddrPortFrom(ip, uint16(port)), t.permit(ip)
	case to.Flow != "":
		return netip.ParseAddrPort(to.Flow)
	}
	return netip.AddrPort{}, cmp.Or(err, fmt.Errorf("%s has no address", host))
}

func (t *Transport) lookUp(host string) (netip.Addr, error) {
	own := t.address.Addr()
	if own.IsLoopback() && host != "localhost" {
		return netip.Addr{}, errBeyondLoopback
	}
	family := "ip"
	if own.Is4() {
		family = "ip4"
	} else if !own.IsUnspecified() {
		family = "ip6"
	}
	ctx, cancel := context.WithTimeout(t.ctx, lookupTimeout)
	defer cancel()
	found, err := net.DefaultResolver.LookupNetIP(ctx, family, host)
	if err != nil {
		return netip.Addr{}, err
	}
	return found[0].Unmap(), nil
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
