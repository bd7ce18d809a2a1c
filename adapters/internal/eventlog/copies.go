package eventlog

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A log is followed by copies of its entries: those that a cluster's leader republishes, or else the [echo].
// A consumer would live on one server, and take seconds to replace when the server dies.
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
	copies := make(chan Entry, copiesMax)
	stop, err := f.log.listen(copies)
	if err != nil {
		f.give(Entry{}, unavailable(err))
		return
	}
	defer stop()

	quiet := time.NewTimer(quietWait)
	defer quiet.Stop()
	for !f.stopped {
		quiet.Reset(quietWait)
		select {
		case e := <-copies:
			f.take(ctx, e)
		case <-quiet.C:
			f.catchUp(ctx)
		case <-ctx.Done():
			f.give(Entry{}, ctx.Err())
		}
	}
}

func (j *JetStream) listen(copies chan<- Entry) (stop func(), _ error) {
	if !j.replicated {
		return j.publisher.echo.listen(copies), nil
	}
	subscription, err := j.conn.Subscribe(copyPrefix+">", func(m *nats.Msg) {
		if sequence, err := strconv.ParseUint(m.Header.Get(jetstream.SequenceHeader), 10, 64); err == nil {
			offer(copies, Entry{Aggregate: strings.TrimPrefix(m.Subject, copyPrefix), Sequence: sequence, Data: m.Data})
		}
	})
	return func() { _ = subscription.Unsubscribe() }, err // It fails only if the connection is closed.
}

func (f *follower) give(e Entry, err error) {
	if !f.stopped {
		f.stopped, f.position = !f.yield(e, err) || err != nil, e.Sequence
	}
}

func (f *follower) take(ctx context.Context, e Entry) {
	if e.Sequence <= f.position {
		return
	}
	for !f.stopped && !f.fill(ctx, e.Sequence-1) && f.log.Trimmed() < e.Sequence-1 {
		if err := pause(ctx, retryPause); err != nil {
			f.give(Entry{}, err)
		}
	}
	f.give(e, nil)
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

// fill yields the entries up to a sequence, and reports whether it has had them all.
// One server may have lost some to a power cut. In a cluster, a leader that lacks them is no longer the leader.
func (f *follower) fill(ctx context.Context, through uint64) bool {
	if f.position >= through {
		return true
	}
	var failure error
	r := &reader{log: f.log, query: Query{After: f.position}, end: through, yield: func(e Entry, err error) bool {
		if failure = err; err == nil {
			f.give(e, nil)
		}
		return err == nil && !f.stopped
	}}
	if !r.fetch(ctx) {
		r.run(ctx)
	}
	return f.position >= through || failure == nil && !f.log.replicated
}
