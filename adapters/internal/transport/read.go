package transport

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/events"
)

const (
	messageTimeout = 32 * time.Second // From a message's first byte to its last. Its sender has given up by then.
	idleTimeout    = 2 * time.Hour    // Well over a session interval, so that a quiet call keeps its connection.

	skipMax = 1 << 20 // A body too large to take is read and dropped up to this, to spare the connection's other calls.
)

func (t *Transport) read(ctx context.Context, conn net.Conn) {
	select {
	case <-t.serving:
	case <-ctx.Done():
		return
	}
	from := remoteOf(conn)
	source := events.Hop{Transport: events.TCP, Remote: from.String(), Local: t.local(from.Addr())}
	in := bufio.NewReader(conn)
	for t.awaitMessage(conn, in, source) == nil {
		_ = conn.SetReadDeadline(time.Now().Add(messageTimeout)) // On a closed connection, the read fails too.
		data, skip, err := readMessage(in)
		if len(data) > 0 {
			t.handle(data, source)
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

// awaitMessage skips the line ends between messages, and answers each two with one (RFC 5626 §4.4.1).
func (t *Transport) awaitMessage(conn net.Conn, in *bufio.Reader, source events.Hop) error {
	for lines := 0; ; {
		if in.Buffered() == 0 {
			_ = conn.SetReadDeadline(time.Now().Add(idleTimeout))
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
