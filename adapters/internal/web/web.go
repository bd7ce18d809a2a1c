// Package web is the HTTP API of docs/api.md: its handler, and a client of its history routes.
package web

import (
	"cmp"
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/console"
	"github.com/mcptt/mcptt/adapters/internal/feed"
	"github.com/mcptt/mcptt/adapters/internal/inquiry"
	"github.com/mcptt/mcptt/adapters/internal/seal"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/events"
)

// scrapesMax bounds what clients without a token can make the node do at once. Further scrapes get 503.
const scrapesMax = 8

// Options are what the API serves from. Only Logger may be left out.
type Options struct {
	Roster  *roster.Roster
	Log     *archive.Log
	Auditor *inquiry.Auditor
	Sealer  *seal.Sealer
	Views   *views.Views
	Feed    *feed.Hub
	CatchUp func(context.Context) error // Waits until Views has all that is stored.
	Alive   func() error                // Nil unless only a restart will help.
	Ready   func() error                // Nil while the node can take calls.
	Cluster func() Cluster
	Metrics prometheus.Gatherer
	Logger  *slog.Logger

	// Release ends a call, and returns the record of that: nil if it had ended.
	Release func(ctx context.Context, aggregate, operator string) (*events.Record, error)

	// Note stores the events that decide returns once the views have all of the log.
	Note func(ctx context.Context, aggregate string, input events.Input, decide func() []events.Event) (*events.Record, error)

	// Change stores a change to the users. Reload reads the node's file again.
	Change func(context.Context, events.ChangeRequested, roster.Change) (users int, err error)
	Reload func(context.Context, events.ChangeRequested) (Reloaded, error)

	// ActivateFormat activates the log's format 2 in an operator's name, or returns [ErrNotUpgraded].
	ActivateFormat func(ctx context.Context, operator string) error
}

type api struct {
	Options
	scans chan struct{} // Holds a token for each search of the log that is under way.

	streams atomic.Int32
}

// Handler returns the handler of every route.
func Handler(o Options) http.Handler {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	a := &api{Options: o, scans: make(chan struct{}, scansMax)}

	guarded := http.NewServeMux()
	get(guarded, "/api/v1/calls", needs(a.liveCalls, roleDispatch, roleInvestigate))
	get(guarded, "/api/v1/calls/{id...}", needs(a.oneCall, roleDispatch, roleInvestigate))
	guarded.Handle("POST /api/v1/calls/{id...}", needs(a.release, roleDispatch))
	get(guarded, "/api/v1/emergencies", needs(a.emergencies, roleDispatch, roleInvestigate))
	get(guarded, "/api/v1/mappings", needs(a.mappings, roleDispatch, roleInvestigate))
	get(guarded, "/api/v1/aliases", needs(a.aliases, roleDispatch, roleInvestigate, roleAdmin))
	get(guarded, "/api/v1/cluster", needs(a.cluster, roleDispatch, roleInvestigate, roleAdmin))
	route(guarded, "/api/v1/cluster/activate-format", methods{http.MethodPost: needs(a.activateFormat, roleAdmin)})
	get(guarded, callsPath, needs(a.pastCalls, roleInvestigate))
	get(guarded, recordsPath, needs(a.records, roleInvestigate))
	get(guarded, "/api/v1/history/ladder", needs(a.ladder, roleInvestigate))
	get(guarded, statePath, needs(a.state, roleInvestigate))
	get(guarded, exportPath, needs(a.export, roleInvestigate))
	get(guarded, accessPath, needs(a.accesses, roleInvestigate, roleAdmin))
	get(guarded, sealPath, needs(a.lastSeal, roleInvestigate, roleAdmin))
	get(guarded, logPath, needs(needs(a.wholeLog, roleAmbient), roleInvestigate))
	get(guarded, backupPath, needs(needs(needs(a.backup, roleAmbient), roleInvestigate), roleAdmin))
	get(guarded, "/api/v1/snapshot", needs(a.snapshot, roleDispatch, roleInvestigate))
	get(guarded, "/api/v1/events", needs(a.events, roleDispatch, roleInvestigate))
	get(guarded, "/api/v1/alarms", needs(a.alarms, roleDispatch, roleInvestigate))
	route(guarded, "/api/v1/alarms/{id}/acknowledge", methods{http.MethodPost: needs(a.acknowledge, roleDispatch)})
	route(guarded, "/api/v1/session", methods{
		http.MethodGet: http.HandlerFunc(session), http.MethodPost: http.HandlerFunc(signIn), http.MethodDelete: http.HandlerFunc(signOut),
	})
	a.administration(guarded)
	guarded.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		refuse(w, http.StatusNotFound, "unknown-route", "no such route")
	})

	open := http.NewServeMux()
	get(open, "/healthz", health(o.Alive))
	get(open, "/readyz", health(o.Ready))
	get(open, "/metrics", promhttp.HandlerFor(o.Metrics, promhttp.HandlerOpts{MaxRequestsInFlight: scrapesMax}))
	get(open, "/{$}", console.Handler())
	get(open, "/console/{file}", console.Handler())
	open.Handle("/", a.authenticate(guarded))

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		open.ServeHTTP(w, r)
	})
}

// get adds a route that takes only GET and HEAD.
func get(mux *http.ServeMux, path string, handler http.Handler) {
	route(mux, path, methods{http.MethodGet: handler})
}

type methods map[string]http.Handler

func route(mux *http.ServeMux, path string, handlers methods) {
	for method, handler := range handlers {
		mux.Handle(method+" "+path, handler)
	}
	mux.Handle(path, wrongMethod(slices.Sorted(maps.Keys(handlers))...))
}

func wrongMethod(taken ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Allow", strings.Replace(strings.Join(taken, ", "), "GET", "GET, HEAD", 1))
		refuse(w, http.StatusMethodNotAllowed, "wrong-method", "this route takes only "+strings.Join(taken, ", "))
	}
}

func health(check func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if err := check(); err != nil {
			refuse(w, http.StatusServiceUnavailable, "not-ready", err.Error())
			return
		}
		reply(w, http.StatusOK, map[string]string{"status": "ok"})
	}
}

// problem is the body of every error: a sentence for people and a code for programs.
type problem struct {
	Error string `json:"error,omitempty"`
	Code  string `json:"code,omitempty"`
}

func refuse(w http.ResponseWriter, status int, code, text string) {
	reply(w, status, problem{Error: text, Code: code})
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only when the client has gone.
}
