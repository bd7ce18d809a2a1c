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

func (a *api) liveCalls(w http.ResponseWriter, r *http.Request) {
	if err := a.catchUp(r); err != nil {
		w.Header().Set("Retry-After", "1")
		refuse(w, http.StatusServiceUnavailable, "behind", "the list of live calls is behind the log: "+err.Error())
		return
	}
	ambient := hasRole(r, roleAmbient)
	calls := slices.DeleteFunc(a.Views.liveCalls(), func(c projections.Call) bool { return !search.Visible(c.Type, ambient) })
	reply(w, http.StatusOK, map[string]any{"calls": calls})
}

// oneCall answers from the views if they can, and otherwise from the log, which is never stale.
func (a *api) oneCall(w http.ResponseWriter, r *http.Request) {
	lookup := search.Lookup{ID: r.PathValue("id"), Ambient: hasRole(r, roleAmbient)}
	current := a.catchUp(r) == nil
	if live, ok := a.Views.liveCall(lookup.ID); ok && search.Visible(live.Type, lookup.Ambient) {
		if current && live.ID == lookup.ID {
			reply(w, http.StatusOK, live)
			return
		}
		lookup.Known = live.ID // A newer call with the same Call-ID may have come and gone.
	}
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
		reply(w, http.StatusOK, call)
		return nil
	})
}
