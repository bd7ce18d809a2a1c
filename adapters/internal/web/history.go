package web

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/internal/report"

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
		streamPage(w, selection.of(search.Calls(r.Context(), a.Log, filter)), &selection.next)
		return nil
	})
}

// ladder answers with a call as the console draws it. A call whose chain is broken is drawn as far as it can be.
func (a *api) ladder(w http.ResponseWriter, r *http.Request) {
	a.withRecords(w, r, func(entries iter.Seq2[eventlog.Entry, error]) error {
		replay, broken := report.Replay{Zone: time.UTC}, ""
		for record, err := range search.Verified(entries) {
			switch {
			case errors.Is(err, search.ErrBroken) && len(replay.Records) > 0:
				broken = err.Error()
			case err != nil:
				return err
			default:
				replay.Records = append(replay.Records, record)
			}
		}
		ladder := replay.Ladder()
		ladder.Broken = broken
		reply(w, http.StatusOK, ladder)
		return nil
	})
}

// withRecords finds the call that a request names, for a function that either answers or returns an error.
func (a *api) withRecords(w http.ResponseWriter, r *http.Request, answer func(iter.Seq2[eventlog.Entry, error]) error) {
	query, err := parameters(r, "call")
	if err == nil && query.Get("call") == "" {
		err = errors.New("name a call, as ?call=ID")
	}
	if err != nil {
		refuse(w, http.StatusBadRequest, "bad-request", err.Error())
		return
	}
	a.scan(w, r, func() error {
		entries, err := search.Find(r.Context(), a.Log, search.Lookup{ID: query.Get("call"), Part: true, Ambient: hasRole(r, roleAmbient)})
		if err != nil {
			return err
		}
		return answer(entries)
	})
}

func (a *api) records(w http.ResponseWriter, r *http.Request) {
	a.withRecords(w, r, func(entries iter.Seq2[eventlog.Entry, error]) error {
		stream(w, func(yield func(storedRecord, error) bool) {
			for e, err := range entries {
				if !yield(storedRecord(e), err) {
					return
				}
			}
		})
		return nil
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
	f := search.Filter{User: query.Get("user"), Ambient: hasRole(r, roleAmbient)}
	for name, t := range map[string]*time.Time{"since": &f.Since, "until": &f.Until} {
		// The + of a zone arrives as a space unless it was escaped.
		if text := strings.ReplaceAll(query.Get(name), " ", "+"); text != "" && t.UnmarshalText([]byte(text)) != nil {
			return f, fmt.Errorf("%s is not an RFC 3339 time, such as 2026-03-01T14:02:11Z", name)
		}
	}
	return f, f.Check()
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
