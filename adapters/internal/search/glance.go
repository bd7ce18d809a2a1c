// Package search finds calls by reading the log. A data directory and the HTTP
// API both answer through it, so they cannot disagree.
package search

import (
	"bytes"
	"strings"
	"time"

	quick "github.com/segmentio/encoding/json"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
)

// How format version 1 spells what a glance looks for. JSON escapes the quotes in
// a caller's text, but a body part is also {"type": ..., "data": ...}. So the marks
// on which a call is passed over run on into a field that no part has.
const (
	firstBytes  = `{"version":1,"time":"`
	requestMark = `{"type":"CallRequested",`
	refusalMark = `{"type":"CallRefused","data":{"rule":`
	endMark     = `{"type":"CallEnded","data":{"cause":`
)

// glance is what can be told of a record without decoding it, which costs many
// times more. Its zero value, for a record of unfamiliar form, rules nothing out.
type glance struct {
	line []byte
	time time.Time
}

func glanceAt(e eventlog.Entry) glance {
	line, _, _ := bytes.Cut(e.Data, []byte{'\n'})
	rest, familiar := bytes.CutPrefix(line, []byte(firstBytes))
	stamp, _, _ := bytes.Cut(rest, []byte{'"'})
	g := glance{line: line}
	if !familiar || g.time.UnmarshalText(stamp) != nil {
		return glance{}
	}
	return g
}

func (g glance) has(mark string) bool { return bytes.Contains(g.line, []byte(mark)) }

func (g glance) ends() bool { return g.has(endMark) || g.has(refusalMark) }

// mayOpen reports false only if the record opens no call whose request has the clue in it.
func (g glance) mayOpen(c clue) bool {
	return g.line == nil || g.has(requestMark) && (len(c) == 0 || bytes.Contains(bytes.ToLower(g.line), c))
}

// milestones returns a record with only the events that a list depends on.
func (g glance) milestones(e eventlog.Entry) *events.Record {
	_, list, _ := bytes.Cut(g.line, []byte(`,"events":[`))
	r := &events.Record{Time: g.time, Aggregate: e.Aggregate, Number: stored.HeaderOf(e.Data).Number}
	for _, rest, found := bytes.Cut(list, []byte(`{"type":"`)); found; _, rest, found = bytes.Cut(rest, []byte(`{"type":"`)) {
		name, data, _ := bytes.Cut(rest, []byte(`","data":`))
		if read := milestones[string(name)]; read != nil && !bytes.HasPrefix(data, []byte(`"`)) && !bytes.HasPrefix(data, []byte(`{"base64"`)) { // Those are a body's.
			r.Events = append(r.Events, read(data))
		}
	}
	return r
}

var milestones = map[string]func([]byte) events.Event{
	"CallRequested": leading[events.CallRequested], "CallRefused": leading[events.CallRefused], "CallEnded": leading[events.CallEnded],
	"CallAnswered": leading[events.CallAnswered], "CallAnsweredEarly": leading[events.CallAnsweredEarly],
	"EmergencyStarted": leading[events.EmergencyStarted], "ListeningArranged": leading[events.ListeningArranged],
}

// leading reads the event with which some JSON starts. One that cannot be read will not match its catalogue.
func leading[E events.Event](data []byte) events.Event {
	var e E
	_, _ = quick.Parse(data, &e, 0)
	return e
}

// clue is a piece of text, in lower case, that JSON stores as it is.
type clue []byte

func clueTo(text string) clue {
	var longest string
	for run := range strings.FieldsFuncSeq(text, func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(`"\<>&`, r) }) {
		if len(run) > len(longest) {
			longest = run
		}
	}
	return clue(strings.ToLower(longest))
}

// Visible reports whether a call of this type exists for a reader, who may or may
// not know of ambient listening.
func Visible(t events.CallType, ambient bool) bool { return ambient || t != events.AmbientListening }

// damage is the first record that a search needed and could not read. The search goes on without it.
type damage struct{ err error }

// decode returns nil for a record that cannot be read.
func (d *damage) decode(e eventlog.Entry, ambient bool) *events.Record {
	r, err := stored.Decode(e)
	secret := err != nil && !ambient && bytes.Contains(e.Data, []byte(events.AmbientListening))
	if err != nil && !secret && d.err == nil {
		d.err = err
	}
	return r.Record
}
