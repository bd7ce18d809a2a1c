package search

import (
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// Source answers for a log, here or at a node.
type Source interface {
	Calls(context.Context, Filter) iter.Seq2[projections.Call, error]
	Stored(ctx context.Context, id string) iter.Seq2[eventlog.Entry, error]
}

// Local is the [Source] of a log at hand.
type Local struct {
	Log     eventlog.Log
	Ambient bool // The reader may know of ambient listening.
}

// Calls implements [Source].
func (l Local) Calls(ctx context.Context, f Filter) iter.Seq2[projections.Call, error] {
	f.Ambient = l.Ambient
	return Calls(ctx, l.Log, f)
}

// Stored implements [Source].
func (l Local) Stored(ctx context.Context, id string) iter.Seq2[eventlog.Entry, error] {
	entries, err := Find(ctx, l.Log, Lookup{ID: id, Part: true, Ambient: l.Ambient})
	if err != nil {
		return eventlog.Failed(err)
	}
	return entries
}

// Selection names some calls: one by its id, or else those that a filter selects.
type Selection struct {
	Call string
	Filter
	Wants  func(projections.Call) bool // Narrows the filter, unless it is nil.
	Linked bool                        // Also the calls that have led to these, or that these have led to.
}

// Story is all that is stored of one call.
type Story struct {
	Call    projections.Call
	Entries []eventlog.Entry
	Records []*events.Record // Those that can be read.
	Broken  error            // [ErrBroken], if they fail their check.
}

// Listed yields the summaries of the calls that the filter selects.
func (s Selection) Listed(ctx context.Context, from Source) iter.Seq2[projections.Call, error] {
	return func(yield func(projections.Call, error) bool) {
		for c, err := range from.Calls(ctx, s.Filter) {
			if (err != nil || s.Wants == nil || s.Wants(c)) && !yield(c, err) {
				return
			}
		}
	}
}

// Stories yields each selected call once. Calls that are linked come together, in order of request.
func (s Selection) Stories(ctx context.Context, from Source) iter.Seq2[Story, error] {
	calls := s.Listed(ctx, from)
	if s.Call != "" {
		calls = func(yield func(projections.Call, error) bool) { yield(projections.Call{ID: s.Call}, nil) }
	}
	return func(yield func(Story, error) bool) {
		told := map[string]bool{}
		for c, err := range calls {
			var group []Story
			if err == nil && !told[c.ID] {
				group, err = s.around(ctx, from, c.ID, told)
			}
			for _, story := range group {
				if !yield(story, nil) {
					return
				}
			}
			if err != nil {
				yield(Story{}, err)
				return
			}
		}
	}
}

func (s Selection) around(ctx context.Context, from Source, id string, told map[string]bool) (group []Story, _ error) {
	for ids := []string{id}; len(ids) > 0; ids = ids[1:] {
		story, err := StoryOf(from.Stored(ctx, ids[0]))
		// A bundle need not have a linked call, and a list can have one whose start has expired.
		if len(group) > 0 && errors.Is(err, ErrNotFound) || errors.Is(err, archive.ErrExpired) && ids[0] != s.Call {
			continue
		}
		if err != nil {
			return group, err
		}
		if group = append(group, story); !s.Linked {
			break
		}
		told[story.Call.ID] = true
		for _, linked := range append([]string{story.Call.RedirectedFrom}, story.Call.RedirectedTo...) {
			if linked != "" && !told[linked] {
				ids, told[linked] = append(ids, linked), true
			}
		}
	}
	slices.SortStableFunc(group, func(a, b Story) int { return a.Call.RequestedAt.Compare(b.Call.RequestedAt) })
	return group, nil
}

// StoryOf reads one call's entries. A broken chain is no error, as long as something can be read.
func StoryOf(entries iter.Seq2[eventlog.Entry, error]) (s Story, _ error) {
	for r, err := range Verified(func(yield func(eventlog.Entry, error) bool) {
		entries(func(e eventlog.Entry, err error) bool { s.Entries = append(s.Entries, e); return yield(e, err) })
	}) {
		switch {
		case errors.Is(err, ErrBroken) && len(s.Records) > 0:
			s.Broken = err
		case err != nil:
			return s, err
		default:
			s.Records = append(s.Records, r)
			s.Call.Apply(r)
		}
	}
	return s, nil
}
