package web

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

const pageMax = 1000

// limitIn returns zero if there is none.
func limitIn(query url.Values) (int, error) {
	limit, err := strconv.Atoi(query.Get("limit"))
	if query.Has("limit") && (err != nil || limit < 1 || limit > pageMax) {
		return 0, fmt.Errorf("limit is a number from 1 to %d", pageMax)
	}
	return limit, nil
}

// keyOf returns a key that sorts by time.
func keyOf(at time.Time, more ...string) string {
	return at.UTC().Format("20060102T150405.000000_") + strings.Join(more, "_")
}

// list answers with some items, or a page of them. A page starts after a key, so items that come and go shift no others.
func list[T any](w http.ResponseWriter, r *http.Request, name string, items []T, key func(T) string) {
	query, err := parameters(r, "after", "limit")
	limit, wrong := limitIn(query)
	if err := cmp.Or(err, wrong); err != nil {
		refuse(w, http.StatusBadRequest, "bad-request", err.Error())
		return
	}
	body := map[string]any{}
	if len(query) > 0 {
		type keyed struct {
			key  string
			item T
		}
		var rest []keyed
		for _, item := range items {
			if k := key(item); k > query.Get("after") {
				rest = append(rest, keyed{k, item})
			}
		}
		slices.SortFunc(rest, func(a, b keyed) int { return cmp.Compare(a.key, b.key) })
		if limit > 0 && len(rest) > limit {
			rest, body["next"] = rest[:limit], rest[limit-1].key
		}
		items = items[:0]
		for _, k := range rest {
			items = append(items, k.item)
		}
	}
	body[name] = items
	reply(w, http.StatusOK, body)
}

// selection narrows and pages the calls of a search.
type selection struct {
	kind, outcome, after, next string
	newestFirst                bool
	limit                      int
}

var outcomes = map[string]func(projections.Call) bool{
	"":           func(projections.Call) bool { return true },
	"answered":   func(c projections.Call) bool { return !c.AnsweredAt.IsZero() },
	"unanswered": func(c projections.Call) bool { return c.State == projections.CallEnded && c.AnsweredAt.IsZero() },
	"refused":    func(c projections.Call) bool { return c.State == projections.CallRefused },
	"emergency":  func(c projections.Call) bool { return c.WasEmergency || c.AskedEmergency },
}

func selectionIn(query url.Values) (s *selection, err error) {
	s = &selection{kind: query.Get("type"), outcome: query.Get("outcome"), after: query.Get("after"), newestFirst: query.Get("order") == "newest"}
	types := []events.CallType{"", events.PrivateCall, events.FirstToAnswer, events.AmbientListening, events.OtherCall}
	switch s.limit, err = limitIn(query); {
	case !slices.Contains(types, events.CallType(s.kind)):
		err = fmt.Errorf("type is one of %s", types[1:])
	case outcomes[s.outcome] == nil:
		err = errors.New("outcome is answered, unanswered, refused or emergency")
	case s.newestFirst:
		s.limit = cmp.Or(s.limit, pageMax)
	case cmp.Or(query.Get("order"), "oldest") != "oldest":
		err = errors.New("order is oldest or newest")
	}
	return s, err
}

func (s *selection) wants(c projections.Call) bool {
	return (s.kind == "" || string(c.Type) == s.kind) && outcomes[s.outcome](c)
}

// of takes calls in order of request.
func (s *selection) of(calls iter.Seq2[projections.Call, error]) iter.Seq2[projections.Call, error] {
	if s.newestFirst {
		return func(yield func(projections.Call, error) bool) { s.newest(calls, yield) }
	}
	return func(yield func(projections.Call, error) bool) {
		begun, count, last := s.after == "", 0, ""
		for c, err := range calls {
			switch {
			case err == nil && (!begun || !s.wants(c)):
				begun = begun || c.ID == s.after
			case err == nil && s.limit > 0 && count == s.limit:
				s.next = last
				return
			case !yield(c, err):
				return
			default:
				count, last = count+1, c.ID
			}
		}
	}
}

func (s *selection) newest(calls iter.Seq2[projections.Call, error], yield func(projections.Call, error) bool) {
	var page []projections.Call
	var failure error
	for c, err := range calls {
		if failure = err; err != nil || c.ID == s.after {
			break
		}
		if !s.wants(c) {
			continue
		}
		if page = append(page, c); len(page) > s.limit {
			page, s.next = page[1:], page[1].ID
		}
	}
	for _, c := range slices.Backward(page) {
		if !yield(c, nil) {
			return
		}
	}
	if failure != nil {
		yield(projections.Call{}, failure)
	}
}

// scanCounted streams a page of some items that are only ever added to, so that a count can be the place.
func (a *api) scanCounted(w http.ResponseWriter, r *http.Request, items iter.Seq2[any, error], more ...string) {
	query, err := parameters(r, append(more, "after", "limit")...)
	limit, wrongLimit := limitIn(query)
	after, wrongPlace := strconv.Atoi(cmp.Or(query.Get("after"), "0"))
	if err := cmp.Or(err, wrongLimit, wrongPlace); err != nil {
		refuse(w, http.StatusBadRequest, "bad-request", err.Error())
		return
	}
	var next string
	a.scan(w, r, func() error {
		streamPage(w, func(yield func(any, error) bool) {
			count := 0
			for item, err := range items {
				if count++; err == nil && limit > 0 && count > after+limit {
					next = strconv.Itoa(count - 1)
					return
				}
				if (count > after || err != nil) && !yield(item, err) {
					return
				}
			}
		}, &next)
		return nil
	})
}
