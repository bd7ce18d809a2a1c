// Package history reads, checks and exports an event log: from a stopped node's
// data directory, a running node or a bundle. It sends no SIP and changes no log.
package history

import (
	"context"
	"fmt"
	"iter"
	"os"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/bundle"
	"github.com/mcptt/mcptt/adapters/internal/inquiry"
	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/adapters/internal/store"
	"github.com/mcptt/mcptt/adapters/internal/web"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// Errors to test for with errors.Is.
var (
	ErrNotFound = search.ErrNotFound // No call has that id, or none that the operator may know of.
	ErrBroken   = search.ErrBroken   // A record was changed, removed or added, or cannot be read.
	ErrExpired  = archive.ErrExpired // The retention has destroyed what is asked for.
)

// Reader reads one log. It is safe for concurrent use. Each of its iterators
// yields at most one error, and ends with it.
type Reader struct {
	// Progress, unless nil, is told from 0 to 1 how far a pass through the log has come.
	Progress func(float64)

	source search.Source
	node   *web.Client // If it is one. Else there is a log.
	log    *archive.Log
	bundle *bundle.Bundle // If the log is one's.
	dir    string
	close  func() error
}

// Open reads a stopped node's data directory, or an archive on its own. The stream is read through a temporary copy that
// [Reader.Close] removes. Whoever holds the files sees every call. The last argument is the path of the storage key, or "".
func Open(ctx context.Context, dir, storageKey string) (*Reader, error) {
	key, err := store.LoadKey(storageKey)
	if err != nil {
		return nil, err
	}
	copied, err := store.OpenCopy(ctx, dir, key)
	if err != nil {
		return nil, err
	}
	return &Reader{source: search.Local{Log: copied.Log(), Ambient: true}, log: copied.Log(), dir: dir, close: copied.Close}, nil
}

// OpenBundle reads a file that [Reader.Export] has written. It does not verify it.
func OpenBundle(ctx context.Context, path string) (*Reader, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	b, err := bundle.Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	log := b.Log(ctx)
	return &Reader{source: search.Local{Log: log, Ambient: true}, log: log, bundle: b}, nil
}

// Connect reads from the node at a URL or a host:port, as the operator with this token, who needs
// the role "investigate". Nothing is sent before the first read. The node records what is read.
func Connect(url, token string) (*Reader, error) {
	client, err := web.NewClient(url, token)
	if err != nil {
		return nil, err
	}
	return &Reader{source: client, node: client}, nil
}

// Close releases what [Open] took.
func (r *Reader) Close() error {
	if r.close == nil {
		return nil
	}
	return r.close()
}

// Filter selects calls. Its zero value selects all.
type Filter struct {
	User         string    // The caller or a callee: an MCPTT ID, or only its user name.
	Since, Until time.Time // The call overlaps this window, ends included. Zero leaves an end open.
}

// Calls yields the selected calls, live and ended, in order of request.
func (r *Reader) Calls(ctx context.Context, f Filter) iter.Seq2[projections.Call, error] {
	return Selection{Filter: f}.inner().Listed(ctx, r.source)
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

// Selection names one call, as [Reader.Records] does, or else those of a filter.
type Selection struct {
	Call string
	Filter
	Linked bool // Also the calls that a transfer, a forwarding or an alias has led from or to.
}

func (s Selection) inner() search.Selection {
	return search.Selection{Call: s.Call, Linked: s.Linked, Filter: search.Filter{User: s.User, Since: s.Since, Until: s.Until}}
}

// Story is what [Reader.Records] yields of one call.
type Story struct {
	Records []*events.Record
	Broken  error // [ErrBroken], if they fail their check.
}

// Stories yields each selected call once. Calls that are linked come together.
func (r *Reader) Stories(ctx context.Context, s Selection) iter.Seq2[Story, error] {
	return func(yield func(Story, error) bool) {
		s.inner().Stories(ctx, r.source)(func(s search.Story, err error) bool { return yield(Story{s.Records, s.Broken}, err) })
	}
}

// Moment returns the whole system as it stood at a time. A bundle knows only of its own calls.
func (r *Reader) Moment(ctx context.Context, at time.Time) (projections.Moment, error) {
	if r.node != nil {
		return r.node.Moment(ctx, at)
	}
	return r.log.Moment(ctx, at, true, r.progress)
}

// Access is one reading of the log through a node.
type Access struct {
	Time     time.Time `json:"time"`
	Node     string    `json:"node"`
	Operator string    `json:"operator"`
	From     string    `json:"from"`
	As       string    `json:"as"`
	Calls    []string  `json:"calls,omitempty"` // None if it was not for some calls in particular.
}

// Accesses yields who has read what, oldest first.
func (r *Reader) Accesses(ctx context.Context) iter.Seq2[Access, error] {
	readings := inquiry.Readings(ctx, r.log, true)
	if r.node != nil {
		readings = r.node.Readings(ctx)
	}
	return func(yield func(Access, error) bool) {
		readings(func(a inquiry.Access, err error) bool { return yield(Access(a), err) })
	}
}

func (r *Reader) progress(done float64) {
	if r.Progress != nil {
		r.Progress(min(done, 1))
	}
}
