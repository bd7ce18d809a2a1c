package search

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/projections"
)

const (
	// A call is looked for this far from the time in its UUID: first as if the nodes' clocks agreed.
	beside, nearby = 50 * time.Millisecond, 10 * time.Second

	partMin       = 4 // A shorter part of a UUID would match by chance.
	candidatesMax = 5 // How many calls an ambiguity names.
)

// The reasons for which a lookup names no one call.
var (
	ErrNotFound  = errors.New("no such call")
	ErrAmbiguous = errors.New("more than one call matches")
)

// Lookup names one call.
type Lookup struct {
	// ID is the call's UUID or, failing that, the caller's SIP Call-ID, which
	// names the newest call that had it.
	ID string

	Part    bool   // Failing both, ID may be the start or the end of one UUID.
	Ambient bool   // The reader may know of ambient listening.
	Known   string // The UUID of a call that has ID as its Call-ID, if one is known. It saves reading all that is older.
}

// Find returns the stored records of one call, and then those of its floor and its links. A call that the reader may not
// know of takes the same way to [ErrNotFound] as one that never was.
func Find(ctx context.Context, log eventlog.Log, l Lookup) (iter.Seq2[eventlog.Entry, error], error) {
	first, err := l.opening(ctx, log)
	if err != nil {
		return nil, err
	}
	if whole, has := log.(*archive.Log); has && first.Sequence <= whole.Contents().Start() {
		return nil, fmt.Errorf("the call's first records have expired: %w", archive.ErrExpired)
	}
	return (&life{log: log, first: first}).all(ctx), nil
}

// opening returns the call's first entry, perhaps without its data.
func (l Lookup) opening(ctx context.Context, log eventlog.Log) (eventlog.Entry, error) {
	if made, ok := timeIn(l.ID); ok {
		for _, margin := range []time.Duration{beside, nearby} {
			var m matches
			if err := l.scan(ctx, log, eventlog.Query{Since: made.Add(-margin), Until: made.Add(margin)}, &m); err != nil || m.byUUID.Sequence != 0 {
				return m.byUUID, err
			}
		}
		// A clock may have been stepped, or the UUID is a client's Call-ID.
	} else if l.Known != "" {
		known, err := Lookup{ID: l.Known, Ambient: l.Ambient}.opening(ctx, log)
		if err != nil {
			return known, err
		}
		var m matches
		if err := l.scan(ctx, log, eventlog.Query{After: known.Sequence - 1}, &m); err != nil {
			return eventlog.Entry{}, err
		}
		return m.best()
	}
	return l.anywhere(ctx, log)
}

func (l Lookup) anywhere(ctx context.Context, log eventlog.Log) (eventlog.Entry, error) {
	var m matches
	ended, recent := halves(ctx, log, archive.Sought{Clue: clueTo(l.ID)})
	for call, err := range ended {
		if m.err = cmp.Or(m.err, err); err == nil {
			m.consider(l, eventlog.Entry{Aggregate: call.Aggregate, Sequence: call.First}, &call.Call)
		}
	}
	if err := l.scan(ctx, recent, eventlog.Query{}, &m); err != nil {
		return eventlog.Entry{}, err
	}
	return m.best()
}

// timeIn returns when a version 7 UUID was made (RFC 9562 §5.7).
func timeIn(id string) (time.Time, bool) {
	u, err := uuid.Parse(id)
	if err != nil || u.Version() != 7 {
		return time.Time{}, false
	}
	return time.Unix(u.Time().UnixTime()), true
}

// scan reads until it meets the UUID itself or, unless that is zero, passes the query's Until.
func (l Lookup) scan(ctx context.Context, log eventlog.Log, q eventlog.Query, m *matches) error {
	clue := clueTo(l.ID)
	for e, err := range log.Read(ctx, q) {
		if err != nil {
			return err
		}
		g := glanceAt(e)
		if aggregates.IsCall(e.Aggregate) && g.mayOpen(clue) {
			var c projections.Call
			if r := m.decode(e, l.Ambient); r != nil {
				c.Apply(r)
			}
			m.consider(l, e, &c)
		}
		if m.byUUID.Sequence != 0 || !q.Until.IsZero() && g.time.After(q.Until) {
			break
		}
	}
	return nil
}

// matches holds the first entries of the calls that a lookup may mean.
type matches struct {
	byUUID, byCallID, byPart eventlog.Entry

	parts      int      // How many calls match in part.
	candidates []string // The first few of their UUIDs.
	damage
}

func (m *matches) consider(l Lookup, e eventlog.Entry, c *projections.Call) {
	switch id := strings.ToLower(l.ID); {
	case c.ID == "" || !Visible(c.Type, l.Ambient):
	case c.ID == id:
		m.byUUID = e
	case c.SIPCallID == l.ID:
		if e.Sequence > m.byCallID.Sequence {
			m.byCallID = e
		}
	case l.Part && len(id) >= partMin && (strings.HasPrefix(c.ID, id) || strings.HasSuffix(c.ID, id)):
		m.byPart = e
		if m.parts++; m.parts <= candidatesMax {
			m.candidates = append(m.candidates, c.ID)
		}
	}
}

func (m *matches) best() (eventlog.Entry, error) {
	switch {
	case m.byUUID.Sequence != 0:
		return m.byUUID, nil
	case m.byCallID.Sequence != 0:
		return m.byCallID, nil
	case m.parts == 1:
		return m.byPart, nil
	case m.parts > candidatesMax:
		return eventlog.Entry{}, fmt.Errorf("%w: %s and %d more", ErrAmbiguous, strings.Join(m.candidates, ", "), m.parts-candidatesMax)
	case m.parts > 1:
		return eventlog.Entry{}, fmt.Errorf("%w: %s", ErrAmbiguous, strings.Join(m.candidates, ", "))
	case m.err != nil:
		return eventlog.Entry{}, fmt.Errorf("the call was not found, but %w", m.err)
	}
	return eventlog.Entry{}, ErrNotFound
}
