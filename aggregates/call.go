// Package aggregates makes the service's decisions. It is pure: it has no socket,
// clock, goroutine or random source, so live traffic, a restart and a replay
// years later all run the same code and reach the same state.
package aggregates

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/ambient"
	"github.com/mcptt/mcptt/aggregates/internal/call"
	"github.com/mcptt/mcptt/aggregates/internal/first"
	"github.com/mcptt/mcptt/aggregates/internal/private"
	"github.com/mcptt/mcptt/aggregates/internal/service"
	"github.com/mcptt/mcptt/aggregates/internal/session"
	"github.com/mcptt/mcptt/aggregates/internal/status"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

var kinds = call.Kinds{
	events.PrivateCall:      private.Call,
	events.FirstToAnswer:    first.Call,
	events.AmbientListening: ambient.Call,
}

// Decision is what follows from one input. Its commands may run only once it is stored.
type Decision struct {
	Events   []events.Event
	Commands []events.Command
}

// Call is the aggregate of what one request opens: a call or a pre-established session by INVITE, a
// service request by MESSAGE, or a subscription. Its zero value is one that nobody has asked for yet.
type Call struct {
	key    string
	opened bool

	// Only one of these is ever used.
	state        call.Call
	session      session.Session
	request      service.Courier
	subscription *status.Subscription // Nil in any other, as it is large.
}

func (c *Call) isSession() bool      { return len(c.session.Legs) > 0 }
func (c *Call) isSubscription() bool { return c.subscription != nil }

// Decide returns what follows from an input, and leaves the call as it is.
// It reports false if the input is not this call's.
func (c *Call) Decide(input events.Input, facts events.Facts, now time.Time) (Decision, bool) {
	s := &step.Step{Now: now, Facts: facts, Key: c.key}
	var opener string
	if in, ok := input.(events.RequestReceived); ok && !c.opened {
		s.Key, opener = step.KeyOf(&in.Request), in.Request.Method
	}
	var mine bool
	switch {
	case c.request.Started(), opener == events.MethodMessage:
		mine = c.request.Decide(s, input)
	case c.isSubscription(), opener == events.MethodSubscribe:
		mine = cmp.Or(c.subscription, new(status.Subscription)).Decide(s, input)
	case c.isSession(), !c.opened && facts.Admission != nil && facts.Admission.Addressed == events.PreEstablished:
		mine = c.session.Decide(s, input)
	case c.opened && len(c.state.Parties) == 0: // A MESSAGE or a SUBSCRIBE that was refused.
		_, mine = input.(events.TakenOver)
	default:
		mine = c.state.Decide(s, kinds, input)
	}
	return Decision{Events: s.Events, Commands: s.Commands}, mine
}

// Apply folds the call's next record. It passes over those of the call's floor and links.
func (c *Call) Apply(r *events.Record) {
	key, own := callKey(r.Aggregate)
	if !own {
		return
	}
	c.key, c.opened = key, true
	for _, e := range r.Events {
		_, requests := e.(events.CallRequested)
		_, subscribes := e.(events.Subscribed)
		_, opensLeg := e.(events.LegOpened)
		switch {
		case requests, c.state.Request.ID != "":
			c.state.Apply(e, r.Time)
		case subscribes, c.isSubscription():
			c.subscription = cmp.Or(c.subscription, new(status.Subscription))
			c.subscription.Apply(e, r.Time)
		case opensLeg, c.isSession():
			c.session.Apply(e, r.Time)
		default:
			c.request.Apply(e)
		}
	}
}

// Deadline is a running timer. When it is due, the call must be given [events.TimerFired].
type Deadline struct {
	Timer events.Timer `json:"timer"`
	At    time.Time    `json:"at"`
}

// Deadlines returns the running timers, earliest first. A call that has none is finished, unless it is a subscription that stands.
func (c *Call) Deadlines() []Deadline {
	var all []Deadline
	add := func(t events.Timer, at time.Time) { all = append(all, Deadline{Timer: t, At: at}) }
	c.state.Deadlines(add)
	c.session.Deadlines(add)
	c.request.Deadlines(add)
	if c.isSubscription() {
		c.subscription.Deadlines(add)
	}
	slices.SortStableFunc(all, func(a, b Deadline) int { return a.At.Compare(b.At) })
	return all
}

func only(name events.TimerName, at time.Time) []Deadline {
	if at.IsZero() {
		return nil
	}
	return []Deadline{{Timer: events.Timer{Name: name}, At: at}}
}
