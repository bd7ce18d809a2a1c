package transport

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

type timeouts struct{ message, idle, stranger time.Duration }

var usualTimeouts = timeouts{
	message:  32 * time.Second, // From a message's first byte to its last. Its sender has given up by then.
	idle:     2 * time.Hour,    // Well over a session interval, so that a quiet call keeps its connection.
	stranger: 2 * time.Minute,  // The whole life of a connection on which nobody proves anything.
}

const (
	handshakeTimeout = 10 * time.Second
	namesMax         = 16 // Of a certificate. Each record of the connection holds them.

	skipMax = 1 << 20 // A body too large to take is read and dropped up to this, to spare the connection's other calls.
)

func (t *Transport) read(ctx context.Context, conn net.Conn, transport string, known func()) {
	select {
	case <-t.serving:
	case <-ctx.Done():
		return
	}
	from, asked := remoteOf(conn), unmapped(conn.LocalAddr().(*net.TCPAddr).AddrPort())
	source := events.Hop{Transport: transport, Remote: from.String(), Local: t.local(transport, from.Addr(), asked.Addr())}
	if secure, ok := conn.(*tls.Conn); ok {
		var err error
		if source.Certified, err = certified(ctx, secure); err != nil {
			t.handshakesFailed.Inc()
			return
		}
	}
	in := bufio.NewReader(conn)
	for t.awaitMessage(conn, in, source) == nil {
		_ = conn.SetReadDeadline(time.Now().Add(t.timeouts.message)) // On a closed connection, the read fails too.
		data, skip, err := readMessage(in)
		if len(data) > 0 && t.handle(data, source) {
			known()
		}
		if err == nil {
			_, err = in.Discard(skip)
		}
		if err != nil {
			// Closing with unread input would reset the connection, and lose our response.
			_ = conn.SetReadDeadline(time.Now().Add(linger))
			_, _ = io.Copy(io.Discard, in)
			return
		}
	}
}

// certified completes the handshake, and returns the names that the peer has proved.
func certified(ctx context.Context, conn *tls.Conn) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	if err := conn.HandshakeContext(ctx); err != nil || len(conn.ConnectionState().VerifiedChains) == 0 {
		return "", err
	}
	names := slices.DeleteFunc(slices.Clone(conn.ConnectionState().VerifiedChains[0][0].DNSNames), func(name string) bool { return !sipuri.IsToken(name) })
	return strings.ToLower(strings.Join(names[:min(len(names), namesMax)], " ")), nil
}

// awaitMessage skips the line ends between messages, and answers each two with one (RFC 5626 §4.4.1).
func (t *Transport) awaitMessage(conn net.Conn, in *bufio.Reader, source events.Hop) error {
	for lines := 0; ; {
		if in.Buffered() == 0 {
			_ = conn.SetReadDeadline(time.Now().Add(t.timeouts.idle))
		}
		switch c, err := in.ReadByte(); {
		case err != nil:
			return err
		case c == '\n':
			if lines++; lines%2 == 0 {
				t.pings.Inc()
				t.Send(source, []byte("\r\n"), nil)
			}
		case c != '\r':
			return in.UnreadByte()
		}
	}
}

// readMessage frames one message. Of one that is too large or has no usable length it returns the
// header, which is enough for a refusal, and how much to skip. An error means that the framing is lost.
func readMessage(in *bufio.Reader) (data []byte, skip int, err error) {
	for whole := false; ; { // Whether the last read ended a line.
		line, err := in.ReadSlice('\n')
		if data = append(data, line...); whole && (string(line) == "\r\n" || string(line) == "\n") {
			break
		}
		if whole = err == nil; !whole && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, 0, err
		}
		if len(data) > sipmsg.MaxMessage {
			return data, 0, errors.New("the header is too large")
		}
	}
	head := len(data)
	length, err := sipmsg.BodyLength(data)
	switch {
	case err != nil:
		return data, 0, err
	case length > skipMax:
		return data, 0, errors.New("the body is too large")
	case head+length > sipmsg.MaxMessage:
		return data, length, nil
	}
	data = append(data, make([]byte, length)...)
	if _, err := io.ReadFull(in, data[head:]); err != nil {
		return nil, 0, err
	}
	return data, 0, nil
}
