package search

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/aggregates"
)

// afterlife is how long after a call's end the archive is still searched for its records.
const afterlife = 10 * time.Minute

// life reads one call's records. Any later file of an archive might have more, so it
// looks through a span of time that grows until the call's end is well within it.
type life struct {
	log   eventlog.Log
	first eventlog.Entry

	until time.Time // Zero for the log's end.
	next  uint64    // Where another call takes the same name, if one does.
}

func (l *life) all(ctx context.Context) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) {
		own, err := l.own(ctx)
		for _, e := range own {
			if !yield(e, nil) {
				return
			}
		}
		if err != nil {
			yield(eventlog.Entry{}, err)
			return
		}
		for _, aggregate := range []string{aggregates.FloorOf(l.first.Aggregate), aggregates.LinksOf(l.first.Aggregate)} {
			for e, err := range l.read(ctx, aggregate) {
				if !yield(e, err) || err != nil {
					return
				}
			}
		}
	}
}

func (l *life) own(ctx context.Context) (own []eventlog.Entry, _ error) {
	var files []archive.Name
	if whole, has := l.log.(*archive.Log); has {
		files = whole.Contents().Records
	}
	i := slices.IndexFunc(files, func(n archive.Name) bool { return n.Through >= l.first.Sequence })
	for span := 2 * afterlife; ; span *= 8 {
		if l.until = (time.Time{}); i >= 0 && files[i].Until.Add(span).Before(files[len(files)-1].Until) {
			l.until = files[i].Until.Add(span)
		}
		own = own[:0]
		over := l.until.IsZero()
		for e, err := range l.read(ctx, l.first.Aggregate) {
			if err != nil {
				return own, err
			}
			g := glanceAt(e)
			if len(own) > 0 && g.line != nil && stored.HeaderOf(e.Data).Number == 1 && slices.ContainsFunc(own, func(e eventlog.Entry) bool { return glanceAt(e).ends() }) {
				l.next = e.Sequence
				return own, nil
			}
			own, over = append(own, e), over || g.ends() && g.time.Add(afterlife).Before(l.until)
		}
		if over {
			return own, nil
		}
	}
}

func (l *life) read(ctx context.Context, aggregate string) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) {
		q := eventlog.Query{Aggregate: aggregate, After: l.first.Sequence - 1, Near: l.first.Sequence, Until: l.until}
		for e, err := range l.log.Read(ctx, q) {
			beyond := l.next != 0 && e.Sequence >= l.next || !l.until.IsZero() && glanceAt(e).time.After(l.until)
			if err == nil && beyond || !yield(e, err) {
				return
			}
		}
	}
}
