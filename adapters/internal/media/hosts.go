package media

import "net/netip"

// These stand for any peer beyond this machine, to ask the routing table which address it would see. Nothing is sent to them.
var anyIPv4, anyIPv6 = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("2001:db8::1")

// hostsFor returns the address that a peer is given, and the relay's address of the other IP version or "".
// A client may signal over one version and want its media over the other, so its offer decides.
func (r *Relay) hostsFor(wish Wish) (host, otherHost string) {
	first := r.HostFor(wish.Peer)
	prefersOther := wish.Stated.IsValid() && wish.Stated.Is4() != first.Is4()
	peer := ofOtherVersion(first)
	if prefersOther && wish.Stated.IsGlobalUnicast() && !first.IsLoopback() {
		peer = wish.Stated
	}
	switch other := r.HostFor(peer); {
	case other.Is4() == first.Is4(), other.IsLoopback() != first.IsLoopback():
		return first.String(), ""
	case prefersOther:
		return other.String(), first.String()
	default:
		return first.String(), other.String()
	}
}

// ofOtherVersion returns a peer that is as near as ip, and has the other IP version.
func ofOtherVersion(ip netip.Addr) netip.Addr {
	switch {
	case ip.IsLoopback() && ip.Is4():
		return netip.IPv6Loopback()
	case ip.IsLoopback():
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	case ip.Is4():
		return anyIPv6
	}
	return anyIPv4
}
