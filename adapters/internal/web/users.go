package web

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

const (
	entryMax, entryWait = 1 << 20, 10 * time.Second // Of the body of a PUT.
	changeWait          = 5 * time.Second
)

// ErrBadFile says that the configuration's file cannot be used, and so has changed nothing.
var ErrBadFile = errors.New("the file cannot be used")

// Reloaded is the outcome of reading the file again.
type Reloaded struct {
	Revision     string   `json:"revision"`
	UsersChanged int      `json:"users_changed"`
	Warnings     []string `json:"warnings"`
}

type user struct {
	Entry   events.UserEntry `json:"entry"`
	Source  events.Source    `json:"source"`
	Clients []client         `json:"clients"`

	Disabled bool `json:"disabled"` // By the entry or by the route.
}

// client is one that has signed in.
type client struct {
	ID         string            `json:"id"`
	Identity   string            `json:"identity"`
	Method     string            `json:"method"`
	AnswerMode events.AnswerMode `json:"answer_mode,omitempty"`
}

func (a *api) administration(mux *http.ServeMux) {
	admin := func(h http.HandlerFunc) http.Handler { return needs(h, roleAdmin) }
	disable := func(disabled bool) methods {
		return methods{http.MethodPost: admin(a.changing(func(id string) roster.Change { return roster.Disable(id, disabled) }))}
	}
	get(mux, "/api/v1/users", admin(a.users))
	route(mux, "/api/v1/users/{id}", methods{
		http.MethodGet: admin(a.oneUser), http.MethodPut: admin(a.setUser), http.MethodDelete: admin(a.changing(roster.Unset)),
	})
	route(mux, "/api/v1/users/{id}/disable", disable(true))
	route(mux, "/api/v1/users/{id}/enable", disable(false))
	route(mux, "/api/v1/reload", methods{http.MethodPost: admin(a.reload)})
	get(mux, "/api/v1/history/changes", needs(a.changes, roleAdmin, roleInvestigate))
}

func (a *api) describe(id string) (_ user, known bool) {
	entry, source, disabled := a.Roster.Entry(id)
	if entry == nil {
		return user{}, false
	}
	u := user{Entry: entry.Entry(), Source: source, Disabled: disabled, Clients: []client{}}
	bindings, settings := a.Views.Clients(id)
	for _, b := range bindings {
		c := client{ID: b.Client, Identity: b.Identity, Method: b.Method}
		if i := slices.IndexFunc(settings, func(s events.SettingsPublished) bool { return s.Client == b.Client }); i >= 0 {
			c.AnswerMode = settings[i].AnswerMode
		}
		u.Clients = append(u.Clients, c)
	}
	return u, true
}

func (a *api) users(w http.ResponseWriter, r *http.Request) {
	query, err := parameters(r, "after", "limit")
	limit, wrong := limitIn(query)
	err, limit = cmp.Or(err, wrong), cmp.Or(limit, pageMax)
	if err != nil {
		refuse(w, http.StatusBadRequest, "bad-request", err.Error())
		return
	}
	if !a.current(w, r) {
		return
	}
	ids := slices.DeleteFunc(a.Roster.IDs(), func(id string) bool { return id <= query.Get("after") })
	page := struct {
		Users []user `json:"users"`
		Next  string `json:"next,omitempty"`
	}{Users: []user{}}
	if len(ids) > limit {
		ids, page.Next = ids[:limit], ids[limit-1]
	}
	for _, id := range ids {
		if u, known := a.describe(id); known {
			page.Users = append(page.Users, u)
		}
	}
	reply(w, http.StatusOK, page)
}

// userID answers 400 if the route's is no URI.
func userID(w http.ResponseWriter, r *http.Request) (id string, valid bool) {
	id, err := sipuri.Identity(r.PathValue("id"))
	if err != nil {
		refuse(w, http.StatusBadRequest, "bad-request", err.Error())
	}
	return id, err == nil
}

func (a *api) oneUser(w http.ResponseWriter, r *http.Request) {
	if id, valid := userID(w, r); !valid || !a.current(w, r) {
		return
	} else if u, known := a.describe(id); known {
		reply(w, http.StatusOK, u)
	} else {
		refuseChange(w, roster.ErrUnknown)
	}
}

func (a *api) setUser(w http.ResponseWriter, r *http.Request) {
	id, valid := userID(w, r)
	if !valid {
		return
	}
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(entryWait)) // Only a writer with no connection has none.
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, entryMax))
	if err != nil {
		refuse(w, http.StatusBadRequest, "bad-request", "the body cannot be read: "+err.Error())
		return
	}
	entry, err := a.Roster.Config().ParseUser(id, body)
	if err != nil {
		refuse(w, http.StatusBadRequest, "bad-entry", err.Error())
		return
	}
	a.changing(func(string) roster.Change { return roster.Set(entry) })(w, r)
}

// changing makes a change in the operator's name, and answers with the user as they then are.
func (a *api) changing(change func(id string) roster.Change) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		id, valid := userID(w, r)
		if !valid {
			return
		}
		ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), changeWait)
		defer cancel()
		if _, err := a.Change(ctx, events.ChangeRequested{Operator: operatorOf(r).Name, Via: "api"}, change(id)); err != nil {
			refuseChange(w, err)
		} else if u, known := a.describe(id); known {
			reply(w, http.StatusOK, u)
		} else {
			w.WriteHeader(http.StatusNoContent)
		}
	}
}

func (a *api) reload(w http.ResponseWriter, r *http.Request) {
	done, err := a.Reload(context.WithoutCancel(r.Context()), events.ChangeRequested{Operator: operatorOf(r).Name, Via: "reload"})
	if err != nil {
		refuseChange(w, err)
		return
	}
	reply(w, http.StatusOK, done)
}

func refuseChange(w http.ResponseWriter, err error) {
	switch {
	case errors.Is(err, roster.ErrUnknown):
		refuse(w, http.StatusNotFound, "unknown-user", err.Error())
	case errors.Is(err, roster.ErrConflict):
		refuse(w, http.StatusConflict, "conflict", err.Error())
	case errors.Is(err, ErrBadFile):
		refuse(w, http.StatusUnprocessableEntity, "bad-file", err.Error())
	default:
		refuse(w, http.StatusServiceUnavailable, "not-stored", "the change may not be stored, and is safe to repeat: "+err.Error())
	}
}

// change is one event of [roster.Aggregate], with who caused it.
type change struct {
	Time time.Time `json:"time"`
	Node string    `json:"node"`
	events.ChangeRequested
	Type string       `json:"type"`
	Data events.Event `json:"data"`
}

func (a *api) changes(w http.ResponseWriter, r *http.Request) {
	a.scanCounted(w, r, func(yield func(any, error) bool) {
		for entry, err := range a.Log.Read(r.Context(), eventlog.Query{Aggregate: roster.Aggregate}) {
			var record *events.Record
			if err == nil {
				record, err = events.Decode(entry.Data)
			}
			if err != nil {
				yield(change{}, err)
				return
			}
			by, _ := record.Input.(events.ChangeRequested)
			for _, e := range record.Events {
				if !yield(change{record.Time, record.Node, by, events.TypeOf(e), e}, nil) {
					return
				}
			}
		}
	})
}
