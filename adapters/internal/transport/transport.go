// Package transport carries SIP over UDP, TCP and TLS (RFC 3261 §18). It owns its sockets,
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
	"time"

	"github.com/pion/stun/v3"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/mcptt/mcptt/adapters/internal/certs"
	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

const socketBuffer = 4 << 20 // Asked of the kernel, which may give less: about a second of a busy node's input.

// Options say where to listen.
type Options struct {
	Address      string // host:port. With port 0, one is picked that is free for both transports.
	Advertise    string // The host:port that peers reach us at, if it is another.
	Shared       bool   // Other nodes use the same address, on this host or as a virtual IP.
	TLS          string // host:port, or empty for no listener.
	Certificates *certs.Store
	DNS          string // The host:port of a server to ask in place of the host's.
	Logger       *slog.Logger
	Registry     prometheus.Registerer
}

// Handler takes a message, whose data is valid only during the call. It reports whether the sender is known.
type Handler func(data []byte, source events.Hop) (vouched bool)

// Transport is the node's SIP sockets.
type Transport struct {
	Options
	address netip.AddrPort
	udp     *net.UDPConn
	tcp     *net.TCPListener
	secure  *net.TCPListener

	handle  Handler
	serving chan struct{} // Closed once handle is set.
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu     sync.Mutex
	links  map[link]*queue // Every TCP connection, and every UDP destination whose name is being resolved.
	closed bool

	lag
	timeouts  timeouts
	strangers strangers

	routes   Routes
	resolver *net.Resolver
	names    cache[string, []netip.Addr]
	servers  cache[service, located]
	shunned  cache[string, int]
	refused  cache[string, bool]               // The addresses that took no TCP connection.
	asked    cache[netip.AddrPort, netip.Addr] // The address of ours that each peer sends to, if we advertise another.

	connections                          prometheus.Gauge
	pings, undelivered, handshakesFailed prometheus.Counter
}

// Listen opens the sockets. Nothing is read until [Transport.Serve].
func Listen(o Options) (*Transport, error) {
	if _, port, err := sipuri.SplitHostPort(o.Advertise); o.Advertise != "" && (err != nil || port == 0) {
		return nil, fmt.Errorf("the address to advertise must be host:port, not %q", o.Advertise)
	}
	if _, err := netip.ParseAddrPort(o.DNS); o.DNS != "" && err != nil {
		return nil, fmt.Errorf("the DNS server must be ip:port, not %q", o.DNS)
	}
	metrics := promauto.With(o.Registry)
	t := &Transport{
		Options: o, serving: make(chan struct{}), links: map[link]*queue{},
		resolver: resolverAt(o.DNS), timeouts: usualTimeouts,
		connections:      metrics.NewGauge(prometheus.GaugeOpts{Name: "mcptt_sip_connections", Help: "Open TCP connections."}),
		pings:            metrics.NewCounter(prometheus.CounterOpts{Name: "mcptt_sip_stream_keepalives_total", Help: "Keep-alives on TCP, which are not recorded."}),
		handshakesFailed: metrics.NewCounter(prometheus.CounterOpts{Name: "mcptt_sip_tls_failures_total", Help: "Accepted connections whose TLS handshake failed."}),
		undelivered:      metrics.NewCounter(prometheus.CounterOpts{Name: "mcptt_sip_undelivered_total", Help: "Messages that could not be sent."}),
	}
	err := t.bind()
	_, port, _ := net.SplitHostPort(o.Address)
	for try := 0; port == "0" && errors.Is(err, syscall.EADDRINUSE) && try < 20; try++ {
		err = t.bind()
	}
	if err != nil {
		return nil, err
	}
	if o.TLS != "" {
		if t.secure, _, err = t.listen(o.TLS); err != nil {
			return nil, errors.Join(err, t.tcp.Close(), t.udp.Close())
		}
	}
	_, _ = t.udp.SetReadBuffer(socketBuffer), t.udp.SetWriteBuffer(socketBuffer) // The default ones work too.
	stampArrivals(t.udp)
	if t.onWildcard() {
		reportDestinations(t.udp)
	}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	return t, nil
}

func (t *Transport) bind() (err error) {
	var family string
	if t.tcp, family, err = t.listen(t.Address); err != nil {
		return err
	}
	t.address = addressOf(t.tcp)
	udp, err := t.listenConfig().ListenPacket(context.Background(), "udp"+family, t.address.String())
	if err != nil {
		return errors.Join(err, t.tcp.Close())
	}
	t.udp = udp.(*net.UDPConn)
	return nil
}

func (t *Transport) listen(at string) (_ *net.TCPListener, family string, err error) {
	address, err := net.ResolveTCPAddr("tcp", at)
	if err != nil {
		return nil, "", err
	}
	if address.IP.To4() != nil { // Go would take 0.0.0.0 to mean IPv6 as well.
		family = "4"
	}
	listener, err := t.listenConfig().Listen(context.Background(), "tcp"+family, address.String())
	if err != nil {
		return nil, "", err
	}
	return listener.(*net.TCPListener), family, nil
}

func (t *Transport) listenConfig() *net.ListenConfig {
	var config net.ListenConfig
	if t.Shared {
		config.Control = func(network, _ string, socket syscall.RawConn) (err error) {
			failure := socket.Control(func(fd uintptr) { err = share(network, int(fd)) })
			return cmp.Or(failure, err)
		}
	}
	return &config
}

// setOption sets a socket option that the transport can do without.
func setOption(conn syscall.Conn, level, option, value int) {
	if socket, err := conn.SyscallConn(); err == nil {
		_ = socket.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), level, option, value) })
	}
}

func addressOf(l *net.TCPListener) netip.AddrPort {
	return unmapped(l.Addr().(*net.TCPAddr).AddrPort())
}

// TLSAddr returns the address of the TLS listener, which is invalid if there is none.
func (t *Transport) TLSAddr() netip.AddrPort {
	if t.secure == nil {
		return netip.AddrPort{}
	}
	return addressOf(t.secure)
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
// connection brought them.
func (t *Transport) Serve(handle Handler) {
	t.handle = handle
	close(t.serving)
	t.workers.Go(t.readDatagrams)
	t.workers.Go(func() { t.accept(t.tcp, events.TCP) })
	if t.secure != nil {
		t.workers.Go(func() { t.accept(t.secure, events.TLS) })
	}
}

func (t *Transport) readDatagrams() {
	buffer, control := make([]byte, sipmsg.MaxMessage+1), make([]byte, 128)
	var keepAlives stunServer
	for {
		n, controlLength, _, from, err := t.udp.ReadMsgUDPAddrPort(buffer, control)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			continue
		}
		data, peer, asked, now := buffer[:n], unmapped(from), destinationIn(control[:controlLength]), time.Now()
		t.note(control[:controlLength], now)
		if asked.IsValid() && t.Advertise != "" {
			t.asked.put(peer, asked, askedLife)
		}
		if stun.IsMessage(data) {
			if response := keepAlives.answer(data, peer, now); response != nil {
				_ = t.sendDatagram(response, asked, peer) // The client repeats its request.
			}
		}
		t.handle(data, events.Hop{Transport: events.UDP, Remote: peer.String(), Local: t.local(events.UDP, peer.Addr(), asked)})
	}
}

// Send never waits for the network. If the message cannot be delivered it calls failed,
// unless that is nil, from another goroutine. Messages to one destination keep their order.
func (t *Transport) Send(to events.Hop, data []byte, failed func(error)) {
	m := message{data: data, failed: failed}
	var err error
	if address, notLiteral := netip.ParseAddrPort(to.Remote); to.Transport == events.UDP && notLiteral == nil {
		err = t.sendDatagram(data, t.sourceFor(to, address), address)
	} else {
		err = t.enqueue(to, m)
	}
	if err != nil {
		go t.fail(m, err)
	}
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
	if t.secure != nil {
		err = cmp.Or(err, t.secure.Close())
	}
	if t.workers.Wait(); errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }
