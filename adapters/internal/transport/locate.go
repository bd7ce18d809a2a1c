package transport

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

const (
	lookupTimeout = 2 * time.Second
	lookupLife    = time.Minute      // Of a name's servers, and of the route to an address. Go's resolver tells no TTL.
	failureLife   = 5 * time.Second  // Of a name that had none.
	staleLife     = 24 * time.Hour   // For so long, the last answer stands in for a DNS that gives none.
	shunLife      = time.Minute      // Before a server that failed has its turn again.
	refusalLife   = 10 * time.Minute // Before a peer that took no TCP is tried over it again.

	serversMax = 4 // That one call tries.
)

// HopsTo returns the ways to a URI for an INVITE, in the order in which to try them (RFC 3263 §4). It may wait for DNS.
// An INVITE is always larger than 1300 bytes, so unless the URI names a transport, or the
// server has lately refused it, TCP comes first (RFC 3261 §18.1.1).
func (t *Transport) HopsTo(contact string) ([]events.Hop, error) {
	uri, err := sipuri.Parse(contact)
	if err != nil || uri.Host == "" {
		return nil, fmt.Errorf("%q is no SIP URI", contact)
	}
	hops := []events.Hop{{Transport: uri.Transport(), Remote: uri.Server(uri.Transport())}}
	if _, err := netip.ParseAddr(uri.Host); err != nil {
		if hops = slices.Clone(t.serversOf(service{uri.Host, uri.Transport(), uri.Port})); len(hops) == 0 {
			return nil, fmt.Errorf("%s has no address", uri.Host)
		}
	}
	for i := range hops {
		hop := &hops[i]
		if hop.Transport == "" {
			hop.Transport = events.UDP
			if _, refused := t.refused.get(hop.Remote); !refused {
				hop.Transport, hop.OrUDP = events.TCP, true
			}
		}
		hop.Local = t.local(hop.Transport, ipOf(hop.Remote), netip.Addr{})
	}
	shunned := func(hop events.Hop) int { n, _ := t.shunned.get(hop.Remote); return n }
	slices.SortStableFunc(hops, func(a, b events.Hop) int { return shunned(a) - shunned(b) })
	return hops[:min(len(hops), serversMax)], nil
}

// Shun puts a server that has failed last for a while, so that not every call waits for it.
func (t *Transport) Shun(server events.Hop) { t.shunned.put(server.Remote, 1, shunLife) }

// service is a domain, with the transport and the port that a URI names, if it does.
type service struct {
	domain, transport string
	port              int
}

type located struct {
	hops  []events.Hop
	fresh time.Time
}

// serversOf waits only for a name of which nothing is known. An old answer is used, and renewed behind the call.
func (t *Transport) serversOf(s service) []events.Hop {
	known, _ := t.servers.get(s)
	if time.Now().Before(known.fresh) {
		return known.hops
	}
	renew := func() []events.Hop {
		hops := t.locate(s)
		if len(hops) > 0 {
			t.servers.put(s, located{hops, time.Now().Add(lookupLife)}, staleLife)
		} else if len(known.hops) == 0 {
			t.servers.put(s, located{fresh: time.Now().Add(failureLife)}, failureLife)
		}
		return hops
	}
	if len(known.hops) == 0 {
		return renew()
	}
	t.servers.put(s, located{known.hops, time.Now().Add(failureLife)}, staleLife)
	go renew()
	return known.hops
}

// locate looks for SRV records, unless a port is named, and then for the domain's own addresses (RFC 3263 §4.2).
// It asks for no NAPTR, which Go's resolver lacks.
func (t *Transport) locate(s service) (hops []events.Hop) {
	ctx, cancel := context.WithTimeout(t.ctx, lookupTimeout)
	defer cancel()
	add := func(host string, port int, transport string) {
		addresses, _ := t.lookUp(ctx, host) // Another server may have one.
		for _, ip := range addresses {
			hops = append(hops, events.Hop{Transport: transport, Remote: net.JoinHostPort(ip.String(), strconv.Itoa(port)), Name: s.domain})
		}
	}
	for _, srv := range [][3]string{{events.TCP, "sip", "tcp"}, {events.UDP, "sip", "udp"}, {events.TLS, "sips", "tcp"}} {
		if len(hops) > 0 || s.port != 0 || (s.transport != "" && s.transport != srv[0]) || !t.usesDNS() {
			continue
		}
		_, records, _ := t.resolver.LookupSRV(ctx, srv[1], srv[2], s.domain) // They come by priority, and shuffled by weight.
		for _, record := range records {
			add(strings.TrimSuffix(record.Target, "."), int(record.Port), srv[0])
		}
	}
	if len(hops) == 0 {
		add(s.domain, cmp.Or(s.port, sipuri.DefaultPort(s.transport)), s.transport)
	}
	return hops
}

// resolve returns the address of a hop. Its flow stands in for a name that has none.
func (t *Transport) resolve(to events.Hop) (netip.AddrPort, error) {
	address, err := netip.ParseAddrPort(to.Remote)
	if err != nil {
		address, err = t.resolveName(to)
	}
	if err != nil && to.Flow != "" {
		address, err = netip.ParseAddrPort(to.Flow)
	}
	if err != nil {
		return address, err
	}
	return address, t.permit(address.Addr())
}

// resolveName prefers the server that the peer last sent from, which is the one that knows the dialog.
func (t *Transport) resolveName(to events.Hop) (netip.AddrPort, error) {
	host, port, err := sipuri.SplitHostPort(to.Remote)
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("%q: %w", to.Remote, err)
	}
	if port == 0 {
		hops, err := t.HopsTo("sip:" + host + ";transport=" + to.Transport)
		if err != nil {
			return netip.AddrPort{}, err
		}
		own := slices.IndexFunc(hops, func(hop events.Hop) bool { return hop.Remote == to.Flow })
		return netip.ParseAddrPort(hops[max(own, 0)].Remote)
	}
	addresses, known := t.names.get(host)
	if !known {
		ctx, cancel := context.WithTimeout(t.ctx, lookupTimeout)
		defer cancel()
		if addresses, err = t.lookUp(ctx, host); err == nil || to.Flow != "" { // With a flow to use, a failure is worth keeping too.
			t.names.put(host, addresses, lookupLife)
		}
	}
	if len(addresses) == 0 {
		return netip.AddrPort{}, cmp.Or(err, fmt.Errorf("%s has no address", host))
	}
	own := slices.Index(addresses, ipOf(to.Flow))
	return netip.AddrPortFrom(addresses[max(own, 0)], uint16(port)), nil
}

// ipOf is invalid for a name.
func ipOf(hostPort string) netip.Addr {
	address, _ := netip.ParseAddrPort(hostPort)
	return address.Addr()
}

// usesDNS keeps a node on loopback from the host's DNS, which is beyond it.
func (t *Transport) usesDNS() bool { return !t.address.Addr().IsLoopback() || t.DNS != "" }

func (t *Transport) lookUp(ctx context.Context, host string) ([]netip.Addr, error) {
	if !t.usesDNS() && host != "localhost" {
		return nil, errBeyondLoopback
	}
	family, own := "ip", t.address.Addr()
	if own.Is4() {
		family = "ip4"
	} else if !own.IsUnspecified() {
		family = "ip6"
	}
	found, err := t.resolver.LookupNetIP(ctx, family, host)
	for i := range found {
		found[i] = found[i].Unmap()
	}
	return found, err
}

func resolverAt(server string) *net.Resolver {
	if server == "" {
		return net.DefaultResolver
	}
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, server)
	}}
}
