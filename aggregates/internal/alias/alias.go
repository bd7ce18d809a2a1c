// Package alias is the owner of one functional alias (TS 24.379 §9A.2.2.3). It has all of that
// alias's seats on one subject, so two nodes cannot both give away the last.
package alias

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// Alias is the state of one alias. Only [Alias.Apply] changes it, and never in place.
type Alias struct {
	Holders []events.AliasActivated `json:"holders,omitempty"` // Oldest first.
}

// Apply folds one event.
func (a *Alias) Apply(e events.Event) {
	switch e := e.(type) {
	case events.AliasActivated:
		a.Holders = append(slices.Clip(a.Holders), e)
	case events.AliasDeactivated:
		a.Holders = slices.DeleteFunc(slices.Clone(a.Holders), func(h events.AliasActivated) bool { return h.User == e.User })
	}
}

// NextExpiry returns when an activation next runs out: zero for never.
func (a *Alias) NextExpiry() (next time.Time) {
	for _, h := range a.Holders {
		if !h.Until.IsZero() && (next.IsZero() || h.Until.Before(next)) {
			next = h.Until
		}
	}
	return next
}

// Decide adds to s what follows from an input, and leaves the alias as it is.
func (a Alias) Decide(s *step.Step, input events.Input) {
	s.Apply = a.Apply
	switch in := input.(type) {
	case events.TimerFired:
		for _, h := range a.Holders {
			if !h.Until.IsZero() && !s.Now.Before(h.Until) {
				unseat(s, h, events.CauseExpired, "")
			}
		}
	case events.AliasReviewed:
		a.review(s, in.Alias, s.Facts.Alias)
	}
}

func unseat(s *step.Step, h events.AliasActivated, cause events.Cause, by string) {
	s.Record(events.AliasDeactivated{Alias: h.Alias, User: h.User, Cause: cause, By: by})
}

func (a *Alias) review(s *step.Step, id string, f *events.AliasFacts) {
	before := a.Holders
	for _, h := range before {
		switch i := slices.IndexFunc(f.Wishes, func(w events.AliasWish) bool { return w.User == h.User }); {
		case i < 0:
			unseat(s, h, events.CauseWithdrawn, "")
		case !f.Wishes[i].Permitted:
			unseat(s, h, events.CauseNotPermitted, "")
		}
	}
	for len(a.Holders) > f.Seats {
		unseat(s, a.Holders[len(a.Holders)-1], events.CauseNoSeat, "")
	}
	for _, w := range f.Wishes {
		if !slices.ContainsFunc(before, func(h events.AliasActivated) bool { return h.User == w.User }) {
			a.seat(s, id, w, f)
		}
	}
}

// seat grants or refuses a wish. A take-over displaces the holder who has had the alias longest.
func (a *Alias) seat(s *step.Step, id string, w events.AliasWish, f *events.AliasFacts) {
	switch {
	case !w.Permitted:
		s.Record(events.AliasRefused{Alias: id, User: w.User, Wish: w.Wish, Cause: events.CauseNotPermitted})
		return
	case len(a.Holders) < f.Seats:
	case w.TakeOver && w.MayTakeOver:
		unseat(s, a.Holders[0], events.CauseTakenOver, w.User)
	default:
		s.Record(events.AliasRefused{Alias: id, User: w.User, Wish: w.Wish, Cause: events.CauseNoSeat, TakeOverPossible: w.MayTakeOver})
		return
	}
	e := events.AliasActivated{Alias: id, User: w.User}
	if f.Life > 0 {
		e.Until = s.Now.Add(f.Life)
	}
	s.Record(e)
}
