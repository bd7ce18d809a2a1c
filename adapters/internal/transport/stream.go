package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/mcptt/mcptt/events"
)

const (
	dialTimeout  = 3 * time.Second
	probeTimeout = 300 * time.Millisecond // In its place when UDP would do: a firewall may be dropping TCP.
	writeTimeout = 10 * time.Second

	// linger is how long a connection that can no longer be read is still written to, for the response that says why.
	linger = time.Second
)

func (t *Transport) accept() {
	for {
		conn, err := t.tcp.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // Such as too many open files, which passes.
			t.Logger.Warn("accepting a SIP connection", "error", err)
			time.Sleep(100 * time.Millisecond)
			continue
		}
		t.mu.Lock()
		q, err := t.open(link{events.TCP, remoteOf(conn).String()}, acceptedMax)
		t.mu.Unlock()
		if err != nil {
			conn.Close()
			continue
		}
		t.workers.Go(func() { t.stream(conn, q) })
	}
}

func (t *Transport) dial(address netip.AddrPort, to events.Hop) (net.Conn, error) {
	dialer := net.Dialer{Timeout: dialTimeout}
	if own := t.address.Addr(); !own.IsUnspecified() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(own, 0))
	}
	if to.OrUDP {
		dialer.Timeout = probeTimeout
	}
	conn, err := dialer.DialContext(t.ctx, "tcp", address.String())
	if err != nil {
		t.refused.put(to.Remote, true, refusalLife)
	}
	return conn, err
}

func remoteOf(conn net.Conn) netip.AddrPort {
	return unmapped(conn.RemoteAddr().(*net.TCPAddr).AddrPort())
}

// stream writes a queue to a connection, and has it read, until either fails.
func (t *Transport) stream(conn net.Conn, q *queue) {
	t.connections.Inc()
	defer t.connections.Dec()
	defer conn.Close()

	// A dialled connection is also known by its address, which is what its messages' source will say.
	byAddress := link{events.TCP, remoteOf(conn).String()}
	t.alias(byAddress, nil, q)
	defer t.alias(byAddress, q, nil)

	ctx, readingEnded := context.WithCancel(t.ctx)
	defer readingEnded()
	t.workers.Go(func() {
		defer readingEnded()
		t.read(ctx, conn)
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
