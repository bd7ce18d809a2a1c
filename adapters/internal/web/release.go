package web

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/projections"
)

// releaseWait is how long an operator waits for the release to be stored.
const releaseWait = 5 * time.Second

// release ends a call in the operator's name, and answers with the call as it then stands.
func (a *api) release(w http.ResponseWriter, r *http.Request) {
	id, isRelease := strings.CutSuffix(r.PathValue("id"), "/release") // A SIP Call-ID may have slashes of its own.
	if !isRelease {
		wrongMethod(http.MethodGet)(w, r)
		return
	}
	if !a.current(w, r) {
		return
	}
	call, live := a.Views.LiveCall(id)
	if live = live && search.Visible(call.Type, hasRole(r, roleAmbient)); live {
		ctx, cancel := context.WithTimeout(r.Context(), releaseWait)
		defer cancel()
		released, err := a.Release(ctx, call.Aggregate, operatorOf(r).Name)
		if err != nil {
			text := "the release could not be stored: " + err.Error()
			if errors.Is(err, context.DeadlineExceeded) {
				text = "the release is not stored yet, and takes effect when it is"
			}
			refuse(w, http.StatusServiceUnavailable, "not-stored", text)
			return
		}
		if released != nil {
			call.Apply(released)
			reply(w, http.StatusOK, call)
			return
		}
	}
	a.recall(w, r, search.Lookup{ID: id, Ambient: hasRole(r, roleAmbient)}, func(projections.Call) error {
		refuse(w, http.StatusConflict, "not-live", "the call has already ended")
		return nil
	})
}
