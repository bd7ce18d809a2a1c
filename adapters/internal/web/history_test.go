package web_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/mcptt/mcptt/adapters/history/testdata/host"
	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/adapters/internal/web"
	"github.com/mcptt/mcptt/events"
)

func clientOf(t *testing.T, h http.Handler) *web.Client {
	t.Helper()
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	client, err := web.NewClient(server.URL, host.Investigator)
	if err != nil {
		t.Fatal(err)
	}
	return client
}

func count[T any](all iter.Seq2[T, error]) (n int, _ error) {
	for _, err := range all {
		if err != nil {
			return n, err
		}
		n++
	}
	return n, nil
}

func TestHistoryParameters(t *testing.T) {
	s := scene.New(t)
	s.Invite("alice", "bob", scene.Forbidden)
	h := web.Handler(host.Options(s))
	for query, lines := range map[string]int{
		"calls?user=bob&since=2026-03-01T15:02:11+01:00": 2,
		"calls?since=2026-03-01T15:02:12%2B01:00":        1,
		"calls?until=2026-03-01T14:02:11Z":               1,
		"calls?user=carol":                               1,
	} {
		body := get(h, "/api/v1/history/"+query, host.Investigator).Body.String()
		if strings.Count(body, "\n") != lines || !strings.HasSuffix(body, `{"end":true}`+"\n") {
			t.Errorf("%s: got %s, want %d lines", query, body, lines)
		}
	}
	for _, query := range []string{
		"calls?usr=bob", "calls?user=a&user=b", "calls?user=%zz", "calls?user=sip:", "calls?since=noon",
		"calls?since=2026-03-02T00:00:00Z&until=2026-03-01T00:00:00Z", "records", "records?call=",
	} {
		decode[problem](t, get(h, "/api/v1/history/"+query, host.Investigator), http.StatusBadRequest)
	}
}

func TestRecordsTravelUnchanged(t *testing.T) {
	s := scene.New(t)
	c := s.Invite("alice", "bob").Answer()
	s.Entries[3].Data = bytes.Repeat([]byte{0xff, '\n'}, 100_000) // Neither a record nor text, and longer than a usual line.
	i := 0
	for e, err := range clientOf(t, web.Handler(host.Options(s))).Stored(t.Context(), c.ID) {
		if err != nil || !bytes.Equal(e.Data, s.Entries[i].Data) || e.Aggregate != s.Entries[i].Aggregate || e.Sequence != uint64(i+1) {
			t.Fatalf("record %d differs: %v", i+1, err)
		}
		i++
	}
	if i != len(s.Entries) {
		t.Errorf("got %d records of %d", i, len(s.Entries))
	}
}

// faulty is a log that fails where it should end.
type faulty struct{ eventlog.Hot }

func (f faulty) Read(ctx context.Context, q eventlog.Query) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) {
		for e, err := range f.Hot.Read(ctx, q) {
			if !yield(e, err) {
				return
			}
		}
		yield(eventlog.Entry{}, errors.New("the disk is gone"))
	}
}

func TestALogThatFailsIsReported(t *testing.T) {
	s := scene.New(t)
	c := s.Invite("alice", "bob").Answer()
	o := host.Options(s)
	o.Log.Hot = faulty{o.Log.Hot}
	client := clientOf(t, web.Handler(o))

	_, listing := count(client.Calls(t.Context(), search.Filter{}))
	_, seeking := count(client.Stored(t.Context(), "unknown"))
	n, reading := count(client.Stored(t.Context(), c.ID))
	for _, err := range []error{listing, seeking, reading} {
		if !strings.Contains(fmt.Sprint(err), "the disk is gone") || n != 0 {
			t.Errorf("got %v, and %d records", err, n)
		}
	}
}

// A proxy may end a stream cleanly wherever it lost its own connection.
func TestAStreamCutAnywhereIsNoticed(t *testing.T) {
	s := scene.New(t)
	s.Invite("alice", "bob")
	s.Invite("alice", "bob")
	whole := get(web.Handler(host.Options(s)), "/api/v1/history/calls", host.Investigator)
	body := whole.Body.String()
	first, last := strings.Index(body, "\n"), strings.LastIndex(body, "{")
	for _, length := range []int{0, 1, first, first + 1, last - 5, last, len(body) - 2, len(body)} {
		client := clientOf(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", whole.Header().Get("Content-Type"))
			fmt.Fprint(w, body[:length])
		}))
		n, err := count(client.Calls(t.Context(), search.Filter{}))
		if cut := length < len(body); cut != strings.Contains(fmt.Sprint(err), "broke off") || !cut && n != 2 {
			t.Errorf("with %d bytes of %d: %d calls and %v", length, len(body), n, err)
		}
	}
}

func TestAnotherKindOfServerIsNotTakenForANode(t *testing.T) {
	page := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>Sign in") })
	for _, h := range []http.Handler{page, http.NotFoundHandler()} {
		if _, err := count(clientOf(t, h).Stored(t.Context(), "id")); !strings.Contains(fmt.Sprint(err), "not that of an mcptt node") {
			t.Errorf("got %v", err)
		}
	}
}

// stalling is a log that keeps a reader waiting for good, if its context has a value under stalling{}.
type stalling struct{ eventlog.Hot }

func (s stalling) Read(ctx context.Context, q eventlog.Query) iter.Seq2[eventlog.Entry, error] {
	if ctx.Value(stalling{}) != nil {
		<-ctx.Done()
	}
	return s.Hot.Read(ctx, q)
}

func TestSearchesAreBoundedAndEndWithTheirClients(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := scene.New(t)
		live := s.Invite("alice", "bob")
		o := host.Options(s)
		o.Log.Hot = stalling{o.Log.Hot}
		h := web.Handler(o)

		clients, leave := context.WithCancel(context.WithValue(t.Context(), stalling{}, true))
		for range 4 {
			go send(clients, h, http.MethodGet, "/api/v1/history/calls", "Bearer "+host.Investigator)
		}
		synctest.Wait()
		shouted := "/api/v1/calls/" + strings.ToUpper(live.ID) // The views do not have it under this spelling.
		if r := get(h, shouted, host.Dispatcher); r.Code != http.StatusTooManyRequests || r.Header().Get("Retry-After") == "" {
			t.Errorf("a fifth search gets %d %v", r.Code, r.Header())
		}
		decode[any](t, get(h, "/api/v1/calls/"+live.ID, host.Dispatcher), http.StatusOK)

		leave()
		synctest.Wait()
		decode[any](t, get(h, shouted, host.Dispatcher), http.StatusOK)
		decode[problem](t, send(clients, h, http.MethodGet, shouted, "Bearer "+host.Dispatcher), http.StatusServiceUnavailable)
	})
}

func TestNothingIsGivenThatCannotBeRecorded(t *testing.T) {
	s := scene.New(t)
	c := s.Invite("alice", "bob").Answer().HangUp()
	o := host.Options(s)
	o.Auditor.Note = func(context.Context, string, events.Input, func() []events.Event) (*events.Record, error) {
		return nil, eventlog.ErrUnavailable
	}
	for _, path := range []string{
		"calls/" + c.ID, "history/calls", "history/records?call=" + c.ID, "history/ladder?call=" + c.ID, "history/log",
		"history/state?at=2026-03-01T14:02:11.254Z", "history/export?format=csv", "history/export?format=html", "history/export?format=pcap", "history/export?format=bundle",
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/api/v1/"+path, nil)
		r.Header.Set("Authorization", "Bearer "+host.Cleared)
		if web.Handler(o).ServeHTTP(w, r); w.Code != http.StatusServiceUnavailable || strings.Contains(w.Body.String(), "alice") {
			t.Errorf("%s: %d %s", path, w.Code, w.Body)
		}
	}
}
