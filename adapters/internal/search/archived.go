package search

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/standing"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// halves returns the calls that an archive's catalogue has, and a log of all others.
func halves(ctx context.Context, log eventlog.Log, s archive.Sought) (iter.Seq2[standing.Ended, error], eventlog.Log) {
	whole, has := log.(*archive.Log)
	if !has {
		return func(func(standing.Ended, error) bool) {}, log
	}
	s.Through, log = whole.Recent()
	return whole.Catalogue(ctx, s), log
}

// catalogued is the selected calls of a catalogue, to be merged with the recent ones.
type catalogued struct {
	filter Filter
	user   user
	next   func() (standing.Ended, error, bool)
	stop   func()
	held   standing.Ended
	err    error
}

func divide(ctx context.Context, log eventlog.Log, f Filter) (*catalogued, eventlog.Log) {
	c := &catalogued{filter: f}
	c.user, _ = parseUser(f.User)
	ended, recent := halves(ctx, log, archive.Sought{Clue: clueTo(c.user.text), Since: f.Since, Until: f.Until})
	c.next, c.stop = iter.Pull2(ended)
	return c, recent
}

// before yields those that were requested before a sequence, and reports whether more are wanted.
func (c *catalogued) before(sequence uint64, yield func(projections.Call, error) bool) bool {
	for ; ; c.held.First = 0 {
		if c.held.First == 0 {
			var err error
			if c.held, err, _ = c.next(); err != nil {
				c.err = fmt.Errorf("the list may be incomplete: %w", err)
			}
		}
		if c.held.First == 0 || c.held.First > sequence {
			return true
		}
		call, f := c.held.Call, c.filter
		call.RedirectedTo = nil // A list does not have it of recent calls either.
		if Visible(call.Type, f.Ambient) && c.user.in(&call) && !f.beginsTooLate(call.RequestedAt) && !f.endedTooEarly(&call) && !yield(call, nil) {
			return false
		}
	}
}

// CheckCatalogue returns an error unless a log lists the calls that its records have. No seal covers a catalogue.
func CheckCatalogue(ctx context.Context, log *archive.Log) (wrong error) {
	next, stop := iter.Pull2(Calls(ctx, log, Filter{Ambient: true}))
	defer stop()
	start := log.Contents().Start()
	listed := func() (c projections.Call, more bool) {
		for c, wrong, more = next(); start > 0 && more && wrong == nil && expired(ctx, log, c.ID); {
			c, wrong, more = next()
		}
		return c, more
	}
	l := &listing{log: log.Audited(), filter: Filter{Ambient: true}, waitingMax: waitingMax, milestones: true}
	l.yield = func(_ uint64, c projections.Call) bool {
		if other, _ := listed(); wrong == nil && gist(c) != gist(other) {
			wrong = fmt.Errorf("the archive's catalogue does not list call %s as its records have it", c.ID)
		}
		start = 0 // Those whose start has expired come first.
		return wrong == nil
	}
	if err := l.run(ctx); err != nil || wrong != nil {
		return cmp.Or(err, wrong)
	}
	if extra, more := listed(); more && wrong == nil {
		return fmt.Errorf("the archive's catalogue lists a call %s that has no records", extra.ID)
	}
	return wrong
}

func expired(ctx context.Context, log eventlog.Log, id string) bool {
	_, err := Find(ctx, log, Lookup{ID: id, Ambient: true})
	return errors.Is(err, archive.ErrExpired)
}

// gist is what every version's catalogue has of a call.
func gist(c projections.Call) string {
	texts := []string{c.ID, c.Aggregate, string(c.Type), string(c.State), string(c.Cause), c.SIPCallID, c.AnsweredBy, c.EndedBy, c.ReleasedBy, c.Alias, c.Listener, c.Caller}
	refusal := cmp.Or(c.Refusal, new(events.Refusal))
	return fmt.Sprintf("%q %q %q %v", append(texts, c.Callees...), refusal.Rule, refusal.Clause,
		[]any{c.RequestedAt.UnixMicro(), c.AnsweredAt.UnixMicro(), c.EndedAt.UnixMicro(), c.Status, refusal.Warning, c.Emergency, c.WasEmergency})
}
