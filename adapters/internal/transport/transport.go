// Package transport carries SIP over UDP and TCP (RFC 3261 §18). It owns its sockets,
// because the log needs each message's own bytes and no send may ever block a call.
package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

const socketBuffer = 4 << 20 // Asked of the kernel, which may give less: about a second of a busy node's input.

// Options say where to listen.
type Options struct {
	Address   string // host:port. With port 0, one is picked that is free for both transports.
	Advertise string // The host:port that peers reach us at, if it is another.
	Shared    bool   // Other nodes use the same address, on this host or as a virtual IP.
	Logger    *slog.Logger
	Registry  prometheus.Registerer
}

// Transport is the node's SIP sockets.
type Transport struct {
	Options
	address netip.AddrPort
	udp     *net.UDPConn
	tcp     *net.TCPListener

	handle  func(data []byte, source events.Hop)
	serving chan struct{} // Closed once handle is set.
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu     sync.Mutex
	links  map[link]*queue // Every TCP connection, and every UDP destination whose name is being resolved.
	closed bool

	routes  Routes
	names   cache[string, netip.Addr]
	refused cache[string, bool] // The addresses that took no TCP connection.

	connections        prometheus.Gauge
	pings, undelivered prometheus.Counter
}

// Listen opens the sockets. Nothing is read until [Transport.Serve].
func Listen(o Options) (*Transport, error) {
	if _, port, err := sipuri.SplitHostPort(o.Advertise); o.Advertise != "" && (err != nil || port == 0) {
		return nil, fmt.Errorf("the address to advertise must be host:port, not %q", o.Advertise)
	}
	metrics := promauto.With(o.Registry)
	t := &Transport{
		Options: o, serving: make(chan struct{}), links: map[link]*queue{},
		connections: metrics.NewGauge(prometheus.GaugeOpts{Name: "mcptt_sip_connections", Help: "Open TCP connections."}),
		pings:       metrics.NewCounter(prometheus.CounterOpts{Name: "mcptt_sip_stream_keepalives_total", Help: "Keep-alives on TCP, which are not recorded."}),
		undelivered: metrics.NewCounter(prometheus.CounterOpts{Name: "mcptt_sip_undelivered_total", Help: "Messages that could not be sent."}),
	}
	err := t.bind()
	_, port, _ := net.SplitHostPort(o.Address)
	for try := 0; port == "0" && errors.Is(err, syscall.EADDRINUSE) && try < 20; try++ {
		err = t.bind()
	}
	if err != nil {
		return nil, err
	}
	_, _ = t.udp.SetReadBuffer(socketBuffer), t.udp.SetWriteBuffer(socketBuffer) // The default ones work too.
	t.ctx, t.cancel = context.WithCancel(context.Background())
	return t, nil
}

func (t *Transport) bind() error {
	address, err := net.ResolveTCPAddr("tcp", t.Address)
	if err != nil {
		return err
	}
	family := "" // Go would take 0.0.0.0 to mean IPv6 as well.
	if address.IP.To4() != nil {
		family = "4"
	}
	var config net.ListenConfig
	if t.Shared {
		config.Control = func(network, _ string, socket syscall.RawConn) (err error) {
			failure := socket.Control(func(fd uintptr) { err = share(network, int(fd)) })
			return cmp.Or(failure, err)
		}
	}
	tcp, err := config.Listen(context.Background(), "tcp"+family, address.String())
	if err != nil {
		return err
	}
	t.tcp, t.address = tcp.(*net.TCPListener), unmapped(tcp.Addr().(*net.TCPAddr).AddrPort())
	udp, err := config.ListenPacket(context.Background(), "udp"+family, t.address.String())
	if err != nil {
		return errors.Join(err, t.tcp.Close())
	}
	t.udp = udp.(*net.UDPConn)
	return nil
}

// Sendable reports whether messages can leave from the address. They cannot while a virtual IP is on another host.
func (t *Transport) Sendable() bool {
	ip := t.address.Addr()
	if t.ctx.Err() != nil || !t.Shared || ip.IsLoopback() || ip.IsUnspecified() {
		return t.ctx.Err() == nil
	}
	return slices.Contains(ownAddresses(), ip)
}

// Addr returns the address that the sockets are bound to.
func (t *Transport) Addr() netip.AddrPort { return t.address }

// Serve starts to give messages to handle, in the order in which each socket or
// connection brought them. The data is valid only during the call.
func (t *Transport) Serve(handle func(data []byte, source events.Hop)) {
	t.handle = handle
	close(t.serving)
	t.workers.Go(t.readDatagrams)
	t.workers.Go(t.accept)
}

func (t *Transport) readDatagrams() {
	buffer := make([]byte, sipmsg.MaxMessage+1)
	for {
		n, from, err := t.udp.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if from = unmapped(from); err == nil {
			t.handle(buffer[:n], events.Hop{Transport: events.UDP, Remote: from.String(), Local: t.local(from.Addr())})
		}
	}
}

// Send never waits for the network. If the message cannot be delivered it calls failed,
// unless that is nil, from another goroutine. Messages to one destination keep their order.
func (t *Transport) Send(to events.Hop, data []byte, failed func(error)) {
	m := message{data: data, failed: failed}
	var err error
	if address, notLiteral := netip.ParseAddrPort(to.Remote); to.Transport == events.UDP && notLiteral == nil {
		err = t.sendDatagram(data, address)
	} else {
		err = t.enqueue(to, m)
	}
	if err != nil {
		go t.fail(m, err)
	}
}

func (t *Transport) sendDatagram(data []byte, to netip.AddrPort) error {
	if err := t.permit(to.Addr()); err != nil {
		return err
	}
	_, err := t.udp.WriteToUDPAddrPort(data, to)
	return err
}

func (t *Transport) fail(m message, err error) {
	t.undelivered.Inc()
	if m.failed != nil && t.Sendable() { // Else the fault is ours, not the peer's, and another node or the next start sends it.
		m.failed(err)
	}
}

// Close sends what it can of the queues at once, and closes every socket.
func (t *Transport) Close() error {
	t.mu.Lock()
	t.closed = true
	t.mu.Unlock()
	t.cancel()
	err := cmp.Or(t.tcp.Close(), t.udp.Close())
	if t.workers.Wait(); errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }
