package eventlog

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A replicated log is followed by the copies that its leader republishes, and not through a
// consumer: that would live on one server, and take seconds to replace when the server dies.
// Copies can be lost, so their sequences are checked and what is missing is fetched.

const (
	copyPrefix = "mcptt.stored."

	copiesMax = 8192 // Held for a follower that is behind. It fetches those that do not fit.

	// quietWait is how long a follower waits for a copy before it asks whether it has missed the last.
	quietWait = 100 * time.Millisecond
)

type follower struct {
	log      *JetStream
	position uint64
	yield    func(Entry, error) bool
	stopped  bool
}

func (f *follower) run(ctx context.Context) {
	// History comes first, or the copies would overflow while it is read.
	f.catchUp(ctx)
	copies := make(chan *nats.Msg, copiesMax)
	subscription, err := f.log.conn.ChanSubscribe(copyPrefix+">", copies)
	if err != nil {
		f.give(Entry{}, unavailable(err))
		return
	}
	defer func() { _ = subscription.Unsubscribe() }() // It fails only if the connection is closed.

	quiet := time.NewTimer(quietWait)
	defer quiet.Stop()
	for !f.stopped {
		quiet.Reset(quietWait)
		select {
		case m := <-copies:
			f.take(ctx, m)
		case <-quiet.C:
			f.catchUp(ctx)
		case <-ctx.Done():
			f.give(Entry{}, ctx.Err())
		}
	}
}

func (f *follower) give(e Entry, err error) {
	if !f.stopped {
		f.stopped, f.position = !f.yield(e, err) || err != nil, e.Sequence
	}
}

func (f *follower) take(ctx context.Context, m *nats.Msg) {
	sequence, err := strconv.ParseUint(m.Header.Get(jetstream.SequenceHeader), 10, 64)
	if err != nil || sequence <= f.position {
		return
	}
	for !f.stopped && !f.fill(ctx, sequence-1) && f.log.Trimmed() < sequence-1 {
		if err := pause(ctx, retryPause); err != nil {
			f.give(Entry{}, err)
		}
	}
	f.give(Entry{Aggregate: strings.TrimPrefix(m.Subject, copyPrefix), Sequence: sequence, Data: m.Data}, nil)
}

// catchUp gives up at the first failure, since a copy may be about to come.
func (f *follower) catchUp(ctx context.Context) {
	asking, cancel := context.WithTimeout(ctx, replicatedTryTimeout)
	defer cancel()
	if end, err := f.log.End(asking); err == nil {
		f.fill(ctx, end)
	} else if f.log.conn.IsClosed() {
		f.give(Entry{}, err)
	}
}

// fill yields the entries up to a sequence, and reports whether it got that far.
func (f *follower) fill(ctx context.Context, through uint64) bool {
	r := &reader{log: f.log, query: Query{After: f.position}, end: through, yield: func(e Entry, err error) bool {
		if err == nil {
			f.give(e, nil)
		}
		return err == nil && !f.stopped
	}}
	if f.position < through && !r.fetch(ctx) {
		r.run(ctx)
	}
	return f.position >= through
}
