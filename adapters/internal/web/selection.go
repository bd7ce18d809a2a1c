package web

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"net/url"
	"slices"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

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
		if !begun {
			yield(projections.Call{}, errUnknownPlace)
		}
	}
}

func (s *selection) newest(calls iter.Seq2[projections.Call, error], yield func(projections.Call, error) bool) {
	var page []projections.Call
	var failure error
	found := s.after == ""
	for c, err := range calls {
		if failure = err; err != nil || c.ID == s.after {
			found = found || err == nil
			break
		}
		if !s.wants(c) {
			continue
		}
		if page = append(page, c); len(page) > s.limit {
			page, s.next = page[1:], page[1].ID
		}
	}
	if !found { // These calls would pass for the next page.
		page, failure = nil, cmp.Or(failure, errUnknownPlace)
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
