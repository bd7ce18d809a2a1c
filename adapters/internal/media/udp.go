package media

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"runtime/debug"
	"syscall"
	"time"
)

// packetMax is the size of the largest packet that is relayed.
const packetMax = 2048

// UDP is the real [Network].
type UDP struct {
	Bind      netip.Addr // It may be unspecified.
	Advertise netip.Addr // Invalid unless peers reach the relay at another address.

	Route func(peer netip.Addr) netip.Addr // The host's address towards a peer.
	Own   func(netip.Addr) bool
	Fault func(error) // Told of a panic, which then costs one packet.
}

// Listen implements [Network].
func (u UDP) Listen(port int, handle func([]byte, netip.AddrPort)) (Socket, error) {
	network := "udp" // Go would take 0.0.0.0 to mean IPv6 as well.
	if u.Bind.Is4() {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(netip.AddrPortFrom(u.Bind, uint16(port))))
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, ErrBusy
	}
	if err != nil {
		return nil, err
	}
	go func() {
		for buffer := make([]byte, packetMax+1); !u.read(conn, buffer, handle); { //nolint:revive // The call does the work.
		}
	}()
	return conn, nil
}

func (u UDP) read(conn *net.UDPConn, buffer []byte, handle func([]byte, netip.AddrPort)) (closed bool) {
	defer u.survive()
	for {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		if err == nil && n <= packetMax {
			handle(buffer[:n], netip.AddrPortFrom(from.Addr().Unmap(), from.Port()))
		} else if errors.Is(err, net.ErrClosed) {
			return true
		}
	}
}

func (u UDP) survive() {
	if fault := recover(); fault != nil {
		u.Fault(fmt.Errorf("panic: %v\n%s", fault, debug.Stack()))
	}
}

// HostFor implements [Network].
func (u UDP) HostFor(peer netip.Addr) netip.Addr {
	switch {
	case u.Advertise.IsValid():
		return u.Advertise
	case u.Bind == netip.IPv4Unspecified() && peer.Is6(): // The sockets have no IPv6.
		return u.Route(ofOtherVersion(peer))
	case u.Bind.IsUnspecified():
		return u.Route(peer)
	}
	return u.Bind
}

// IsOwn implements [Network].
func (u UDP) IsOwn(ip netip.Addr) bool { return ip == u.Advertise || ip.IsLoopback() || u.Own(ip) }

// Now implements [Network].
func (UDP) Now() time.Time { return time.Now() }

// After implements [Network].
func (u UDP) After(d time.Duration, f func()) func() bool {
	return time.AfterFunc(d, func() { defer u.survive(); f() }).Stop
}
