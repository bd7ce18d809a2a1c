package report

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/moment"
	"github.com/mcptt/mcptt/internal/untrusted"
	"github.com/mcptt/mcptt/projections"
)

// timeline is a replay being written for a person.
type timeline struct {
	*folded
	names
	start time.Time // In the reader's zone.
	sip   bool

	text   strings.Builder
	margin string // What the next line starts with: a record's place, and after its first line as many spaces.
}

// Text writes a heading, the timeline and, with At, the state.
func (r Replay) Text(w io.Writer) error { return r.write(w, (*timeline).steps) }

func (r Replay) write(w io.Writer, body func(*timeline)) (err error) {
	defer untrusted.Recover(&err)
	f, err := r.fold()
	if err != nil {
		return err
	}
	t := r.timelineOf(f)
	t.heading()
	body(t)
	if !r.At.IsZero() {
		t.state(r.At)
	}
	_, err = io.WriteString(w, t.text.String())
	return err
}

func (r Replay) timelineOf(f *folded) *timeline {
	return &timeline{
		folded: f, names: namesOf(&f.summary, f.aggregate.Legs()), sip: r.SIP,
		start: f.records[0].Time.Truncate(moment.Precision).In(r.Zone),
	}
}

// line is the only way into the text, so nothing from the wire gets there unescaped.
func (t *timeline) line(format string, args ...any) {
	t.text.WriteString(strings.TrimRight(t.margin+Safe(fmt.Sprintf(format, args...)), " ") + "\n")
	t.margin = strings.Repeat(" ", len(t.margin))
}

func (t *timeline) clock(at time.Time) string { return moment.FormatOn(t.start, at) }

func (t *timeline) offset(at time.Time) string {
	return fmt.Sprintf("%+.6fs", at.Truncate(moment.Precision).Sub(t.start).Seconds())
}

func (t *timeline) heading() {
	c := &t.summary
	t.line("Call       %s (%s)", c.ID, kind(c))
	t.line("From       %s", cmp.Or(c.Caller, "an unknown caller"))
	t.line("To         %s", cmp.Or(strings.Join(c.Callees, ", "), c.Alias, "nobody named"))
	t.line("Requested  %s, on %s", moment.Format(t.start), t.records[0].Node)
	t.line("Call-ID    %s", c.SIPCallID)
	if c.RedirectedFrom != "" {
		t.line("Caused by  %s", c.RedirectedFrom)
	}
	for _, id := range c.RedirectedTo {
		t.line("Led to     %s", id)
	}
	t.line("Outcome    %s", t.outcome())
}

func (t *timeline) outcome() string {
	c := &t.summary
	switch {
	case c.Refusal != nil:
		return fmt.Sprintf("refused with %s", refusalText(*c.Refusal))
	case c.State == projections.CallRinging:
		return "still ringing"
	case c.AnsweredAt.IsZero():
		return fmt.Sprintf("unanswered; ended after %s with %d: %s", span(c.EndedAt.Sub(c.RequestedAt)), c.Status, t.ending(c.Cause, c.EndedBy, c.ReleasedBy))
	}
	answered := fmt.Sprintf("answered by %s after %s", t.user(c.AnsweredBy), span(c.AnsweredAt.Sub(c.RequestedAt)))
	if talked, over := talkTime(c); over {
		return fmt.Sprintf("%s; ended %s later: %s", answered, span(talked), t.ending(c.Cause, c.EndedBy, c.ReleasedBy))
	}
	return answered + "; still active"
}

func (t *timeline) steps() {
	var numberWidth, clockWidth, offsetWidth int
	for _, r := range t.records {
		numberWidth = max(numberWidth, len(fmt.Sprint(r.Number)))
		clockWidth, offsetWidth = max(clockWidth, len(t.clock(r.Time))), max(offsetWidth, len(t.offset(r.Time)))
	}
	t.line("")
	node := t.records[0].Node
	for _, r := range t.records {
		when := fmt.Sprintf("  %*s  %*s  ", clockWidth, t.clock(r.Time), offsetWidth, t.offset(r.Time))
		if ofFloor(r) {
			t.margin = strings.Repeat(" ", numberWidth) + when
			t.floor(r)
			continue
		}
		if claim, ok := r.Input.(events.MappingClaimed); ok {
			t.margin = strings.Repeat(" ", numberWidth) + when
			t.line("link   %s", t.link(claim))
			continue
		}
		t.margin = fmt.Sprintf("%*d", numberWidth, r.Number) + when
		if r.Node != node {
			t.line("node   %s has taken over from %s", r.Node, node)
			node = r.Node
		}
		t.step(r)
	}
	t.margin = ""
}

// step tells one record: what came in, what was decided, and what went out.
func (t *timeline) step(r *events.Record) {
	label, what, details := t.input(r.Input, r.Received)
	t.line("%-6s %s", label, what)
	for _, detail := range details {
		t.line("         %s", detail)
	}
	t.message(r.Received)
	for _, e := range r.Events {
		for _, sentence := range t.event(e, r) {
			t.line("       %s", sentence)
		}
	}
	for i, c := range r.Commands {
		message := sentBy(r, i)
		t.line("out    %s", t.command(c, message))
		t.message(message)
	}
}

func (t *timeline) command(c events.Command, message []byte) string {
	send, ok := c.(events.Send)
	if !ok {
		return events.TypeOf(c)
	}
	return fmt.Sprintf("%s to %s (%s)", sendName(send, message), t.peer(send.Method, send.Leg), address(send.To))
}

func sendName(send events.Send, message []byte) string {
	if send.Status != 0 {
		return responseName(send.Method, send.Status, message)
	}
	return requestName(send.Method, send.PeerTag)
}

// message prints a SIP message at the left edge, since its lines are long.
func (t *timeline) message(data []byte) {
	if !t.sip || len(data) == 0 {
		return
	}
	margin := t.margin
	t.margin = ""
	t.line("")
	for line := range strings.Lines(strings.TrimRight(string(data), "\r\n")) {
		line = strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r")
		t.line("    | %s", strings.ReplaceAll(line, "\t", "    "))
	}
	t.line("")
	t.margin = margin
}

func (t *timeline) state(at time.Time) {
	c := &t.summary
	t.line("")
	t.line("State at %s (%s), after record %d", moment.Format(at.In(t.start.Location())), t.offset(at), t.lastOwn().Number)
	t.line("  call   %s, on %s", c.State, c.Node)
	if user := t.talker; user != "" {
		t.line("  floor  held by %s", t.user(user))
	}
	for _, l := range t.aggregate.Legs() {
		t.line("  leg %d  %s: %s (%s)", l.Leg, t.user(l.User), legState(l), address(l.Peer.Hop))
	}
	for _, d := range t.aggregate.Deadlines() {
		due := "in " + span(d.At.Sub(at))
		if d.At.Before(at) {
			due = "overdue by " + span(at.Sub(d.At))
		}
		t.line("  timer  %s runs out at %s, %s", t.timer(d.Timer), t.clock(d.At), due)
	}
}

func legState(l aggregates.Leg) string {
	if l.Holding {
		return string(l.State) + ", and holding the call"
	}
	return string(l.State)
}
