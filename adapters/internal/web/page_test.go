package web_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcptt/mcptt/adapters/history/testdata/host"
	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/web"
)

func TestAPageGoesOnAfterACallThatHasEnded(t *testing.T) {
	s := scene.New(t)
	calls := []*scene.Call{s.Invite("a", "b"), s.Invite("c", "d").Answer(), s.Invite("e", "f"), s.Invite("g", "h")}
	type page struct {
		Calls []struct{ ID string }
		Next  string
	}
	first := decode[page](t, get(web.Handler(host.Options(s)), "/api/v1/calls?limit=2", host.Dispatcher), http.StatusOK)
	calls[1].HangUp()
	h := web.Handler(host.Options(s))
	second := decode[page](t, get(h, "/api/v1/calls?limit=2&after="+url.QueryEscape(first.Next), host.Dispatcher), http.StatusOK)
	if got := slices.Concat(first.Calls, second.Calls); second.Next != "" || !slices.EqualFunc(got, calls, func(a struct{ ID string }, b *scene.Call) bool { return a.ID == b.ID }) {
		t.Errorf("%+v, and then %+v", first, second)
	}
	for _, query := range []string{
		"calls?limit=0", "aliases?limit=1001", "alarms?limit=x", "mappings?page=2", "history/calls?type=x", "history/calls?outcome=x", "history/calls?order=x",
		"events?kind=x", "events?user=bob", "events?after=1", "history/ladder",
		"history/calls?after=x", "history/calls?after=x&order=newest", "history/changes?after=99", "history/access?after=-1",
	} {
		decode[problem](t, get(h, "/api/v1/"+query, host.Investigator), http.StatusBadRequest)
	}
}

func TestHistoryIsFilteredAndPagedInBothOrders(t *testing.T) {
	s := scene.New(t)
	for _, name := range strings.Fields("a b c d e") {
		s.Invite(name, "z").Answer().HangUp()
		s.Invite("r", "z", scene.Forbidden)
	}
	s.Invite("u", "z").Expire()
	h := web.Handler(host.Options(s))
	for query, want := range map[string]string{
		"outcome=answered&limit=2": "ab cd e ", "outcome=answered&limit=2&order=newest": "ed cb a ", "outcome=answered&limit=5": "abcde ",
		"outcome=refused&order=newest": "rrrrr ", "outcome=unanswered": "u ", "type=first-to-answer": " ", "type=private&limit=10": "arbrcrdrer u ",
	} {
		var got string
		for next := ""; next != "" || got == ""; got += " " {
			for line := range strings.Lines(get(h, "/api/v1/history/calls?"+query+"&after="+next, host.Investigator).Body.String()) {
				var item struct{ Caller, Next string }
				if err := json.Unmarshal([]byte(line), &item); err != nil {
					t.Fatal(err)
				}
				if next = item.Next; item.Caller != "" {
					got += item.Caller[4:5]
				}
			}
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", query, got, want)
		}
	}
}

func TestTheCookie(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := host.Options(scene.New(t))
		h := web.Handler(o)
		cookie := send(t.Context(), h, http.MethodPost, "https://node/api/v1/session", "Bearer "+host.Dispatcher).Result().Cookies()[0]
		if !cookie.HttpOnly || !cookie.Secure || cookie.SameSite != http.SameSiteStrictMode || strings.Contains(cookie.Value, host.Dispatcher) {
			t.Errorf("it is %s", cookie)
		}
		want := func(what, value string, status int) {
			request, response := httptest.NewRequest(http.MethodGet, "/api/v1/calls", nil), httptest.NewRecorder()
			request.Header.Set("Cookie", cookie.Name+"="+value)
			if web.Handler(o).ServeHTTP(response, request); response.Code != status {
				t.Errorf("%s: %d", what, response.Code)
			}
		}
		want("at another node", cookie.Value, http.StatusOK)
		want("with a later expiry", "1"+cookie.Value, http.StatusUnauthorized)
		before := o.Roster.Config()
		o.Roster.Use(&config.Config{Operators: []config.Operator{{Name: host.Dispatcher, Token: "new", Roles: []string{"dispatch"}}}})
		want("once the token has changed", cookie.Value, http.StatusUnauthorized)
		o.Roster.Use(before)
		time.Sleep(12 * time.Hour)
		want("once it has expired", cookie.Value, http.StatusUnauthorized)
	})
}
