//go:build !linux

package transport

import (
	"net"
	"net/netip"
)

// On other systems the routing table chooses the source address, and TCP gives up in its own time.

func reportDestinations(*net.UDPConn)  {}
func destinationIn([]byte) netip.Addr  { return netip.Addr{} }
func sendFrom(netip.Addr) []byte       { return nil }
func limitUnacknowledged(*net.TCPConn) {}
