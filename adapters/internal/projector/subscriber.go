package projector

import (
	"context"
	"sync"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

// batchMax is the most records in one message, and the most that wait for the
// next. At this size the router's cost is lost in that of decoding.
const batchMax = 1024

// batchEvery is the least time between two messages that are not full, unless somebody waits.
// A message costs as much as projecting several records.
const batchEvery = 5 * time.Millisecond

// subscriber is a [message.Subscriber] on the log. Watermill's own for NATS
// lose the sequence, and skip a message that is nacked. The router starts a
// goroutine for each message, so order holds only because we await each ack.
type subscriber struct {
	log     eventlog.Log
	after   uint64
	lost    func(error)     // Told if the log can no longer be followed.
	hurry   <-chan struct{} // Has a value if somebody waits for the next message.
	stop    context.CancelFunc
	running sync.WaitGroup
}

// batchKey finds a message's batch in its context. The message never leaves
// the process, so a payload would only be a copy to encode and decode.
type batchKey struct{}

func batchOf(m *message.Message) *batch { return m.Context().Value(batchKey{}).(*batch) }

// Subscribe delivers the log, whatever the topic. It may be called once.
func (s *subscriber) Subscribe(ctx context.Context, _ string) (<-chan *message.Message, error) {
	ctx, s.stop = context.WithCancel(ctx)
	entries, messages := make(chan eventlog.Entry, batchMax), make(chan *message.Message)
	s.running.Go(func() {
		defer close(entries)
		s.follow(ctx, entries)
	})
	s.running.Go(func() {
		defer close(messages)
		due := time.NewTimer(0)
		for first := range entries {
			if len(entries) < batchMax/2 {
				select {
				case <-due.C:
				case <-s.hurry:
				}
			}
			if due.Reset(batchEvery); !deliver(ctx, gather(first, entries), messages) {
				return
			}
		}
	})
	return messages, nil
}

// Close ends the subscription and waits for it.
func (s *subscriber) Close() error {
	s.stop()
	s.running.Wait()
	return nil
}

func (s *subscriber) follow(ctx context.Context, entries chan<- eventlog.Entry) {
	for entry, err := range s.log.Follow(ctx, s.after) {
		if err != nil {
			if ctx.Err() == nil {
				s.lost(err)
			}
			return
		}
		select {
		case entries <- entry:
		case <-ctx.Done():
			return
		}
	}
}

// gather adds to first the entries that are already waiting. It waits for none.
func gather(first eventlog.Entry, waiting <-chan eventlog.Entry) *batch {
	entries := make([]eventlog.Entry, min(1+len(waiting), batchMax))
	entries[0] = first
	for i := 1; i < len(entries); i++ {
		entries[i] = <-waiting
	}
	return &batch{entries: entries}
}

// deliver offers a batch until it is acked. It returns false if ctx ends first.
func deliver(ctx context.Context, b *batch, messages chan<- *message.Message) bool {
	for ctx.Err() == nil {
		m := message.NewMessageWithContext(context.WithValue(ctx, batchKey{}, b), "", nil)
		select {
		case messages <- m:
		case <-ctx.Done():
			return false
		}
		select { // Even if ctx ends: the router can finish closing before it starts on its last message.
		case <-m.Acked():
			return true
		case <-m.Nacked():
		}
	}
	return false
}
