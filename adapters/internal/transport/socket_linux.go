package transport

import (
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
)

// The control messages are read here because x/net's reader allocates for each datagram.

// reportDestinations has the kernel tell which address each datagram came to. If it will not, the routing table decides.
func reportDestinations(conn *net.UDPConn) {
	setOption(conn, unix.IPPROTO_IP, unix.IP_PKTINFO, 1)
	setOption(conn, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1)
}

// destinationIn returns the address of ours that a datagram came to. It is invalid if the control messages name none.
func destinationIn(control []byte) (asked netip.Addr) {
	for len(control) >= unix.CmsgLen(0) {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		switch {
		case err != nil:
			return asked
		case header.Level == unix.IPPROTO_IP && header.Type == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
			return netip.AddrFrom4([4]byte(data[4:])) // ipi_spec_dst is an address of ours, even for a broadcast.
		case header.Level == unix.IPPROTO_IPV6 && header.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			if ip := netip.AddrFrom16([16]byte(data)).Unmap(); !ip.IsMulticast() {
				asked = ip
			}
		}
		control = rest
	}
	return asked
}

// sendFrom returns the control message that sets a datagram's source.
func sendFrom(source netip.Addr) []byte {
	if source.Is4() {
		return unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: source.As4()})
	}
	return unix.PktInfo6(&unix.Inet6Pktinfo{Addr: source.As16()})
}
