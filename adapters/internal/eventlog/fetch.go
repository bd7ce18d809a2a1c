package eventlog

import (
	"context"
	"fmt"
	"strings"
)

// fetchMax is how many entries are asked of the leader one by one. They take
// about as long as the tenth of a second in which a cluster agrees on a consumer for the rest.
const fetchMax = 256

// fetch yields the first entries of a read, and reports whether the read is over.
func (r *reader) fetch(ctx context.Context) (over bool) {
	subject := allSubjects
	if r.query.Aggregate != "" {
		subject = subjectPrefix + r.query.Aggregate
	}
	if err := r.seek(ctx); err != nil {
		r.yield(Entry{}, err)
		return true
	}
	for range fetchMax {
		m, err := r.log.next(ctx, subject, r.query.After)
		if err == nil && m.Sequence == 0 { // The server says the same of a block that it cannot read.
			err = r.unlessGone(ctx, unavailable(fmt.Errorf("its leader lacks sequence %d", r.end)))
		}
		if err != nil {
			r.yield(Entry{}, err)
		}
		if m.Sequence == 0 || !r.give(Entry{Aggregate: strings.TrimPrefix(m.Subject, subjectPrefix), Sequence: m.Sequence, Data: m.Data}, m.Time) {
			return true
		}
	}
	return false
}

// seek moves past what was stored before the query's time, by bisection.
func (r *reader) seek(ctx context.Context) error {
	for last := r.end; !r.query.Since.IsZero() && r.query.After+1 < last; {
		middle := (r.query.After + last) / 2
		m, err := r.log.next(ctx, allSubjects, middle-1)
		switch {
		case err != nil:
			return err
		case m.Time.Before(r.query.Since):
			r.query.After = middle
		default:
			last = middle
		}
	}
	return nil
}
