package report

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/moment"
	"github.com/mcptt/mcptt/internal/untrusted"
	"github.com/mcptt/mcptt/projections"
)

// Replay is one call, to be told from its records.
type Replay struct {
	Records []*events.Record // At least one.
	At      time.Time        // Unless zero, stop after the records of this moment and show the state.
	SIP     bool             // Show the messages too.
	Zone    *time.Location
	Broken  error // Why the records fail their check, if they do.
}

// folded is a call after some of its records, by the same folds as live traffic.
type folded struct {
	records   []*events.Record
	summary   projections.Call
	aggregate aggregates.Call
	talker    string
}

func (r Replay) fold() (*folded, error) {
	f := &folded{records: interleaved(r.Records)}
	for !r.At.IsZero() && f.last().Time.Truncate(moment.Precision).After(r.At) {
		if len(f.records) == 1 {
			return nil, fmt.Errorf("at %s the call had not begun: it was requested at %s",
				moment.Format(r.At.In(r.Zone)), moment.Format(f.last().Time.In(r.Zone)))
		}
		f.records = f.records[:len(f.records)-1]
	}
	for _, record := range f.records {
		f.summary.Apply(record)
		f.aggregate.Apply(record)
		f.talker = talkerAfter(f.talker, record, &f.summary)
	}
	return f, nil
}

// interleaved puts the records of the floor and the links among the call's by their times. Each of the three keeps its own order.
func interleaved(records []*events.Record) (all []*events.Record) {
	for rest := records; len(rest) > 0; {
		end := slices.IndexFunc(rest, func(r *events.Record) bool { return ofFloor(r) != ofFloor(rest[0]) || ofLinks(r) != ofLinks(rest[0]) })
		if end < 0 {
			end = len(rest)
		}
		all, rest = merged(all, rest[:end]), rest[end:]
	}
	return all
}

func merged(own, beside []*events.Record) (all []*events.Record) {
	for i, r := range own {
		for i > 0 && len(beside) > 0 && beside[0].Time.Before(r.Time) {
			all, beside = append(all, beside[0]), beside[1:]
		}
		all = append(all, r)
	}
	return append(all, beside...)
}

func ofLinks(r *events.Record) bool { _, is := r.Input.(events.MappingClaimed); return is }

func ofFloor(r *events.Record) bool { _, is := r.Input.(events.FloorState); return is }

func (f *folded) last() *events.Record { return f.records[len(f.records)-1] }

// lastOwn returns the last record that is the call's own.
func (f *folded) lastOwn() (last *events.Record) {
	for _, r := range f.records {
		if last == nil || !ofFloor(r) && !ofLinks(r) {
			last = r
		}
	}
	return last
}

// talkerAfter returns who holds the floor after a record, or "".
func talkerAfter(user string, r *events.Record, call *projections.Call) string {
	for _, e := range r.Events {
		if c, _ := e.(events.FloorChanged); c.Change == events.FloorGranted {
			user = c.User
		} else if c.Change == events.FloorFreed {
			user = ""
		}
	}
	if !call.Live() {
		return ""
	}
	return user
}

// place says where in the log a line of JSON belongs.
type place struct {
	Time   time.Time `json:"time"`
	Record int       `json:"record"`
	Floor  bool      `json:"floor,omitempty"` // The record is the floor's, which has its own numbers.
	Kind   string    `json:"kind"`
}

type eventLine struct {
	place
	Type  string        `json:"type"`
	Call  string        `json:"call"`
	Node  string        `json:"node"`
	Data  any           `json:"data"`
	Facts *events.Facts `json:"facts,omitempty"`
	SIP   events.Octets `json:"sip,omitempty"`
}

type stateLine struct {
	place
	Type     string          `json:"type"`
	CallType events.CallType `json:"call_type"` // The call's own "type" is hidden by the line's.
	projections.Call
	Talker string                `json:"talker,omitempty"`
	Legs   []aggregates.Leg      `json:"legs"`
	Timers []aggregates.Deadline `json:"timers"`
}

// JSON writes one line for each input, event and command and, with At, one for the state.
func (r Replay) JSON(w io.Writer) (err error) {
	defer untrusted.Recover(&err)
	f, err := r.fold()
	if err != nil {
		return err
	}
	for _, record := range f.records {
		for _, line := range r.lines(f.summary.ID, record) {
			if err := WriteJSON(w, line); err != nil {
				return err
			}
		}
	}
	if r.At.IsZero() {
		return nil
	}
	return WriteJSON(w, stateLine{
		place: place{Time: r.At.UTC(), Record: f.lastOwn().Number, Kind: "state"}, Type: "State",
		CallType: f.summary.Type, Call: f.summary, Talker: f.talker,
		Legs: f.aggregate.Legs(), Timers: append([]aggregates.Deadline{}, f.aggregate.Deadlines()...),
	})
}

func (r Replay) lines(call string, record *events.Record) (lines []eventLine) {
	add := func(kind string, data any, message []byte) {
		line := eventLine{
			place: place{Time: record.Time, Record: record.Number, Floor: ofFloor(record), Kind: kind},
			Type:  events.TypeOf(data), Call: call, Node: record.Node, Data: data,
		}
		if r.SIP {
			line.SIP = events.Octets(message)
		}
		lines = append(lines, line)
	}
	add("input", record.Input, record.Received)
	lines[0].Facts = &record.Facts
	for _, e := range record.Events {
		add("event", e, nil)
	}
	for i, c := range record.Commands {
		add("command", c, sentBy(record, i))
	}
	return lines
}

// sentBy returns the message that a record's i-th command sent, if it sent one.
func sentBy(r *events.Record, i int) []byte {
	sends := 0
	for j, c := range r.Commands {
		if _, is := c.(events.Send); is {
			if j == i && sends < len(r.Sent) {
				return r.Sent[sends]
			}
			sends++
		}
	}
	return nil
}
