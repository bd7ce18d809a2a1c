package service

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt/mcptt/adapters/internal/floor"
	"github.com/mcptt/mcptt/adapters/internal/media"
	"github.com/mcptt/mcptt/adapters/internal/transport"
)

// defaultMediaPorts has room for 2,500 calls, below the ports that Linux picks for itself.
const defaultMediaPorts = "10000-29999"

// mediaAddress returns Options.Media, or else the SIP address's host. A virtual IP is not this node's own.
func (o Options) mediaAddress() string {
	host, _, _ := net.SplitHostPort(o.SIP) // If it is not valid, listening for SIP says so.
	if ip, err := netip.ParseAddr(host); err == nil && o.SharedSIP && !ip.IsLoopback() {
		host = map[bool]string{true: "0.0.0.0", false: "::"}[ip.Is4()]
	}
	return cmp.Or(o.Media, net.JoinHostPort(host, defaultMediaPorts))
}

// newRelay returns nil for a node that does only signalling.
func newRelay(o Options, service []string, registry prometheus.Registerer) (*media.Relay, error) {
	settings := o.Config.settings
	if !settings.Media.Relay {
		return nil, nil
	}
	host, ports, err := net.SplitHostPort(o.mediaAddress())
	first, last, _ := strings.Cut(ports, "-")
	low, badLow := strconv.ParseUint(first, 10, 16)
	high, badHigh := strconv.ParseUint(last, 10, 16)
	if cmp.Or(err, badLow, badHigh) != nil || low == 0 {
		return nil, fmt.Errorf("--media must be HOST:LOW-HIGH, not %q", o.Media)
	}
	bind, err := net.ResolveIPAddr("ip", cmp.Or(host, "::"))
	if err != nil {
		return nil, fmt.Errorf("--media: %w", err)
	}
	routes := new(transport.Routes)
	network := media.UDP{Route: routes.To, Own: routes.Own, Fault: func(err error) { o.Logger.Error("internal fault", "doing", "relaying media", "error", err) }}
	network.Bind, _ = netip.AddrFromSlice(bind.IP)
	if network.Bind = network.Bind.Unmap(); o.MediaAdvertise != "" {
		if network.Advertise, err = netip.ParseAddr(o.MediaAdvertise); err != nil {
			return nil, fmt.Errorf("--media-advertise must be an IP address, not %q", o.MediaAdvertise)
		}
	}
	probe, err := network.Listen(0, func([]byte, netip.AddrPort) {})
	if err != nil {
		return nil, fmt.Errorf("--media: %w", err)
	}

	t := settings.Timers
	options := media.Options{
		Network: network, Low: int(low), High: int(high), First: rand.IntN(1 << 16), Registry: registry, //nolint:gosec // It is no secret.
		Times: floor.Times{EndOfSpeech: t.FloorSilence, Talk: t.FloorTalk, Grace: t.FloorGrace, Inactivity: t.FloorIdle},
	}
	for _, address := range service {
		if resolved, err := net.ResolveUDPAddr("udp", address); err == nil && address != "" {
			options.Service = append(options.Service, netip.AddrPortFrom(resolved.AddrPort().Addr().Unmap(), resolved.AddrPort().Port()))
		}
	}
	relay := media.New(options)
	if makeRoomForFiles(8 * relay.Calls()); relay.Calls() == 0 {
		err = fmt.Errorf("--media %s has no room for a call, which takes eight ports", o.Media)
	}
	return relay, errors.Join(err, probe.Close())
}
