package eventlog

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

// probeInterval is the time between two checks that the stream answers.
const probeInterval = 250 * time.Millisecond

// health is what is known against the next append.
type health struct {
	suspended lastError    // Set by the server's owner.
	fault     lastError    // From the latest probe, or from a refusal since.
	inDoubt   atomic.Int64 // Appends whose outcome is still unknown.

	mu          sync.Mutex
	replicas    Replicas
	leaderSince time.Time
}

// lastError is an error, or nil, that many goroutines read.
type lastError struct{ p atomic.Pointer[error] }

func (l *lastError) set(err error) { l.p.Store(&err) }

func (l *lastError) get() error {
	if p := l.p.Load(); p != nil {
		return *p
	}
	return nil
}

// Healthy implements [Log].
func (j *JetStream) Healthy() error {
	if err := j.closedToAppends(); err != nil {
		return err
	}
	if n := j.health.inDoubt.Load(); n > 0 {
		return fmt.Errorf("%w: appends that await an answer: %d", ErrUnavailable, n)
	}
	return j.health.fault.get()
}

// Suspend refuses appends with [ErrUnavailable] until [JetStream.Resume]. Reading
// goes on. It is for the server's owner, who can see what a client cannot.
func (j *JetStream) Suspend(reason error) { j.health.suspended.set(unavailable(reason)) }

// Resume ends a suspension.
func (j *JetStream) Resume() { j.health.suspended.set(nil) }

// closedToAppends returns the reason not even to try an append.
func (j *JetStream) closedToAppends() error {
	if err := j.health.suspended.get(); err != nil {
		return err
	}
	if !j.conn.IsConnected() {
		return unavailable(nats.ErrDisconnected)
	}
	return nil
}

func (j *JetStream) monitor(ctx context.Context) {
	defer close(j.stopped)
	for pause(ctx, probeInterval) == nil && !j.conn.IsClosed() {
		j.health.fault.set(j.probe(ctx))
	}
}

func (j *JetStream) probe(ctx context.Context) error {
	if j.replicated {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, replicatedTryTimeout)
		defer cancel()
	}
	if _, err := j.state(ctx); err != nil {
		if j.health.noteSilence(); errors.Is(err, context.DeadlineExceeded) {
			return unavailable(errors.New("no leader answers"))
		}
		return err
	}
	// Others may have changed the stream. It can still be read, and so rescued.
	if err := checkStream(&j.stream.CachedInfo().Config); err != nil {
		return unavailable(fmt.Errorf("stream %s: %w", Stream, err))
	}
	return nil
}
