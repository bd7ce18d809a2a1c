package web

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/internal/report"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/handover"
	"github.com/mcptt/mcptt/adapters/internal/inquiry"
	"github.com/mcptt/mcptt/adapters/internal/search"
)

const (
	callsPath   = "/api/v1/history/calls"
	recordsPath = "/api/v1/history/records"

	codeUnknownCall = "unknown-call"

	// Searches share the disk and the processors with calls, so only a few run at
	// once. A further one waits for a moment, to ride out a burst, and then gets 429.
	scansMax = 4
	scanWait = 2 * time.Second
)

// storedRecord is an [eventlog.Entry] on the wire. Its data travels as base64, because hashes cover exact bytes.
type storedRecord struct {
	Aggregate string `json:"aggregate"`
	Sequence  uint64 `json:"sequence"`
	Data      []byte `json:"stored"`
}

func (a *api) pastCalls(w http.ResponseWriter, r *http.Request) {
	query, err := parameters(r, "user", "since", "until", "type", "outcome", "order", "after", "limit")
	filter, wrongFilter := filterOf(r, query)
	selection, wrongSelection := selectionIn(query)
	if err := cmp.Or(err, wrongFilter, wrongSelection); err != nil {
		refuse(w, http.StatusBadRequest, "bad-request", err.Error())
		return
	}
	a.scan(w, r, func() error {
		err := a.audit(r, "list")
		if err == nil {
			streamPage(w, selection.of(search.Calls(r.Context(), a.Log, filter)), &selection.next)
		}
		return err
	})
}

// ladder answers with a call as the console draws it. A call whose chain is broken is drawn as far as it can be.
func (a *api) ladder(w http.ResponseWriter, r *http.Request) {
	a.withStory(w, r, "ladder", func(s search.Story) {
		reply(w, http.StatusOK, report.Replay{Records: s.Records, Broken: s.Broken, Zone: time.UTC}.Ladder())
	})
}

// withStory finds the call that a request names, and records who reads it.
func (a *api) withStory(w http.ResponseWriter, r *http.Request, as string, answer func(search.Story)) {
	query, err := parameters(r, "call")
	if err == nil && query.Get("call") == "" {
		err = errors.New("name a call, as ?call=ID")
	}
	if err != nil {
		refuse(w, http.StatusBadRequest, "bad-request", err.Error())
		return
	}
	a.scan(w, r, func() error {
		story, err := search.StoryOf(search.Local{Log: a.Log, Ambient: hasRole(r, roleAmbient)}.Stored(r.Context(), query.Get("call")))
		if err == nil {
			err = a.audit(r, as, story.Call)
		}
		if err == nil {
			answer(story)
		}
		return err
	})
}

func (a *api) records(w http.ResponseWriter, r *http.Request) {
	a.withStory(w, r, "records", func(s search.Story) {
		stream(w, func(yield func(storedRecord, error) bool) {
			for _, e := range s.Entries {
				if !yield(storedRecord(e), nil) {
					return
				}
			}
		})
	})
}

// scan runs a search when there is room for it. The search either answers or returns an error.
func (a *api) scan(w http.ResponseWriter, r *http.Request, run func() error) {
	select {
	case a.scans <- struct{}{}:
		defer func() { <-a.scans }()
	case <-time.After(scanWait):
		w.Header().Set("Retry-After", "5")
		refuse(w, http.StatusTooManyRequests, "busy", fmt.Sprintf("%d searches of the log are running: try again shortly", scansMax))
		return
	case <-r.Context().Done():
		abandoned(w)
		return
	}
	switch err := run(); {
	case err == nil:
	case r.Context().Err() != nil:
		abandoned(w)
	case errors.Is(err, search.ErrNotFound):
		refuse(w, http.StatusNotFound, codeUnknownCall, err.Error())
	case errors.Is(err, search.ErrAmbiguous):
		refuse(w, http.StatusConflict, "ambiguous-call", err.Error())
	case errors.Is(err, handover.ErrNone):
		refuse(w, http.StatusNotFound, "no-calls", err.Error())
	case errors.Is(err, handover.ErrTooMany):
		refuse(w, http.StatusUnprocessableEntity, "too-many", err.Error())
	case errors.Is(err, archive.ErrExpired):
		refuse(w, http.StatusGone, "expired", err.Error())
	case errors.Is(err, inquiry.ErrUnrecorded):
		refuse(w, http.StatusServiceUnavailable, "not-stored", err.Error())
	case errors.Is(err, search.ErrBroken):
		a.Logger.Error("a call's records fail their check", "path", r.URL.Path, "error", err)
		refuse(w, http.StatusInternalServerError, "broken-chain", err.Error())
	default:
		a.Logger.Warn("a search of the log failed", "error", err)
		refuse(w, http.StatusServiceUnavailable, codeUnreadable, err.Error())
	}
}

// abandoned answers a client that seems to have gone. One that has only closed its own side must not get an empty 200.
func abandoned(w http.ResponseWriter) {
	refuse(w, http.StatusServiceUnavailable, "abandoned", "the connection was closed, so the search was given up")
}

func filterOf(r *http.Request, query url.Values) (search.Filter, error) {
	since, wrongSince := timeIn(query, "since")
	until, wrongUntil := timeIn(query, "until")
	f := search.Filter{User: query.Get("user"), Since: since, Until: until, Ambient: hasRole(r, roleAmbient)}
	return f, cmp.Or(wrongSince, wrongUntil, f.Check())
}

// timeIn returns zero if there is none.
func timeIn(query url.Values, name string) (t time.Time, _ error) {
	// The + of a zone arrives as a space unless it was escaped.
	if text := strings.ReplaceAll(query.Get(name), " ", "+"); text != "" && t.UnmarshalText([]byte(text)) != nil {
		return t, fmt.Errorf("%s is not an RFC 3339 time, such as 2026-03-01T14:02:11Z", name)
	}
	return t, nil
}

// parameters refuses what it does not know: a misspelt filter must not pass for one that matches everything.
func parameters(r *http.Request, known ...string) (url.Values, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	for name, values := range query {
		if !slices.Contains(known, name) || len(values) > 1 {
			return nil, fmt.Errorf("parameter %q is unknown or repeated: this route takes %s", name, strings.Join(known, ", "))
		}
	}
	return query, err
}
