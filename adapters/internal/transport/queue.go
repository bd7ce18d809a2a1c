package transport

import (
	"errors"
	"fmt"
	"net"

	"github.com/mcptt/mcptt/events"
)

const (
	// Accepted connections stop at acceptedMax, which leaves the rest of linksMax for those that calls need to open.
	acceptedMax = 10_000
	linksMax    = 12_000

	queueBytesMax = 4 << 20 // For one peer. One that reads no faster than this loses messages, and holds nobody else up.
)

// link names the way to one peer.
type link struct{ transport, remote string }

type message struct {
	data   []byte
	failed func(error)
}

// queue holds what waits to go over one link. The transport's lock guards it.
type queue struct {
	link     link
	messages []message
	bytes    int
	filled   chan struct{}
}

func (t *Transport) enqueue(to events.Hop, m message) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	q := t.links[link{to.Transport, to.Flow}]
	if q == nil {
		q = t.links[link{to.Transport, to.Remote}]
	}
	if q == nil {
		var err error
		if q, err = t.open(link{to.Transport, to.Remote}, linksMax); err != nil {
			return err
		}
		t.workers.Go(func() { t.connect(q, to) })
	}
	if q.bytes+len(m.data) > queueBytesMax {
		return fmt.Errorf("%s is not reading what it is sent", q.link.remote)
	}
	q.messages, q.bytes = append(q.messages, m), q.bytes+len(m.data)
	select {
	case q.filled <- struct{}{}:
	default:
	}
	return nil
}

// open adds a link. The caller holds the lock.
func (t *Transport) open(l link, limit int) (*queue, error) {
	switch {
	case t.closed:
		return nil, net.ErrClosed
	case len(t.links) >= limit:
		return nil, errors.New("there are too many connections")
	}
	q := &queue{link: l, filled: make(chan struct{}, 1)}
	t.links[l] = q
	return q, nil
}

// take empties a queue. If last is true, or if it is a UDP link's and has nothing, the link ends.
func (t *Transport) take(q *queue, last bool) []message {
	t.mu.Lock()
	defer t.mu.Unlock()
	messages := q.messages
	q.messages, q.bytes = nil, 0
	if (last || q.link.transport == events.UDP && len(messages) == 0) && t.links[q.link] == q {
		delete(t.links, q.link)
	}
	return messages
}

// connect serves a link that a message of ours has opened.
func (t *Transport) connect(q *queue, to events.Hop) {
	address, err := t.resolve(to)
	if err == nil && to.Transport == events.UDP {
		for messages := t.take(q, false); len(messages) > 0; messages = t.take(q, false) {
			for _, m := range messages {
				if err := t.sendDatagram(m.data, t.sourceFor(to, address), address); err != nil {
					t.fail(m, err)
				}
			}
		}
		return
	}
	var conn net.Conn
	if err == nil {
		conn, err = t.dial(address, to)
	}
	if err != nil {
		for _, m := range t.take(q, true) {
			t.fail(m, err)
		}
		return
	}
	t.stream(conn, q, func() {})
}
