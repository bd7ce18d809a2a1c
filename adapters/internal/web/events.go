package web

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/feed"
)

const (
	streamsMax = 512 // Half of the server's connections, so that probes and orders still get in.

	beatEvery = time.Second
	readWait  = 5 * time.Second // A console that takes no data for this long is cut off.

)

func (a *api) snapshot(w http.ResponseWriter, r *http.Request) {
	if a.current(w, r) {
		reply(w, http.StatusOK, a.Feed.Snapshot(hasRole(r, roleAmbient)))
	}
}

// events serves the feed as server-sent events.
func (a *api) events(w http.ResponseWriter, r *http.Request) {
	defer a.streams.Add(-1)
	if a.streams.Add(1) > streamsMax {
		w.Header().Set("Retry-After", "5")
		refuse(w, http.StatusTooManyRequests, "busy", fmt.Sprintf("this node has %d consoles already", streamsMax))
		return
	}
	reader := a.follow(w, r)
	if reader == nil {
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Transfer-Encoding", "identity") // Without chunks a batch takes one write.
	w.Header().Set("X-Accel-Buffering", "no")       // For nginx.
	w.Header().Set("Mcptt-Cursor", reader.Cursor.String())
	if r.Method != http.MethodHead {
		a.relay(w, r, reader)
	}
}

// follow returns nil if it has answered with an error.
func (a *api) follow(w http.ResponseWriter, r *http.Request) *feed.Reader {
	query, err := parameters(r, "after", "kind", "user")
	ambient, after := hasRole(r, roleAmbient), cmp.Or(r.Header.Get("Last-Event-ID"), query.Get("after"))
	filter, wrongFilter := feed.NewFilter(strings.FieldsFunc(query.Get("kind"), func(c rune) bool { return c == ',' }), query.Get("user"), ambient)
	cursor, wrongCursor := feed.ParseCursor(cmp.Or(after, "0"))
	if err := cmp.Or(err, wrongFilter, wrongCursor); err != nil {
		refuse(w, http.StatusBadRequest, "bad-request", err.Error())
		return nil
	}
	if after == "" {
		if !a.current(w, r) {
			return nil
		}
		cursor = a.Feed.Newest(ambient)
	}
	reader, err := a.Feed.Follow(r.Context(), cursor, filter)
	if err == nil && a.Feed.Historic(cursor) {
		if err = a.audit(r, "feed"); err != nil {
			reader = nil
		}
	}
	switch {
	case errors.Is(err, feed.ErrGone):
		refuse(w, http.StatusGone, "cursor-gone", err.Error())
	case err != nil:
		w.Header().Set("Retry-After", "1")
		refuse(w, http.StatusServiceUnavailable, "behind", err.Error())
	}
	return reader
}

func (a *api) relay(w http.ResponseWriter, r *http.Request, reader *feed.Reader) {
	control := http.NewResponseController(w)
	text, beat, told := []byte("retry: 500\n\n"), time.Time{}, reader.Cursor
	for wait := time.Duration(0); a.Roster.Config().Keeps(operatorOf(r)) && !a.Feed.Stale(); {
		batch, err := reader.Next(r.Context(), wait)
		if err != nil {
			return
		}
		for _, e := range batch {
			text, told = fmt.Appendf(text, "id: %s\ndata: %s\n\n", e.ID(), e.JSON()), e.Cursor
		}
		beats := reader.AtEnd && time.Since(beat) >= beatEvery && a.Feed.Live()
		if told != reader.Cursor && (beats || !reader.AtEnd) { // So that a console with a filter need not search this stretch again.
			text, told = fmt.Appendf(text, "id: %s\n\n", reader.Cursor), reader.Cursor
		}
		if beats {
			beat = time.Now()
			text = fmt.Appendf(text, ": live %s\n\n", beat.UTC().Format(time.RFC3339Nano))
		} else if !reader.AtEnd && len(text) == 0 {
			text = append(text, ": reading\n\n"...)
		}
		_ = control.SetWriteDeadline(time.Now().Add(readWait)) // Only a writer with no connection has none.
		if _, err := w.Write(text); err != nil || control.Flush() != nil {
			return
		}
		if text, wait = text[:0], max(beatEvery-time.Since(beat), beatEvery/10); reader.AtEnd {
			time.Sleep(feed.Gather)
		}
	}
}
