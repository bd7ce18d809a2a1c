// Package agent is the radio's SIP user agent: dialogs, digest and session timers over sipgo's transports and
// transactions. Of the service's code it shares only the syntax of URIs, SDP and XML (sipuri, sdp and xmldoc), so
// above that each is a second implementation for the other.
package agent

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/adapters/internal/keepalive"
)

const (
	dialWait   = 5 * time.Second
	closeWait  = 2 * time.Second // For the last BYEs.
	watchEvery = 500 * time.Millisecond
	pingEvery  = 15 * time.Second // Less than a NAT's shortest memory for UDP.
)

// sipgo refuses to send a datagram of more than 1,300 bytes, which any MCPTT INVITE is, and has only this global to say otherwise.
var allowLargeDatagrams = sync.OnceFunc(func() { sip.UDPMTUSize = max(sip.UDPMTUSize, 1<<15) })

// Options say whom an agent speaks to and for.
type Options struct {
	Server    string // host:port. Every request goes there, and only its host is listened to.
	Transport string
	TLS       *tls.Config
	Listen    string // ip:port. By default a free port on the way to the server.

	Identity, ClientID, Password string

	Logger *slog.Logger
	Trace  func(sent bool, message string)

	// These may be called from several goroutines at once, and may call the agent's methods.
	OnRequest      func(*client.Message)
	OnLost         func(dialog int, why error)
	OnDisconnected func()
}

// Agent is one user agent. Its methods wait for no response.
type Agent struct {
	Options
	server, local netip.AddrPort
	transports    *sip.TransportLayer
	transactions  *sip.TransactionLayer
	udp           *net.UDPConn
	tcp           net.Listener

	ctx     context.Context
	cancel  context.CancelFunc
	pending sync.WaitGroup

	mu        sync.Mutex // Guards these and every dialog.
	dialogs   map[int]*dialog
	received  map[int]*received
	answering map[string]*dialog // Those whose 2xx awaits its ACK, released or not.
	lastID    int                // What comes in is numbered downwards, apart from the client's own.
	challenge *digest.Challenge
	proxied   bool // It came in a 407.
	uses      int
}

// New binds the agent's ports.
func New(ctx context.Context, o Options) (*Agent, error) {
	allowLargeDatagrams()
	a := &Agent{Options: o, dialogs: map[int]*dialog{}, received: map[int]*received{}, answering: map[string]*dialog{}}
	if err := a.bind(ctx); err != nil {
		return nil, err
	}
	a.ctx, a.cancel = context.WithCancel(context.WithoutCancel(ctx))
	trust := cmp.Or(o.TLS, &tls.Config{MinVersion: tls.VersionTLS12}).Clone()
	host, _, _ := net.SplitHostPort(o.Server) // It has been dialled.
	trust.ServerName = cmp.Or(trust.ServerName, host)
	quiet := slog.New(slog.DiscardHandler) // sipgo logs whole messages, which may hold a token.
	a.transports = sip.NewTransportLayer(net.DefaultResolver, parser(), trust, sip.WithTransportLayerLogger(quiet), sip.WithTransportLayerReadFilter(a.fromServer))
	a.transactions = sip.NewTransactionLayer(a.transports, sip.WithTransactionLayerLogger(quiet),
		sip.WithTransactionLayerTerminateOnConnClose(), sip.WithTransactionLayerUnhandledResponseHandler(func(*sip.Response) {}))
	a.transactions.OnRequest(a.receive)
	if a.udp != nil {
		go func() { _ = a.transports.ServeUDP(a.udp) }() // It ends when the socket is closed.
		for a.transports.Pool("udp").Get(a.local.String()) == nil {
			time.Sleep(time.Millisecond)
		}
	}
	if a.tcp != nil {
		go func() { _ = a.transports.ServeTCP(serversOnly{a.tcp, a.server.Addr()}) }() // Likewise.
	}
	go a.keepAlive()
	return a, nil
}

// parser leaves as text the fields that sipgo would misread: it splits a Contact within quotes, and knows no cid URL.
func parser() *sip.Parser {
	parsers := sip.HeadersParser{}
	for name, parse := range sip.DefaultHeadersParser() {
		if name != "contact" && name != "m" && name != "refer-to" && name != "referred-by" {
			parsers[name] = parse
		}
	}
	return sip.NewParser(sip.WithHeadersParsers(parsers))
}

func (a *Agent) bind(ctx context.Context) error {
	way, err := new(net.Dialer).DialContext(ctx, "udp", a.Server) // It sends nothing, and finds both addresses.
	if err != nil {
		return fmt.Errorf("the server's address: %w", err)
	}
	defer way.Close()
	a.server, a.local = addressOf(way.RemoteAddr()), netip.AddrPortFrom(addressOf(way.LocalAddr()).Addr(), 0)
	if a.Listen != "" {
		if a.local, err = netip.ParseAddrPort(a.Listen); err != nil || a.local.Addr().IsUnspecified() {
			return fmt.Errorf("%q is not an IP address of this host and a port", a.Listen)
		}
	}
	switch a.Transport {
	case "udp":
		if a.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(a.local)); err == nil {
			a.local = addressOf(a.udp.LocalAddr())
		}
	case "tcp": // For a server whose connection has died.
		if a.tcp, err = new(net.ListenConfig).Listen(ctx, "tcp", a.local.String()); err == nil {
			a.local = addressOf(a.tcp.Addr())
		}
	case "tls": // Nothing listens, so the Contact has the discard port (RFC 5626 §4.3).
		a.local = netip.AddrPortFrom(a.local.Addr(), 9)
	default:
		err = fmt.Errorf("the transport is udp, tcp or tls, and not %q", a.Transport)
	}
	return err
}

func addressOf(a net.Addr) netip.AddrPort {
	address, _ := netip.ParseAddrPort(a.String()) // It is a socket's.
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

// fromServer keeps anyone else from making the radio answer, or be listened to.
func (a *Agent) fromServer(p sip.TransportReadProps, data []byte) ([]byte, error) {
	if addressOf(p.RemoteAddr).Addr() != a.server.Addr() {
		return nil, nil
	}
	return data, nil
}

type serversOnly struct {
	net.Listener
	server netip.Addr
}

func (l serversOnly) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if addressOf(conn.RemoteAddr()).Addr() == l.server {
			keepalive.Off(conn)
			return conn, nil
		}
		conn.Close()
	}
}

// Host returns the local address that reaches the server.
func (a *Agent) Host() netip.Addr { return a.local.Addr() }

// keepAlive holds a NAT open and, since sipgo does not tell, looks whether the connection is still the one that was registered.
func (a *Agent) keepAlive() {
	var known sip.Connection
	ticks := time.NewTicker(map[bool]time.Duration{true: pingEvery, false: watchEvery}[a.udp != nil])
	defer ticks.Stop()
	for {
		select {
		case <-a.ctx.Done():
			return
		case <-ticks.C:
		}
		if a.udp != nil {
			_, _ = a.udp.WriteToUDPAddrPort([]byte("\r\n\r\n"), a.server) // The next one may get through.
			continue
		}
		conn, err := a.transports.GetConnection(a.Transport, a.server.String())
		if err == nil {
			_, _ = conn.TryClose() // It only gives the reference back.
		}
		// sipgo takes a dialer of ours only with a transport that logs whole messages.
		if stream, is := conn.(*sip.TCPConnection); is && conn != known {
			keepalive.Off(stream.Conn)
		}
		if known != nil && conn != known {
			a.OnDisconnected()
		}
		known = conn
	}
}

// Close waits a little for requests that are under way.
func (a *Agent) Close() error {
	defer time.AfterFunc(closeWait, a.cancel).Stop()
	a.pending.Wait()
	a.cancel()
	a.mu.Lock()
	for _, d := range a.dialogs {
		d.stopRefreshing()
	}
	a.mu.Unlock()
	a.transactions.Close()
	var err error
	if a.udp != nil {
		err = a.udp.Close()
	} else if a.tcp != nil {
		err = a.tcp.Close()
	}
	_ = a.transports.Close() // Its connections may be closed already.
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

func (a *Agent) trace(sent bool, m sip.Message) {
	if a.Trace != nil {
		a.Trace(sent, m.String())
	}
}

func (a *Agent) contact() string {
	user, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(a.Identity, "sips:"), "sip:"), "@")
	return fmt.Sprintf("<sip:%s@%s;transport=%s>;%s;%s", user, a.local, a.Transport, client.MCPTTTag, client.ServiceTag)
}
