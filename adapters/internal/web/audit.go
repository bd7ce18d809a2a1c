package web

import (
	"net"
	"net/http"

	"github.com/mcptt/mcptt/adapters/internal/inquiry"
	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// audit stores who is about to be given what. Nothing may be given if it fails.
func (a *api) audit(r *http.Request, as string, calls ...projections.Call) error {
	read := events.RecordsRead{Operator: operatorOf(r).Name, As: as}
	read.From, _, _ = net.SplitHostPort(r.RemoteAddr)
	for _, c := range calls {
		if search.Visible(c.Type, false) {
			read.Calls = append(read.Calls, c.ID)
		} else {
			read.Secret = append(read.Secret, c.ID)
		}
	}
	return a.Auditor.Record(r.Context(), read)
}

func (a *api) accesses(w http.ResponseWriter, r *http.Request) {
	a.scanCounted(w, r, func(yield func(any, error) bool) {
		inquiry.Readings(r.Context(), a.Log, hasRole(r, roleAmbient))(func(read inquiry.Access, err error) bool { return yield(read, err) })
	})
}
