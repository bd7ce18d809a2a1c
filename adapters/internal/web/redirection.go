package web

import (
	"net/http"
	"time"

	"github.com/mcptt/mcptt/events"
)

type mapping struct {
	Kind   events.MappingKind `json:"kind"`
	User   string             `json:"user"`
	Target string             `json:"target"`
	By     string             `json:"by"`
	Call   string             `json:"call"`
	Until  time.Time          `json:"until"`
}

func (a *api) mappings(w http.ResponseWriter, r *http.Request) {
	if !a.current(w, r) {
		return
	}
	all := []mapping{}
	for _, m := range a.Views.Mappings(time.Now()) {
		all = append(all, mapping{m.Kind, m.User, m.Target, m.By, m.Cause.ID, m.Until})
	}
	reply(w, http.StatusOK, map[string]any{"mappings": all})
}

type alias struct {
	ID      string   `json:"id"`
	Seats   int      `json:"seats"`
	Holders []string `json:"holders"`
}

func (a *api) aliases(w http.ResponseWriter, r *http.Request) {
	if !a.current(w, r) {
		return
	}
	all := []alias{}
	for _, entry := range a.Roster.Aliases() {
		all = append(all, alias{entry.ID, entry.Seats, append([]string{}, a.Views.AliasHolders(entry.ID)...)})
	}
	reply(w, http.StatusOK, map[string]any{"aliases": all})
}
