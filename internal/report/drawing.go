package report

import (
	"fmt"
	"io"
	"slices"
	"strings"
)

// lane is the width between two parties' lines in a terminal.
const lane = 26

// Drawing is [Replay.Text] with a ladder in place of the timeline.
func (r Replay) Drawing(w io.Writer) error { return r.write(w, (*timeline).draw) }

func (t *timeline) draw() {
	l := t.ladder(nil)
	width := 0
	for _, s := range l.Steps {
		width = max(width, len(t.clock(s.Time)))
	}
	names := make([]string, len(l.Parties))
	for i, party := range l.Parties {
		names[i] = fmt.Sprintf("%-*s", lane, fit(party, lane-1))
	}
	t.line("")
	t.line("%*s  %s", width, "", strings.Join(names, ""))
	for _, s := range l.Steps {
		clock := t.clock(s.Time)
		for _, rung := range s.Rungs {
			t.line("%*s  %s", width, clock, rung.across(len(l.Parties)))
			t.message([]byte(rung.Message))
			clock = ""
		}
	}
	for _, ground := range l.Grounds {
		t.line("%s", ground)
	}
}

// across draws a rung over the parties' lines. A note runs on from the service's.
func (r Rung) across(parties int) string {
	row := []rune(strings.Repeat("|"+strings.Repeat(" ", lane-1), parties))
	if r.From == r.To {
		note := []rune(" " + Safe(r.Label) + " ")
		end := min(r.From*lane+1+len(note), len(row))
		return string(slices.Concat(row[:r.From*lane+1], note, row[end:]))
	}
	arrow, stroke := row[min(r.From, r.To)*lane+1:max(r.From, r.To)*lane], '-'
	if r.Kind == "floor" {
		stroke = '.'
	}
	for i := range arrow {
		arrow[i] = stroke
	}
	copy(arrow[2:], []rune(" "+fit(r.Label, len(arrow)-6)+" "))
	if r.From < r.To {
		arrow[len(arrow)-1] = '>'
	} else {
		arrow[0] = '<'
	}
	return string(row)
}

func fit(text string, width int) string {
	if runes := []rune(Safe(text)); len(runes) > width {
		return string(runes[:width-1]) + "~"
	}
	return Safe(text)
}
