package web_test

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt/mcptt/adapters/history/testdata/host"
	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/web"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

func send(ctx context.Context, h http.Handler, method, path, authorization string) *httptest.ResponseRecorder {
	request, response := httptest.NewRequestWithContext(ctx, method, path, nil), httptest.NewRecorder()
	request.Header.Set("Authorization", authorization)
	h.ServeHTTP(response, request)
	return response
}

func get(h http.Handler, path, token string) *httptest.ResponseRecorder {
	return send(context.Background(), h, http.MethodGet, path, "Bearer "+token)
}

func decode[T any](t *testing.T, r *httptest.ResponseRecorder, status int) (body T) {
	t.Helper()
	if err := json.Unmarshal(r.Body.Bytes(), &body); err != nil || r.Code != status || r.Header().Get("Content-Type") != "application/json" {
		t.Fatalf("got %d %v %s, want %d", r.Code, r.Header(), r.Body, status)
	}
	return body
}

type problem struct{ Error, Code string }

func TestOpenRoutes(t *testing.T) {
	o, registry := host.Options(scene.New(t)), prometheus.NewRegistry()
	registry.MustRegister(prometheus.NewCounter(prometheus.CounterOpts{Name: "mcptt_probe_total"}))
	var unready error
	o.Metrics, o.Ready = registry, func() error { return unready }
	h := web.Handler(o)

	if r := get(h, "/metrics", ""); r.Code != http.StatusOK || !strings.Contains(r.Body.String(), "mcptt_probe_total 0") {
		t.Errorf("/metrics: %d %s", r.Code, r.Body)
	}
	decode[any](t, get(h, "/readyz", ""), http.StatusOK)
	unready = errors.New("the disk is full")
	if p := decode[problem](t, get(h, "/readyz", ""), http.StatusServiceUnavailable); p.Error != "the disk is full" {
		t.Errorf("/readyz: %+v", p)
	}
	decode[any](t, get(h, "/healthz", ""), http.StatusOK)
}

func TestTokensAndRoles(t *testing.T) {
	s := scene.New(t)
	c := s.Invite("alice", "bob")
	h := web.Handler(host.Options(s))

	// The statuses for a dispatcher, an investigator and an admin.
	for route, want := range map[string][3]int{
		"GET /api/v1/calls":                        {200, 200, 403},
		"GET /api/v1/calls/" + c.ID:                {200, 200, 403},
		"GET /api/v1/calls/unknown":                {404, 404, 403},
		"GET /api/v1/history/calls":                {403, 200, 403},
		"GET /api/v1/history/records?call=" + c.ID: {403, 200, 403},
		"GET /api/v2/calls":                        {404, 404, 404},
		"DELETE /api/v1/calls/" + c.ID:             {405, 405, 405},
	} {
		method, path, _ := strings.Cut(route, " ")
		statuses := map[string]int{
			"Bearer " + host.Dispatcher: want[0], "bearer  " + host.Investigator: want[1], "Bearer " + host.Admin: want[2],
		}
		for _, wrong := range []string{"", "Bearer", "Bearer ", host.Cleared, "Basic " + host.Cleared, "Bearer clear", "Bearer CLEARED"} {
			statuses[wrong] = http.StatusUnauthorized
		}
		for authorization, status := range statuses {
			r := send(t.Context(), h, method, path, authorization)
			challenged := strings.HasPrefix(r.Header().Get("WWW-Authenticate"), "Bearer ")
			if r.Code != status || challenged != (status == http.StatusUnauthorized) ||
				r.Header().Get("Cache-Control") != "no-store" || r.Header().Get("X-Content-Type-Options") != "nosniff" {
				t.Errorf("%s with %q: got %d %v, want %d", route, authorization, r.Code, r.Header(), status)
			}
			if status != http.StatusOK && decode[problem](t, r, status).Error == "" {
				t.Errorf("%s with %q gives no reason", route, authorization)
			}
		}
	}
}

func TestTheLiveListIsCurrentOrRefused(t *testing.T) {
	s := scene.New(t)
	o := host.Options(s)
	if body := get(web.Handler(o), "/api/v1/calls", host.Dispatcher).Body.String(); body != `{"calls":[]}`+"\n" {
		t.Errorf("with no calls: %s", body)
	}

	active, ended, ringing := s.Invite("alice", "bob").Answer(), s.Invite("carol", "bob").Answer(), s.Invite("dave", "bob")
	ended.HangUp()
	o.CatchUp = func(context.Context) error {
		for _, r := range s.Records() {
			o.Views.Project(0, r)
		}
		return nil
	}
	var got []string
	for _, c := range decode[struct{ Calls []projections.Call }](t, get(web.Handler(o), "/api/v1/calls", host.Dispatcher), http.StatusOK).Calls {
		got = append(got, c.ID)
	}
	if want := []string{active.ID, ringing.ID}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}

	active.HangUp()
	o.Log, o.CatchUp = host.Options(s).Log, func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }
	synctest.Test(t, func(t *testing.T) {
		h := web.Handler(o)
		decode[problem](t, get(h, "/api/v1/calls", host.Dispatcher), http.StatusServiceUnavailable)
		if c := decode[projections.Call](t, get(h, "/api/v1/calls/"+active.ID, host.Dispatcher), http.StatusOK); c.State != projections.CallEnded {
			t.Errorf("the stale view was served: %+v", c)
		}
	})
}

func TestOneCall(t *testing.T) {
	s := scene.New(t)
	live := s.Invite("alice", "bob", scene.CallID("reused")).Answer()
	ended := s.Invite("alice", "bob").Answer().HangUp()
	newer := s.Invite("alice", "bob", scene.CallID("reused"), scene.Forbidden)
	s.Invite("eve", "bob", scene.CallID(ended.ID))
	want := map[string]string{live.ID: live.ID, ended.ID: ended.ID, ended.SIPCallID: ended.ID, "reused": newer.ID}
	for _, id := range []string{"a/b", "/", "a//../b/", "50%2F?x#y+z@[::1]"} {
		want[id] = s.Invite("alice", "bob", scene.CallID(id)).ID
	}
	h := web.Handler(host.Options(s))
	for id, uuid := range want {
		if c := decode[projections.Call](t, get(h, "/api/v1/calls/"+url.PathEscape(id), host.Dispatcher), http.StatusOK); c.ID != uuid {
			t.Errorf("%q gives %s, want %s", id, c.ID, uuid)
		}
	}
	decode[problem](t, get(h, "/api/v1/calls/"+ended.ID[24:], host.Dispatcher), http.StatusNotFound)

	s.Entries = slices.Delete(s.Entries, 5, 6)
	p := decode[problem](t, get(web.Handler(host.Options(s)), "/api/v1/calls/"+ended.ID, host.Dispatcher), http.StatusInternalServerError)
	if p.Code != "broken-chain" {
		t.Errorf("with a record removed: %+v", p)
	}
}

func TestAmbientListeningDoesNotExistWithoutTheRole(t *testing.T) {
	s := scene.New(t)
	ordinary := s.Invite("alice", "bob", scene.CallID("shared"))
	without := web.Handler(host.Options(s))

	refused := s.Invite("dispatch", "bob", scene.Ambient)
	live := s.Invite("dispatch", "bob", scene.CallID("shared"))
	opening := s.Records()[2] // No aggregate admits ambient listening, so a private call is relabelled.
	request := opening.Events[0].(events.CallRequested)
	request.Type = events.AmbientListening
	opening.Events[0] = request
	var err error
	if s.Entries[2].Data, err = opening.Encode(); err != nil {
		t.Fatal(err)
	}
	with := web.Handler(host.Options(s))

	paths := []string{"/api/v1/calls", "/api/v1/history/calls", "/api/v1/history/calls?user=dispatch", "/api/v1/history/records?call=" + ordinary.ID[:8]}
	for _, id := range []string{refused.ID, refused.SIPCallID, live.ID, "shared"} {
		paths = append(paths, "/api/v1/calls/"+id, "/api/v1/history/records?call="+id)
	}
	whole := func(r *httptest.ResponseRecorder) []any { return []any{r.Code, r.Header(), r.Body.String()} }
	for _, path := range paths {
		innocent := whole(get(without, path, host.Investigator))
		if diff := cmp.Diff(innocent, whole(get(with, path, host.Investigator))); diff != "" {
			t.Errorf("%s shows it:\n%s", path, diff)
		}
		if cmp.Equal(innocent, whole(get(with, path, host.Cleared))) {
			t.Errorf("%s hides it from an operator who has the role", path)
		}
	}
}
