//go:build !linux

package transport

import (
	"net"
	"net/netip"
)

// On other systems the routing table chooses the source address.

func reportDestinations(*net.UDPConn) {}
func destinationIn([]byte) netip.Addr { return netip.Addr{} }
func sendFrom(netip.Addr) []byte      { return nil }
