package eventlog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// Stream is the name of the JetStream stream that holds the log.
	Stream = "MCPTT"

	// MaxPayload is the max_payload that a NATS server needs for a record of
	// [MaxRecord] bytes and its header. A smaller one lowers the limit on records.
	MaxPayload = MaxRecord + 1024

	subjectPrefix = "mcptt.log."
	allSubjects   = subjectPrefix + ">"

	// requestTimeout bounds a question to the server, which may have to load a block from disk.
	requestTimeout = 10 * time.Second

	// retryPause keeps whatever waits for the server from spinning.
	retryPause = 50 * time.Millisecond
)

// JetStream is the [Log] in a NATS stream, with one subject for each aggregate.
type JetStream struct {
	conn      *nats.Conn
	stream    jetstream.Stream
	publisher *publisher
	health    health
	trimmed   atomic.Uint64

	replicated bool
	logID      string

	stop    context.CancelFunc
	stopped chan struct{}
}

// OpenJetStream opens the log. If it has no stream it creates one, which goes on after the sequences that are archived.
// The context bounds only the opening. The connection remains the caller's.
func OpenJetStream(ctx context.Context, conn *nats.Conn, archived uint64) (*JetStream, error) {
	stream, err := openStream(ctx, conn, archived)
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", Stream, err)
	}
	return start(ctx, conn, stream, false)
}

func start(ctx context.Context, conn *nats.Conn, stream jetstream.Stream, replicated bool) (*JetStream, error) {
	publisher, err := newPublisher(conn)
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", Stream, err)
	}
	j := &JetStream{conn: conn, stream: stream, publisher: publisher, stopped: make(chan struct{})}
	j.trimmed.Store(max(stream.CachedInfo().State.FirstSeq, 1) - 1)
	if j.replicated = replicated; replicated {
		publisher.timeout, j.logID = replicatedAckTimeout, stream.CachedInfo().Config.Metadata[logIDKey]
	}
	ctx, j.stop = context.WithCancel(context.WithoutCancel(ctx))
	go j.monitor(ctx)
	return j, nil
}

// Close refuses further appends and stops watching the server. End the contexts
// of appends first: one whose outcome is unknown waits until its context ends.
func (j *JetStream) Close() {
	j.Suspend(errors.New("it is closed"))
	j.stop()
	<-j.stopped
	j.publisher.close()
}

func openStream(ctx context.Context, conn *nats.Conn, archived uint64) (jetstream.Stream, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	stream, err := js.Stream(ctx, Stream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		stream, err = js.CreateStream(ctx, streamConfig(archived))
	}
	if err != nil {
		return nil, err
	}
	return stream, checkStream(&stream.CachedInfo().Config)
}

func streamConfig(archived uint64) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		FirstSeq:    archived + min(archived, 1),
		Name:        Stream,
		Description: "The event log of mcptt",
		Subjects:    []string{allSubjects},
		Storage:     jetstream.FileStorage,
		Discard:     jetstream.DiscardNew, // Should anyone set a limit, refuse records rather than drop history.
		DenyDelete:  true,
		Duplicates:  100 * time.Millisecond, // The least allowed. We send no message ids, and each start reads this window for them.
	}
}

// checkStream refuses a stream, made or changed by someone else, that would break the promises of [Log].
func checkStream(c *jetstream.StreamConfig) error {
	switch {
	case !slices.Equal(c.Subjects, []string{allSubjects}):
		return fmt.Errorf("its subjects are %q, and must be %s alone", c.Subjects, allSubjects)
	case c.Storage != jetstream.FileStorage, c.PersistMode == jetstream.AsyncPersistMode:
		return errors.New("it acknowledges records that are only in memory: use file storage and the default persist mode")
	case c.Retention != jetstream.LimitsPolicy, c.MaxAge > 0, c.MaxMsgsPerSubject > 0,
		c.Discard == jetstream.DiscardOld && (c.MaxMsgs > 0 || c.MaxBytes > 0):
		return errors.New("it discards old records: use limits retention, and remove its limits")
	case c.NoAck, c.SubjectTransform != nil, c.RePublish != nil && c.RePublish.HeadersOnly:
		return errors.New("it withholds acknowledgements, transforms subjects or republishes only headers: turn that off")
	case c.AllowDirect:
		return errors.New("it allows direct get, whose answers may be stale: turn that off")
	}
	return nil
}

// Last implements [Log].
func (j *JetStream) Last(ctx context.Context, aggregate string) (Entry, error) {
	if err := checkName(aggregate); err != nil {
		return Entry{}, err
	}
	m, err := j.lastOn(ctx, subjectPrefix+aggregate)
	if err != nil || m.Sequence == 0 {
		return Entry{}, err
	}
	return Entry{Aggregate: aggregate, Sequence: m.Sequence, Data: m.Data}, nil
}

// End implements [Log].
func (j *JetStream) End(ctx context.Context) (uint64, error) {
	sequence, _, err := j.end(ctx, "")
	return sequence, err
}

// end returns the sequence and time of the last entry of an aggregate, or of the whole log.
func (j *JetStream) end(ctx context.Context, aggregate string) (uint64, time.Time, error) {
	if aggregate != "" {
		m, err := j.lastOn(ctx, subjectPrefix+aggregate)
		return m.Sequence, m.Time, err
	}
	state, err := j.state(ctx)
	if err != nil || state.Msgs == 0 {
		return 0, time.Time{}, err
	}
	if state.NumDeleted == 0 {
		return state.LastSeq, state.LastTime, nil
	}
	// After a power cut the server may remember sequences whose records never
	// reached the disk, and a reader that waited for those would wait for ever.
	m, err := j.get(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
		return j.stream.GetMsg(ctx, state.LastSeq)
	})
	if err == nil && m.Sequence == 0 {
		m, err = j.lastOn(ctx, allSubjects)
	}
	return m.Sequence, m.Time, err
}

func (j *JetStream) state(ctx context.Context) (state jetstream.StreamState, err error) {
	err = j.ask(ctx, func(ctx context.Context) error {
		info, err := j.leadersInfo(ctx)
		if err != nil {
			return err
		}
		if j.replicated && info.Config.Metadata[logIDKey] != j.logID {
			return errors.New("its stream has been replaced by another: restore that, or restart the node")
		}
		state = info.State
		j.trimmed.Store(max(state.FirstSeq, 1) - 1)
		j.health.note(info.Cluster)
		return nil
	})
	return state, err
}

func (j *JetStream) lastOn(ctx context.Context, subject string) (jetstream.RawStreamMsg, error) {
	return j.get(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
		return j.stream.GetLastMsgForSubject(ctx, subject)
	})
}

// next returns the first message on a subject after a sequence.
func (j *JetStream) next(ctx context.Context, subject string, after uint64) (jetstream.RawStreamMsg, error) {
	return j.get(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
		return j.stream.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(subject))
	})
}

// get fetches one message from the stream's leader. It returns the zero message if there is none.
func (j *JetStream) get(ctx context.Context, fetch func(context.Context) (*jetstream.RawStreamMsg, error)) (found jetstream.RawStreamMsg, err error) {
	err = j.ask(ctx, func(ctx context.Context) error {
		m, err := fetch(ctx)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil
		}
		if err == nil {
			found = *m
		}
		return err
	})
	return found, err
}

// ask makes a request, which must be safe to repeat. Its error is the context's, or else [ErrUnavailable].
func (j *JetStream) ask(ctx context.Context, request func(context.Context) error) error {
	timeouts, err := j.tries(), nats.ErrDisconnected
	for i := 0; i < len(timeouts) && j.conn.IsConnected(); i++ {
		bounded, cancel := context.WithTimeout(ctx, timeouts[i])
		err = request(bounded)
		if cancel(); !errors.Is(err, context.DeadlineExceeded) || ctx.Err() != nil {
			break
		}
	}
	if err != nil {
		return cmp.Or(ctx.Err(), unavailable(err))
	}
	return nil
}

// tries returns how long each try of a request may take.
func (j *JetStream) tries() []time.Duration {
	if j.replicated {
		return replicatedTries
	}
	return []time.Duration{requestTimeout}
}

// unavailable keeps only the text of its cause, so that a timeout of ours is never taken for the caller's.
func unavailable(cause error) error {
	return fmt.Errorf("%w: %s", ErrUnavailable, strings.TrimPrefix(cause.Error(), "nats: "))
}

// pause waits for d, or returns the context's error.
func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err()
}
