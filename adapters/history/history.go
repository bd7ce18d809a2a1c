// Package history reads the calls in an event log, from a stopped node's data
// directory or from a running node. It sends no SIP and changes nothing.
package history

import (
	"context"
	"iter"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/adapters/internal/store"
	"github.com/mcptt/mcptt/adapters/internal/web"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// Errors of [Reader.Records], to test for with errors.Is.
var (
	ErrNotFound = search.ErrNotFound // No call has that id, or none that the operator may know of.
	ErrBroken   = search.ErrBroken   // A record was changed, removed or added, or cannot be read.
)

// Reader reads one log. It is safe for concurrent use. Each of its iterators
// yields at most one error, and ends with it.
type Reader struct{ source source }

type source interface {
	Calls(context.Context, search.Filter) iter.Seq2[projections.Call, error]
	Stored(ctx context.Context, id string) iter.Seq2[eventlog.Entry, error]
}

// Open reads a stopped node's data directory, through a temporary copy that
// [Reader.Close] removes. Whoever holds the files sees every call.
func Open(ctx context.Context, dir string) (*Reader, error) {
	copied, err := store.OpenCopy(ctx, dir)
	if err != nil {
		return nil, err
	}
	return &Reader{directory{copied}}, nil
}

// Connect reads from the node at a URL or a host:port, as the operator with this
// token, who needs the role "investigate". Nothing is sent before the first read.
func Connect(url, token string) (*Reader, error) {
	client, err := web.NewClient(url, token)
	if err != nil {
		return nil, err
	}
	return &Reader{client}, nil
}

// Filter selects calls. Its zero value selects all.
type Filter struct {
	User         string    // The caller or a callee: an MCPTT ID, or only its user name.
	Since, Until time.Time // The call overlaps this window, ends included. Zero leaves an end open.
}

// Calls yields the selected calls, live and ended, in order of request.
func (r *Reader) Calls(ctx context.Context, f Filter) iter.Seq2[projections.Call, error] {
	return r.source.Calls(ctx, search.Filter{User: f.User, Since: f.Since, Until: f.Until, Ambient: true})
}

// Records yields one call's records in order, and then its floor's. The id is its UUID; or the caller's
// SIP Call-ID, for the newest call that had it; or four or more characters that
// start or end only its UUID.
//
// Numbers and hash links are checked here, not at the node. If they do not hold,
// every record that can be read is still yielded, and then [ErrBroken].
func (r *Reader) Records(ctx context.Context, id string) iter.Seq2[*events.Record, error] {
	return search.Verified(r.source.Stored(ctx, id))
}

// Close releases what [Open] took.
func (r *Reader) Close() error {
	if d, ok := r.source.(directory); ok {
		return d.Close()
	}
	return nil
}

type directory struct{ *store.Store }

func (d directory) Calls(ctx context.Context, f search.Filter) iter.Seq2[projections.Call, error] {
	return search.Calls(ctx, d.Log(), f)
}

func (d directory) Stored(ctx context.Context, id string) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) {
		entries, err := search.Find(ctx, d.Log(), search.Lookup{ID: id, Part: true, Ambient: true})
		if err != nil {
			yield(eventlog.Entry{}, err)
			return
		}
		entries(yield)
	}
}
