package transport

import (
	"net/netip"
	"time"

	"github.com/mcptt/mcptt/events"
)

// A node on a wildcard address sends from the address that the peer asked, since a NAT or a
// firewall lets nothing else through (RFC 3581 §4). A hop's Local carries that address through the log.

// askedLife is how long the asked address is remembered where Local holds the advertised one.
const askedLife = 2 * time.Hour

func (t *Transport) onWildcard() bool { return t.address.Addr().IsUnspecified() }

// sourceFor returns the address to send to a peer from. It is invalid if the choice is the kernel's.
func (t *Transport) sourceFor(to events.Hop, peer netip.AddrPort) netip.Addr {
	if !t.onWildcard() {
		return netip.Addr{}
	}
	local, _ := netip.ParseAddrPort(to.Local) // A name leaves it invalid.
	source := local.Addr()
	if t.Advertise != "" {
		source, _ = t.asked.get(peer)
	}
	if !source.IsValid() || source.Is4() != peer.Addr().Is4() {
		return netip.Addr{}
	}
	if source.IsLoopback() && peer.Addr().IsLoopback() {
		return source
	}
	// The hop may have been made on another host of the cluster.
	if source.IsLoopback() || !t.routes.Own(source) {
		return netip.Addr{}
	}
	return source
}

func (t *Transport) sendDatagram(data []byte, source netip.Addr, to netip.AddrPort) error {
	if err := t.permit(to.Addr()); err != nil {
		return err
	}
	if source.IsValid() {
		// If the host has just lost that address, another is better than none.
		if _, _, err := t.udp.WriteMsgUDPAddrPort(data, sendFrom(source), to); err == nil {
			return nil
		}
	}
	_, err := t.udp.WriteToUDPAddrPort(data, to)
	return err
}
