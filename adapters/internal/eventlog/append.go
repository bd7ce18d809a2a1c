package eventlog

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// The server's error codes that the client library does not name.
const (
	codeTooLarge  jetstream.ErrorCode = 10054
	codeOutOfStep jetstream.ErrorCode = 10063 // A replica says so of a message that Raft has committed.
	codeBusy      jetstream.ErrorCode = 10164 // A cluster takes one conditional message at a time for a subject.
)

// What one try can come to, besides the results of [Log.Append].
var (
	errUnknown = errors.New("the outcome is unknown")
	// errAhead is the conflict that no earlier try can have caused: the subject has not even reached the expected sequence.
	errAhead = fmt.Errorf("%w: the log does not hold it", ErrConflict)
)

// appending is one call of Append.
type appending struct {
	subject string
	last    uint64
	data    []byte
	life    uint64 // The server's, when it was last sent the data.
}

// Append implements [Log].
func (j *JetStream) Append(ctx context.Context, aggregate string, last uint64, data []byte) (uint64, error) {
	if err := checkAppend(ctx, aggregate, data); err != nil {
		return 0, err
	}
	a := appending{subject: subjectPrefix + aggregate, last: last, data: data}
	sequence, err := j.try(ctx, &a)
	if errors.Is(err, errUnknown) {
		return j.resolve(ctx, &a)
	}
	return sequence, err
}

// ServerStopped tells the log that its only server has stopped and that the
// next has not yet started, so that no message sent so far can still be stored.
// The connection must not buffer messages while it reconnects.
//
// A server that fails to write never answers. Without this, an append that met
// a full disk would stay in doubt until there was room to repeat it.
func (j *JetStream) ServerStopped() { j.publisher.nextLife() }

// try sends the data once. Its result speaks for this try alone.
func (j *JetStream) try(ctx context.Context, a *appending) (uint64, error) {
	if err := j.closedToAppends(); err != nil {
		return 0, err
	}
	answer, life, err := j.publisher.publish(ctx, a.subject, a.last, a.data)
	switch {
	case errors.Is(err, errNotSent):
		return 0, unavailable(nats.ErrDisconnected)
	case errors.Is(err, nats.ErrMaxPayload):
		return 0, fmt.Errorf("%w: %d bytes, and the NATS server's max_payload is %d", ErrTooLarge, len(a.data), j.conn.MaxPayload())
	}
	a.life = life
	if err != nil {
		return 0, errUnknown
	}
	sequence, err := outcome(answer, a.last)
	if errors.Is(err, ErrUnavailable) {
		j.health.fault.set(err)
	}
	return sequence, err
}

// resolve finds out what became of an append that may or may not be stored.
func (j *JetStream) resolve(ctx context.Context, a *appending) (uint64, error) {
	j.health.inDoubt.Add(1)
	defer j.health.inDoubt.Add(-1)
	for pause(ctx, retryPause) == nil {
		if sequence, err := j.inquire(ctx, a); !errors.Is(err, errUnknown) {
			return sequence, err
		}
	}
	return 0, ctx.Err()
}

// inquire is one round of resolve. That the data is absent proves nothing while
// an earlier try may be on its way, so it repeats the append: once the place is
// taken, by whomever, the condition shuts out every try that is left.
func (j *JetStream) inquire(ctx context.Context, a *appending) (uint64, error) {
	if j.publisher.outlived(a.life) {
		return j.readBack(ctx, a, unavailable(errors.New("its server stopped before it stored the record")))
	}
	sequence, err := j.try(ctx, a)
	switch {
	case err == nil, errors.Is(err, errAhead):
		return sequence, err
	case errors.Is(err, ErrConflict), j.health.suspended.get() != nil:
		return j.readBack(ctx, a, errUnknown)
	}
	return 0, errUnknown
}

// readBack looks at the place that the append asked for, and returns ifEmpty if nothing is there.
func (j *JetStream) readBack(ctx context.Context, a *appending, ifEmpty error) (uint64, error) {
	m, err := j.next(ctx, a.subject, a.last)
	switch {
	case err != nil:
		return 0, errUnknown
	case m.Sequence == 0:
		return 0, ifEmpty
	case !bytes.Equal(m.Data, a.data):
		return 0, ErrConflict
	}
	return m.Sequence, nil
}

// storedAt reads the usual answer without a decoder, and returns zero for any other.
func storedAt(answer *nats.Msg) uint64 {
	digits, usual := bytes.CutPrefix(answer.Data, []byte(`{"stream":"`+Stream+`","seq":`))
	if sequence, err := strconv.ParseUint(string(bytes.TrimSuffix(digits, []byte("}"))), 10, 64); usual && err == nil {
		return sequence
	}
	return 0
}

// outcome reads the server's answer to a message that expected last.
func outcome(answer *nats.Msg, last uint64) (uint64, error) {
	if sequence := storedAt(answer); sequence > 0 {
		return sequence, nil
	}
	if len(answer.Data) == 0 && answer.Header.Get("Status") == "503" {
		return 0, unavailable(jetstream.ErrNoStreamResponse)
	}
	var ack struct {
		Error    *jetstream.APIError `json:"error"`
		Sequence uint64              `json:"seq"`
	}
	switch err := json.Unmarshal(answer.Data, &ack); {
	case err == nil && ack.Error != nil:
		return 0, refusal(ack.Error, last)
	case err == nil && ack.Sequence > 0:
		return ack.Sequence, nil
	}
	return 0, errUnknown
}

func refusal(e *jetstream.APIError, last uint64) error {
	switch e.ErrorCode {
	case jetstream.JSErrCodeStreamWrongLastSequence:
		actual, err := strconv.ParseUint(strings.TrimPrefix(e.Description, "wrong last sequence: "), 10, 64)
		if err == nil && actual < last {
			return errAhead
		}
		return ErrConflict
	case codeBusy, codeOutOfStep:
		return errUnknown
	case codeTooLarge:
		return fmt.Errorf("%w: %s", ErrTooLarge, e.Description)
	}
	return unavailable(errors.New(e.Description))
}
