package transport

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/keepalive"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

const (
	dialTimeout  = 3 * time.Second
	probeTimeout = 300 * time.Millisecond // In its place when UDP would do: a firewall may be dropping TCP.
	writeTimeout = 10 * time.Second

	// linger is how long a connection that can no longer be read is still written to, for the response that says why.
	linger = time.Second
)

func (t *Transport) accept(listener *net.TCPListener, transport string) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // Such as too many open files, which passes.
			t.Logger.Warn("accepting a SIP connection", "error", err)
			t.strangers.evict()
			time.Sleep(100 * time.Millisecond)
			continue
		}
		if !t.welcome(conn, transport) {
			conn.Close()
		}
	}
}

// welcome serves an accepted connection, if there is room for it.
func (t *Transport) welcome(conn net.Conn, transport string) bool {
	limit := acceptedMax
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.links) >= limit && t.strangers.evict() {
		limit = linksMax
	}
	known := t.strangers.admit(conn, t.timeouts.stranger)
	if known == nil {
		return false
	}
	q, err := t.open(link{transport, remoteOf(conn).String()}, limit)
	if err != nil {
		known()
		return false
	}
	if transport == events.TLS {
		conn = tls.Server(conn, t.Certificates.Server(true))
	}
	t.workers.Go(func() {
		defer known()
		t.stream(conn, q, known)
	})
	return true
}

func (t *Transport) dial(address netip.AddrPort, to events.Hop) (net.Conn, error) {
	dialer, own := &net.Dialer{Timeout: dialTimeout}, t.address.Addr()
	if t.onWildcard() {
		own = t.sourceFor(to, address)
	}
	if own.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(own, 0))
	}
	if to.Transport == events.TLS { // The name is the one that was asked for, not one that DNS gave (RFC 5922 §4).
		host, _, _ := sipuri.SplitHostPort(to.Remote) // It has been resolved.
		secure := tls.Dialer{NetDialer: dialer, Config: t.Certificates.Client(cmp.Or(to.Name, host))}
		return secure.DialContext(t.ctx, "tcp", address.String())
	}
	if to.OrUDP {
		dialer.Timeout = probeTimeout
	}
	conn, err := dialer.DialContext(t.ctx, "tcp", address.String())
	if err != nil {
		t.refused.put(address.String(), true, refusalLife)
	}
	return conn, err
}

func remoteOf(conn net.Conn) netip.AddrPort {
	return unmapped(conn.RemoteAddr().(*net.TCPAddr).AddrPort())
}

// stream writes a queue to a connection, and has it read, until either fails. It calls known when the peer is.
func (t *Transport) stream(conn net.Conn, q *queue, known func()) {
	t.connections.Inc()
	defer t.connections.Dec()
	defer conn.Close()
	keepalive.Off(conn)

	// A dialled connection is also known by its address, which is what its messages' source will say.
	byAddress := link{q.link.transport, remoteOf(conn).String()}
	t.alias(byAddress, nil, q)
	defer t.alias(byAddress, q, nil)

	ctx, readingEnded := context.WithCancel(t.ctx)
	defer readingEnded()
	t.workers.Go(func() {
		defer readingEnded()
		t.read(ctx, conn, q.link.transport, known)
	})
	// A stopping node must not wait for a peer that has stopped reading.
	defer context.AfterFunc(t.ctx, func() { time.AfterFunc(linger, func() { conn.Close() }) })()

	for done := false; !done; {
		select {
		case <-q.filled:
		case <-ctx.Done():
			done = true
		}
		if err := t.write(conn, t.take(q, done)); err != nil {
			for _, m := range t.take(q, true) {
				t.fail(m, err)
			}
			return
		}
	}
}

// alias replaces a link's queue, if it is the expected one. Nil stands for none.
func (t *Transport) alias(l link, expected, q *queue) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.links[l] != expected:
	case q == nil:
		delete(t.links, l)
	default:
		t.links[l] = q
	}
}

func (t *Transport) write(conn net.Conn, messages []message) error {
	buffers := make(net.Buffers, len(messages))
	for i, m := range messages {
		buffers[i] = m.data
	}
	_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // On a closed connection, the write fails too.
	_, err := buffers.WriteTo(conn)
	for _, m := range messages[len(messages)-len(buffers):] {
		t.fail(m, err)
	}
	return err
}
