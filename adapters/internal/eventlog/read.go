package eventlog

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"iter"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// A reader has the server send ahead by this many entries, in pulls of at
	// most this many bytes: the largest record and its envelope must fit.
	pullEntries = 512
	pullBytes   = MaxPayload + 4096

	// A consumer that owes an entry for this long is replaced. Patience doubles with
	// each that delivers nothing, so that a slow disk or a long search is given its time.
	firstPatience = time.Second
	mostPatience  = 16 * time.Second

	// After this long the server removes a consumer that its reader could not.
	abandonedAfter = 30 * time.Second
)

// errInterrupted means that a consumer failed, and that a new one may carry on.
var errInterrupted = errors.New("consumer interrupted")

// Read implements [Log].
func (j *JetStream) Read(ctx context.Context, q Query) iter.Seq2[Entry, error] {
	if err := q.check(); err != nil {
		return Failed(err)
	}
	end, endTime, err := j.end(ctx, q.Aggregate)
	if err != nil {
		return Failed(err)
	}
	return func(yield func(Entry, error) bool) {
		if end > q.After && !endTime.Before(q.Since) {
			if r := (&reader{log: j, query: q, end: end, yield: yield}); !j.replicated || !r.fetch(ctx) {
				r.run(ctx)
			}
		}
	}
}

// Follow implements [Log]. It outlasts any failure but a connection closed for good.
func (j *JetStream) Follow(ctx context.Context, after uint64) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		(&follower{log: j, position: after, yield: yield}).run(ctx)
	}
}

// reader yields entries through one short-lived consumer after another. The
// library's ordered consumer does much the same, but leaves its consumers on
// the server, and never reports that the server is gone.
type reader struct {
	log      *JetStream
	query    Query // Its After advances with each entry.
	end      uint64
	yield    func(Entry, error) bool
	started  bool
	patience time.Duration
}

func (r *reader) run(ctx context.Context) {
	r.patience = firstPatience
	for {
		before := r.query.After
		err := r.consume(ctx)
		switch {
		case err == nil:
			return
		case r.query.After > before:
			r.patience = firstPatience
		case errors.Is(err, errInterrupted):
			r.patience = min(2*r.patience, mostPatience)
		}
		if errors.Is(err, errInterrupted) {
			err = pause(ctx, retryPause)
		}
		if err != nil {
			r.yield(Entry{}, cmp.Or(ctx.Err(), err))
			return
		}
	}
}

// consume reads through one consumer. It returns nil when no more is wanted.
func (r *reader) consume(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	// Neither request is cancelled, or the removal could overtake the creation.
	config, lasting := r.consumerConfig(), context.WithoutCancel(ctx)
	var consumer jetstream.Consumer
	if err := r.log.ask(lasting, func(ctx context.Context) (err error) {
		config.Name = rand.Text() // A try that gets no answer may have placed its consumer on a dead server.
		consumer, err = r.log.stream.CreateConsumer(ctx, config)
		return err
	}); err != nil {
		return err
	}
	defer r.log.dismiss(lasting, config.Name)
	if consumer.CachedInfo().NumPending == 0 {
		return r.unlessGone(ctx, errInterrupted) // It may be on a replica that is catching up.
	}
	messages, err := consumer.Messages(jetstream.PullMaxMessagesWithBytesLimit(pullEntries, pullBytes))
	if err != nil {
		return unavailable(err)
	}
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()
	return r.deliver(ctx, messages)
}

// dismiss tries once to remove a consumer. A server that has died never answers, and all of a node waits for its follower.
func (j *JetStream) dismiss(ctx context.Context, consumer string) {
	ctx, cancel := context.WithTimeout(ctx, j.tries()[0])
	defer cancel()
	if j.conn.IsConnected() {
		_ = j.stream.DeleteConsumer(ctx, consumer) // Should this fail, abandonedAfter applies.
	}
}

// unlessGone is for a read that has found nothing short of its end. A node's own server may have lost the rest
// to a power cut. Servers that nodes share sync each record, so unless it has been trimmed the result is failure.
func (r *reader) unlessGone(ctx context.Context, failure error) error {
	if !r.log.replicated || r.query.After >= r.end {
		return nil
	}
	if _, err := r.log.state(ctx); err != nil || r.log.Trimmed() >= r.end {
		return err
	}
	return failure
}

func (r *reader) consumerConfig() jetstream.ConsumerConfig {
	config := jetstream.ConsumerConfig{
		AckPolicy:         jetstream.AckNonePolicy,
		MemoryStorage:     true,
		Replicas:          1,
		InactiveThreshold: abandonedAfter,
	}
	if r.query.Aggregate != "" {
		config.FilterSubject = subjectPrefix + r.query.Aggregate
	}
	if !r.started && r.query.Since.Unix() > 0 {
		config.DeliverPolicy, config.OptStartTime = jetstream.DeliverByStartTimePolicy, &r.query.Since
	} else {
		config.DeliverPolicy, config.OptStartSeq = jetstream.DeliverByStartSequencePolicy, r.query.After+1
	}
	return config
}

func (r *reader) deliver(ctx context.Context, messages jetstream.MessagesContext) error {
	wait := []jetstream.NextOpt{jetstream.NextMaxWait(r.patience)}
	for count := uint64(1); ; count++ {
		m, err := messages.Next(wait...)
		if err != nil || ctx.Err() != nil {
			return errInterrupted
		}
		meta, err := m.Metadata()
		if err != nil || meta.Sequence.Consumer != count { // One was lost on the way.
			return errInterrupted
		}
		e := Entry{Aggregate: strings.TrimPrefix(m.Subject(), subjectPrefix), Sequence: meta.Sequence.Stream, Data: m.Data()}
		if !r.give(e, meta.Timestamp) {
			return nil
		}
	}
}

// give yields an entry if it is selected, and reports whether more is wanted.
func (r *reader) give(e Entry, stored time.Time) bool {
	if e.Sequence <= r.end && r.query.selects(e, stored) && !r.yield(e, nil) || e.Sequence >= r.end {
		return false
	}
	r.query.After, r.started = max(r.query.After, e.Sequence), true
	return true
}
