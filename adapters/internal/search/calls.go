package search

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"math"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

const (
	// Calls are listed in order of request, so those that have ended wait for an
	// older one that has not. Once more wait than both of these allow, the older
	// one's remaining records are fetched out of turn. Memory therefore follows
	// the number of concurrent calls, however long the log or the longest call.
	waitingMax     = 4096
	waitingPerLive = 4

	// lingering is how long an ended call waits for a further record: twice the
	// life of a transaction (RFC 3261 §17), for a CANCEL and then a BYE.
	lingering = 64 * time.Second
)

// Calls yields the selected calls, live and ended, in order of request. If a
// record cannot be read it yields all that it can, and then the error.
func Calls(ctx context.Context, log eventlog.Log, f Filter) iter.Seq2[projections.Call, error] {
	return func(yield func(projections.Call, error) bool) {
		if err := f.Check(); err != nil {
			yield(projections.Call{}, err)
			return
		}
		past, recent := divide(ctx, log, f)
		defer past.stop()
		l := &listing{log: recent, filter: f, waitingMax: waitingMax}
		l.yield = func(first uint64, c projections.Call) bool { return past.before(first, yield) && yield(c, nil) }
		if err := l.run(ctx); !l.stopped && past.before(math.MaxUint64, yield) && cmp.Or(past.err, err) != nil {
			yield(projections.Call{}, cmp.Or(past.err, err))
		}
	}
}

// listing is one pass over the log.
type listing struct {
	log        eventlog.Log
	filter     Filter
	waitingMax int
	milestones bool // Only the events that a list depends on are folded.
	yield      func(first uint64, c projections.Call) bool

	user user
	clue clue

	queue       []*listed // In order of request.
	byAggregate map[string]*listed
	live        int // How many of the queue.
	stopped     bool
	damage
}

type listed struct {
	projections.Call
	aggregate string
	first     uint64
	sequence  uint64 // Of its latest record, as is time.
	time      time.Time
}

func (l *listing) run(ctx context.Context) error {
	after, err := skipTo(ctx, l.log, l.filter.Since)
	if err != nil {
		return err
	}
	l.user, _ = parseUser(l.filter.User)
	l.clue, l.byAggregate = clueTo(l.user.text), map[string]*listed{}
	for e, err := range l.log.Read(ctx, eventlog.Query{After: after}) {
		if err != nil {
			return err
		}
		g := glanceAt(e)
		l.take(e, g)
		if err := l.release(ctx, g.time); err != nil || l.stopped {
			return err
		}
	}
	for len(l.queue) > 0 && !l.stopped {
		l.pop()
	}
	if l.err != nil && !l.stopped {
		return fmt.Errorf("the list may be incomplete: %w", l.err)
	}
	return nil
}

// take folds a record into its call, if that is one to list.
func (l *listing) take(e eventlog.Entry, g glance) {
	c, queued := l.byAggregate[e.Aggregate]
	if !queued && (!aggregates.IsCall(e.Aggregate) || l.filter.beginsTooLate(g.time) || !g.mayOpen(l.clue)) {
		return
	}
	var r *events.Record
	if l.milestones && g.line != nil {
		r = g.milestones(e)
	} else {
		r = l.decode(e, l.filter.Ambient || queued)
	}
	switch {
	case r == nil:
		return
	case !queued, r.Number == 1: // A name can be used again once it has left the stream.
		c, queued = &listed{aggregate: e.Aggregate, first: e.Sequence}, false
	case c.Live():
		l.live--
	}
	c.Apply(r)
	c.sequence, c.time = e.Sequence, r.Time
	if !queued {
		if c.ID == "" || !Visible(c.Type, l.filter.Ambient) || !l.user.in(&c.Call) || l.filter.beginsTooLate(r.Time) {
			return
		}
		l.queue, l.byAggregate[e.Aggregate] = append(l.queue, c), c
	}
	if c.Live() {
		l.live++
	}
}

// release yields the calls at the head of the queue that need not wait, or must not.
func (l *listing) release(ctx context.Context, now time.Time) error {
	for len(l.queue) > 0 && !l.stopped {
		first := l.queue[0]
		crowded := len(l.queue)-l.live > max(l.waitingMax, waitingPerLive*l.live)
		if !crowded && (first.Live() || now.Sub(first.time) <= lingering) {
			break
		}
		if first.Live() {
			for e, err := range l.log.Read(ctx, eventlog.Query{Aggregate: first.aggregate, After: first.sequence}) {
				if err != nil {
					return err
				}
				l.take(e, glance{})
			}
		}
		l.pop()
	}
	return nil
}

func (l *listing) pop() {
	c := l.queue[0]
	l.queue[0], l.queue = nil, l.queue[1:]
	if l.byAggregate[c.aggregate] == c {
		delete(l.byAggregate, c.aggregate)
	}
	if c.Live() {
		l.live--
	}
	c.Emergency = c.WasEmergency // History asks whether it ever was.
	l.stopped = !l.filter.endedTooEarly(&c.Call) && !l.yield(c.first, c.Call)
}

// skipTo returns a sequence up to which every call that opened also ended before
// since. A call can last any time, so this too reads from the start, but it decodes nothing.
func skipTo(ctx context.Context, log eventlog.Log, since time.Time) (after uint64, _ error) {
	if since.IsZero() {
		return 0, nil
	}
	opened := map[string]uint64{}
	for e, err := range log.Read(ctx, eventlog.Query{}) {
		if err != nil {
			return 0, err
		}
		g := glanceAt(e)
		if g.line == nil || !g.time.Before(since) {
			break
		}
		after = e.Sequence
		if g.ends() {
			delete(opened, e.Aggregate)
		} else if opened[e.Aggregate] == 0 && g.mayOpen(nil) {
			opened[e.Aggregate] = e.Sequence
		}
	}
	for _, sequence := range opened {
		after = min(after, sequence-1)
	}
	return after, nil
}
