// Package projector folds the event log into projections, through a Watermill router.
package projector

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/ThreeDotsLabs/watermill"
	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/ThreeDotsLabs/watermill/message/router/middleware"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/events"
)

// retriesMax is how often the router resumes a batch before it hands it back to
// the subscriber. Each try gets past the step that failed, so none needs a pause.
const retriesMax = 8

var errStopped = errors.New("the projections have stopped")

// Projection folds one record. It is given every record once, in the log's
// order, and never runs beside itself or another projection. The record is
// shared: it may be kept but not changed.
type Projection func(sequence uint64, record *events.Record)

// Decoder reads a stored record, as [events.Decode] does.
type Decoder func([]byte) (*events.Record, error)

// Projector feeds the log to projections.
type Projector struct {
	log         eventlog.Log
	logger      *slog.Logger
	decode      Decoder
	projections []Projection
	position    atomic.Uint64
	hurry       chan struct{}

	stop    context.CancelFunc
	stopped chan struct{}

	mu    sync.Mutex
	err   error
	moved chan struct{} // Closed when the position has moved; nil while nobody waits.
}

// batch is the records of one message, and how far they have got. A step counts
// as taken before it runs, so that a retry never repeats one.
type batch struct {
	entries []eventlog.Entry // Those not finished.
	decoded bool             // Whether decoding the first has been tried.
	record  *events.Record   // The first, if it could be decoded.
	given   int              // How many projections have been given it.
}

// Start projects the log after a sequence, until ctx ends or Close is called.
// It returns at once: [Projector.CatchUp] waits for the records already stored.
func Start(ctx context.Context, log eventlog.Log, after uint64, logger *slog.Logger, decode Decoder, projections ...Projection) (*Projector, error) {
	// The router would log a failure at each try. We do, once.
	router, err := message.NewRouter(message.RouterConfig{}, watermill.NopLogger{})
	if err != nil {
		return nil, fmt.Errorf("projections: %w", err)
	}
	p := &Projector{log: log, decode: decode, logger: cmp.Or(logger, slog.New(slog.DiscardHandler)), projections: projections, stopped: make(chan struct{}), hurry: make(chan struct{}, 1)}
	p.position.Store(after)
	source := &subscriber{log: log, after: after, hurry: p.hurry, lost: func(err error) { p.fail(fmt.Errorf("cannot follow the log: %w", err)) }}
	router.AddMiddleware(middleware.Retry{MaxRetries: retriesMax}.Middleware, p.reportFailure, middleware.Recoverer)
	router.AddConsumerHandler("projections", eventlog.Stream, source, p.handle)

	ctx, p.stop = context.WithCancel(ctx)
	go func() {
		defer close(p.stopped)
		if err := router.Run(ctx); err != nil {
			p.fail(err)
		}
		source.running.Wait()
	}()
	select {
	case <-router.Running():
		return p, nil
	case <-p.stopped:
		return nil, errors.Join(p.Err(), p.Close())
	}
}

func (p *Projector) handle(m *message.Message) (err error) {
	defer p.announce()
	for b := batchOf(m); len(b.entries) > 0; *b = (batch{entries: b.entries[1:]}) {
		entry := b.entries[0]
		if !b.decoded {
			b.decoded = true
			if b.record, err = p.decode(entry.Data); err != nil {
				return err
			}
		}
		for b.record != nil && b.given < len(p.projections) {
			b.given++
			p.projections[b.given-1](entry.Sequence, b.record)
		}
		p.position.Store(entry.Sequence)
	}
	return nil
}

// reportFailure is the middleware that keeps a failed step from passing unnoticed.
func (p *Projector) reportFailure(next message.HandlerFunc) message.HandlerFunc {
	return func(m *message.Message) ([]*message.Message, error) {
		produced, err := next(m)
		if err == nil {
			return produced, nil
		}
		b := batchOf(m)
		where := fmt.Sprintf("sequence %d (%s)", b.entries[0].Sequence, b.entries[0].Aggregate)
		if panicked, ok := errors.AsType[middleware.RecoveredPanicError](err); ok {
			p.fail(fmt.Errorf("projecting %s: panic: %v", where, panicked.V), "stack", panicked.Stacktrace)
		} else {
			p.fail(fmt.Errorf("projecting %s: %w", where, err))
		}
		return nil, err
	}
}

// fail keeps and logs the first failure. One fault may recur in a million records.
func (p *Projector) fail(err error, details ...any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.err == nil {
		p.err = err
		p.logger.Error("the projections are incomplete", append([]any{"error", err}, details...)...)
	}
}

// Err returns nil while the projections can be trusted. Once a record could not
// be decoded, a projection has panicked or the log is lost, it returns that
// first failure for good. Later records are still projected.
func (p *Projector) Err() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.err
}

// Position returns the sequence of the last record that has been dealt with.
func (p *Projector) Position() uint64 { return p.position.Load() }

// CatchUp waits until everything stored before the call has been dealt with,
// and then returns [Projector.Err]. A projection must not call it.
func (p *Projector) CatchUp(ctx context.Context) error {
	end, err := p.log.End(ctx)
	if err != nil {
		return err
	}
	for {
		moved := p.nextMove()
		if p.Position() >= end {
			return p.Err()
		}
		select {
		case p.hurry <- struct{}{}:
		default:
		}
		select {
		case <-moved:
		case <-p.stopped:
			return cmp.Or(p.Err(), errStopped)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (p *Projector) nextMove() <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.moved == nil {
		p.moved = make(chan struct{})
	}
	return p.moved
}

func (p *Projector) announce() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.moved != nil {
		close(p.moved)
		p.moved = nil
	}
}

// Close stops the projector and waits for the batch in hand. Failures are for [Projector.Err] to report.
func (p *Projector) Close() error {
	p.stop()
	<-p.stopped
	return nil
}
