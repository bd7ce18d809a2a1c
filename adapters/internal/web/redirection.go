package web

import (
	"net/http"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/feed"
)

func (a *api) mappings(w http.ResponseWriter, r *http.Request) {
	if !a.current(w, r) {
		return
	}
	all := []feed.Mapping{}
	for _, m := range a.Views.Mappings(time.Now()) {
		all = append(all, feed.MappingOf(m))
	}
	list(w, r, "mappings", all, func(m feed.Mapping) string { return keyOf(m.Until, m.User, m.Target, string(m.Kind)) })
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
	list(w, r, "aliases", all, func(a alias) string { return a.ID })
}
