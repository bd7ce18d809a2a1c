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
)

const pageMax = 1000

// errUnknownPlace comes before any item of a stream, so it can still be the answer's status.
var errUnknownPlace = errors.New("after names no place in this list: give the next of the page before, with the same filters")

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

// scanCounted streams a page of some items that are only ever added to, so that a count can be the place.
func (a *api) scanCounted(w http.ResponseWriter, r *http.Request, items iter.Seq2[any, error]) {
	query, err := parameters(r, "after", "limit")
	limit, wrongLimit := limitIn(query)
	after, wrongPlace := strconv.Atoi(cmp.Or(query.Get("after"), "0"))
	if wrongPlace != nil || after < 0 {
		wrongPlace = errUnknownPlace
	}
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
			if count < after {
				yield(nil, errUnknownPlace)
			}
		}, &next)
		return nil
	})
}
