package report

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// Ladder is a call as a diagram has it. Its text comes from the wire, and is not escaped.
type Ladder struct {
	Call    projections.Call `json:"call"`
	Outcome string           `json:"outcome"`
	Grounds []string         `json:"grounds,omitempty"` // The facts on which it was refused.
	Broken  string           `json:"broken,omitempty"`  // Why its records fail their check.

	Parties []string `json:"parties"` // The caller, the service, and then each leg that was invited.
	Steps   []Step   `json:"steps"`
}

// serviceColumn is the service's place among the parties.
const serviceColumn = 1

// Step is one record, and the state that it has left.
type Step struct {
	Time  time.Time `json:"time"`
	Node  string    `json:"node"`
	Rungs []Rung    `json:"rungs"`

	State     projections.CallState `json:"state"`
	Emergency bool                  `json:"emergency,omitempty"`
	Talker    string                `json:"talker,omitempty"`
	Legs      []string              `json:"legs"`
	Timers    []Timer               `json:"timers"`
}

// Timer is one that is running.
type Timer struct {
	Name string    `json:"name"`
	At   time.Time `json:"at"`
}

// Rung is an arrow between two parties, or a note on the service's line.
type Rung struct {
	Kind    string   `json:"kind"` // "sip", "floor" or "note".
	From    int      `json:"from"`
	To      int      `json:"to"`
	Label   string   `json:"label"`
	Details []string `json:"details,omitempty"`
	Message string   `json:"message,omitempty"`
}

// Ladder returns the whole call, whatever At is.
func (r Replay) Ladder() Ladder {
	r.At = time.Time{}
	f, _ := r.fold() // Only At can fail it.
	return r.timelineOf(f).ladder(r.Broken)
}

func (t *timeline) ladder(broken error) Ladder {
	f := t.folded
	l := Ladder{Call: f.summary, Outcome: t.outcome(), Parties: []string{t.user(f.summary.Caller), "service"}}
	if broken != nil {
		l.Broken = broken.Error()
	}
	for _, leg := range t.legs {
		if leg.Leg != events.CallerLeg {
			l.Parties = append(l.Parties, t.leg(leg.Leg))
		}
	}
	if f.summary.Refusal != nil {
		l.Grounds = t.grounds(f.records[0])
	}
	var now folded
	for _, record := range f.records {
		now.summary.Apply(record)
		now.aggregate.Apply(record)
		now.talker = talkerAfter(now.talker, record, &now.summary)
		if rungs := t.rungs(record); len(rungs) > 0 {
			l.Steps = append(l.Steps, t.stepOf(record, rungs, &now))
		}
	}
	return l
}

func (t *timeline) stepOf(r *events.Record, rungs []Rung, now *folded) Step {
	s := Step{
		Time: r.Time, Node: r.Node, Rungs: rungs, State: now.summary.State, Emergency: now.summary.Emergency && now.summary.Live(),
		Talker: now.talker, Legs: []string{}, Timers: []Timer{},
	}
	for _, leg := range now.aggregate.Legs() {
		s.Legs = append(s.Legs, t.leg(leg.Leg)+": "+legState(leg))
	}
	for _, d := range now.aggregate.Deadlines() {
		s.Timers = append(s.Timers, Timer{t.timer(d.Timer), d.At})
	}
	return s
}

// column returns a leg's place among the parties. What belongs to no leg is the caller's.
func (t *timeline) column(id events.LegID) int {
	if i := slices.IndexFunc(t.legs, func(l aggregates.Leg) bool { return l.Leg == id }); i > 0 {
		return serviceColumn + i
	}
	return 0
}

func note(label string, details ...string) Rung {
	return Rung{Kind: "note", From: serviceColumn, To: serviceColumn, Label: label, Details: details}
}

func (t *timeline) rungs(r *events.Record) (rungs []Rung) {
	if ofFloor(r) {
		for _, event := range r.Events {
			e, _ := event.(events.FloorChanged)
			rungs = append(rungs, Rung{Kind: "floor", From: serviceColumn, To: t.column(e.Leg), Label: "floor " + string(e.Change), Details: []string{t.floorChange(event)}})
		}
		return rungs
	}
	if claim, ok := r.Input.(events.MappingClaimed); ok {
		return []Rung{note(t.link(claim))}
	}
	rungs = append(rungs, t.arrival(r))
	for _, e := range r.Events {
		if said := t.event(e, r); len(said) > 0 {
			rungs = append(rungs, note(said[0], said[1:]...))
		}
	}
	for i, c := range r.Commands {
		if send, is := c.(events.Send); is {
			message, to := sentBy(r, i), t.column(send.Leg)
			if send.Method == events.MethodMessage {
				to = 0
			}
			rungs = append(rungs, Rung{"sip", serviceColumn, to, sendName(send, message), []string{t.command(c, message)}, string(message)})
		}
	}
	return rungs
}

func (t *timeline) arrival(r *events.Record) Rung {
	_, what, details := t.input(r.Input, r.Received)
	var m events.Message
	var label string
	switch in := r.Input.(type) {
	case events.RequestReceived:
		m, label = in.Request, requestName(in.Request.Method, in.Request.To.Tag)
	case events.ResponseReceived:
		m, label = in.Response, responseName(in.Response.Method, in.Response.Status, r.Received)
	default:
		return note(what, details...)
	}
	from := 0
	if i := slices.IndexFunc(t.legs, func(l aggregates.Leg) bool { return l.SIPCallID == m.CallID }); i >= 0 {
		from = t.column(t.legs[i].Leg)
	}
	return Rung{"sip", from, serviceColumn, cmp.Or(strings.TrimSpace(label), "?"), append([]string{what}, details...), string(r.Received)}
}
