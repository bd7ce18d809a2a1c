package web

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/projections"
)

// catchUpWait is how long a reader waits for the views. They are normally less than a millisecond behind.
const catchUpWait = 2 * time.Second

// catchUp lets a reader see all that the peers have been told.
func (a *api) catchUp(r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), catchUpWait)
	defer cancel()
	return a.CatchUp(ctx)
}

// current is catchUp for a route that has nothing but the views. It answers 503 if they are behind.
func (a *api) current(w http.ResponseWriter, r *http.Request) bool {
	err := a.catchUp(r)
	if err != nil {
		w.Header().Set("Retry-After", "1")
		refuse(w, http.StatusServiceUnavailable, "behind", "the node's view is behind the log: "+err.Error())
	}
	return err == nil
}

func (a *api) emergencies(w http.ResponseWriter, r *http.Request) {
	if a.current(w, r) {
		list(w, r, "emergencies", a.Views.Emergencies(), func(e projections.Emergency) string { return keyOf(e.Since, e.User, e.Call) })
	}
}

func (a *api) liveCalls(w http.ResponseWriter, r *http.Request) {
	if !a.current(w, r) {
		return
	}
	ambient := hasRole(r, roleAmbient)
	calls := slices.DeleteFunc(a.Views.LiveCalls(), func(c projections.Call) bool { return !search.Visible(c.Type, ambient) })
	list(w, r, "calls", calls, func(c projections.Call) string { return keyOf(c.RequestedAt, c.ID) })
}

// oneCall answers from the views if they can, and otherwise from the log, which is never stale.
func (a *api) oneCall(w http.ResponseWriter, r *http.Request) {
	lookup := search.Lookup{ID: r.PathValue("id"), Ambient: hasRole(r, roleAmbient)}
	current := a.catchUp(r) == nil
	if live, ok := a.Views.LiveCall(lookup.ID); ok && search.Visible(live.Type, lookup.Ambient) {
		if current && live.ID == lookup.ID {
			reply(w, http.StatusOK, live)
			return
		}
		lookup.Known = live.ID // A newer call with the same Call-ID may have come and gone.
	}
	a.recall(w, r, lookup, func(call projections.Call) (err error) {
		if !call.Live() { // A live one is on every console anyway.
			err = a.audit(r, "summary", call)
		}
		if err == nil {
			reply(w, http.StatusOK, call)
		}
		return err
	})
}

// recall finds a call in the log and has found answer, or else answers with the error.
func (a *api) recall(w http.ResponseWriter, r *http.Request, lookup search.Lookup, found func(projections.Call) error) {
	a.scan(w, r, func() error {
		stored, err := search.Find(r.Context(), a.Log, lookup)
		if err != nil {
			return err
		}
		var call projections.Call
		for record, err := range search.Verified(stored) {
			if err != nil {
				return err
			}
			call.Apply(record)
		}
		return found(call)
	})
}
