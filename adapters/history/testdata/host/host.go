// Package host puts a scene where a reader finds it: in a real data directory, or
// behind the real HTTP API. It is for tests, and no part of the API.
package host

import (
	"archive/zip"
	"context"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/feed"
	"github.com/mcptt/mcptt/adapters/internal/inquiry"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/store"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/adapters/internal/web"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/outside"
)

// The operators' tokens, which are also their names.
const (
	Dispatcher   = "dispatcher"
	Investigator = "investigator"
	Cleared      = "cleared" // An investigator with the role ambient.
	Admin        = "admin"   // Has admin and ambient, and so may read nothing.
)

// Directory returns the directory of a stopped node whose log is the scene.
func Directory(t testing.TB, s *scene.Scene) string {
	t.Helper()
	dir := t.TempDir()
	data, err := store.Open(t.Context(), store.Options{Dir: dir})
	if err != nil {
		t.Fatal(err)
	}
	s.Fill(data.Log())
	if err := data.Close(); err != nil {
		t.Fatal(err)
	}
	return dir
}

// Released returns a copy of the data directory that a format version has left.
func Released(t testing.TB, version string) string {
	t.Helper()
	files, err := zip.OpenReader(Fixture(t, version, "data.zip"))
	if err != nil {
		t.Fatal(err)
	}
	defer files.Close()
	dir := filepath.Join(t.TempDir(), "data")
	if err := os.CopyFS(dir, files); err != nil {
		t.Fatal(err)
	}
	return dir
}

// Fixture returns the path of one of a format version's files. They are never changed.
func Fixture(t testing.TB, version, name string) string {
	return filepath.Join(outside.Root(t), "adapters", "history", "testdata", version, name)
}

// Options returns those of a healthy node whose log is the scene.
func Options(s *scene.Scene) web.Options {
	state := new(views.Views)
	for i, e := range s.Entries {
		if r, err := events.Decode(e.Data); err == nil {
			state.Project(uint64(i+1), r)
		}
	}
	log := eventlog.NewMemory()
	s.Fill(log)
	options := web.Options{
		Log: archive.Over(log), Auditor: &inquiry.Auditor{
			Note: func(context.Context, string, events.Input, func() []events.Event) (*events.Record, error) {
				return nil, nil
			},
		},
		Views: state, Metrics: prometheus.NewRegistry(),
		CatchUp: func(context.Context) error { return nil }, Alive: func() error { return nil }, Ready: func() error { return nil },
		Roster: roster.New(&config.Config{Operators: []config.Operator{
			{Name: "tokenless", Roles: []string{"investigate"}},
			{Name: Dispatcher, Token: Dispatcher, Roles: []string{"dispatch"}},
			{Name: Investigator, Token: Investigator, Roles: []string{"investigate"}},
			{Name: Cleared, Token: Cleared, Roles: []string{"investigate", "ambient"}},
			{Name: Admin, Token: Admin, Roles: []string{"admin", "ambient"}},
		}}),
	}
	options.Feed = feed.NewHub(options.Log, "log", options.Roster, options.CatchUp)
	return options
}

// Server returns the URL of a node whose log is the scene.
func Server(t testing.TB, s *scene.Scene) string {
	server := httptest.NewServer(web.Handler(Options(s)))
	t.Cleanup(server.Close)
	return server.URL
}
