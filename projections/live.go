package projections

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mcptt/mcptt/events"
)

// LiveCalls holds the calls that are ringing or active, and forgets each as it
// ends. Its zero value holds none.
type LiveCalls struct {
	byAggregate map[string]*liveCall
	requests    uint64
}

type liveCall struct {
	Call
	place uint64 // In the order of request, which times do not give: clocks differ and can be stepped.

	identity string // The caller's.
}

// Apply folds the log's next record, whatever its aggregate.
func (l *LiveCalls) Apply(r *events.Record) {
	if c, known := l.byAggregate[r.Aggregate]; known {
		if c.Apply(r); !c.Live() {
			delete(l.byAggregate, r.Aggregate)
		}
		return
	}
	var c Call
	if c.Apply(r); !c.Live() {
		return
	}
	if l.byAggregate == nil {
		l.byAggregate = map[string]*liveCall{}
	}
	l.requests++
	l.byAggregate[r.Aggregate] = &liveCall{Call: c, place: l.requests}
	if requested, ok := r.Events[0].(events.CallRequested); ok {
		l.byAggregate[r.Aggregate].identity = requested.Identity
		if slices.Contains(r.Events, events.Event(events.PrivacyRequested{Leg: events.CallerLeg})) {
			l.byAggregate[r.Aggregate].identity = requested.Caller
		}
	}
}

// List returns the calls in order of request.
func (l *LiveCalls) List() []Call {
	ordered := slices.SortedFunc(maps.Values(l.byAggregate), byPlace)
	calls := make([]Call, len(ordered))
	for i, c := range ordered {
		calls[i] = c.Call
	}
	return calls
}

// Get returns the call with this UUID or, failing that, the newest with this SIP Call-ID.
func (l *LiveCalls) Get(id string) (Call, bool) {
	newest := new(liveCall)
	for _, c := range l.byAggregate {
		if c.ID == id {
			return c.Call, true
		}
		if c.SIPCallID == id && c.place > newest.place {
			newest = c
		}
	}
	return newest.Call, newest.place > 0
}

// Passed returns the caller's public user identity in a call that was passed to a partner's controlling function,
// as long as that function may bring it back to a callee: while it rings, and once. Otherwise it returns "".
// The MCPTT ID stands in for an identity that is private, since the partner may not bring the Privacy header field back.
func (l *LiveCalls) Passed(partner, caller, callee string, t events.CallType) string {
	var out []*liveCall
	var back []uint64
	for _, c := range l.byAggregate {
		switch {
		case c.ControlledBy != partner || c.Caller != caller || c.Type != t:
		case c.Partner == "" && c.State == CallRinging && slices.Contains(c.Callees, callee):
			out = append(out, c)
		case c.Partner != "" && slices.Contains(c.Callees, callee):
			back = append(back, c.place)
		}
	}
	if len(out) == 0 {
		return ""
	}
	first := slices.MinFunc(out, byPlace)
	if len(slices.DeleteFunc(back, func(place uint64) bool { return place < first.place })) >= len(out) {
		return ""
	}
	return first.identity
}

func byPlace(a, b *liveCall) int { return cmp.Compare(a.place, b.place) }
