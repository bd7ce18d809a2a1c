package node

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// story tells what a flow's commands led to, in the words of testdata.
type story struct {
	clock    func() time.Duration
	toldAt   time.Duration
	lines    []string
	sent     [][]byte
	lastCall string
	parties  map[string]string // By aggregate and leg.
	tokens   []string

	clustered bool
	sender    string // The node that a message left from.
}

func newStory(clock func() time.Duration) story {
	return story{clock: clock, parties: map[string]string{}}
}

func (s *story) tell(format string, args ...any) {
	if now := s.clock(); now != s.toldAt {
		s.toldAt, s.lines = now, append(s.lines, "at "+now.String())
	}
	s.lines = append(s.lines, strings.TrimRight(fmt.Sprintf(format, args...), " "))
}

func (s *story) told() []string {
	lines := s.lines
	s.lines = nil
	return lines
}

func short(id string) string {
	return strings.TrimSuffix(strings.TrimPrefix(id, "sip:"), "@mcptt.example.org")
}

func (s *story) recorded(r *events.Record) {
	if aggregates.IsCall(r.Aggregate) {
		s.lastCall = r.Aggregate
	}
	switch in := r.Input.(type) {
	case events.TimerFired:
		s.tell("timer %s %s %s", in.Timer.Name, s.parties[fmt.Sprint(r.Aggregate, in.Timer.Leg)], in.Timer.Method)
	case events.RequestReceived:
		if in.Source == events.Inside {
			s.tell("inside %s", in.Request.Method)
		}
	case events.ResponseReceived:
		if in.Source == events.Inside {
			s.tell("inside %d (%s)", in.Response.Status, in.Response.Method)
		}
	case events.TakenOver:
		s.tell("claim by %s from %s", r.Node, in.From)
	case events.SendFailed:
		s.tell("lost  %s over %s", in.Method, in.To.Transport)
	}
	for _, e := range r.Events {
		if details, notable := s.describe(r, e); notable {
			if s.clustered {
				details += " (" + r.Node + ")"
			}
			s.tell("event %s %s", events.TypeOf(e), strings.Join(strings.Fields(details), " "))
		}
	}
}

// describe leaves out the events of transactions, since the messages tell the same.
func (s *story) describe(r *events.Record, e events.Event) (details string, notable bool) {
	on := func(leg events.LegID) string { return s.parties[fmt.Sprint(r.Aggregate, leg)] }
	switch e := e.(type) {
	case events.CallRequested:
		s.parties[fmt.Sprint(r.Aggregate, events.CallerLeg)] = short(e.Caller)
	case events.CallRefused:
		return e.Rule + ", " + e.Clause, true
	case events.RequestRefused:
		return e.Rule + ", " + e.Clause, true
	case events.LegInvited:
		s.parties[fmt.Sprint(r.Aggregate, e.Leg)] = short(e.User)
		return on(e.Leg) + " " + string(e.Commencement), true
	case events.LegRinging:
		return on(e.Leg), true
	case events.LegFailed:
		return fmt.Sprint(on(e.Leg), " ", e.Cause, " ", e.Status), true
	case events.CallAnswered:
		return on(e.Leg), true
	case events.CallHeld:
		return on(e.Leg), true
	case events.CallResumed:
		return on(e.Leg), true
	case events.CallEnded:
		return string(e.Cause) + " " + short(e.By) + e.Operator, true
	case events.DialogDiscarded:
		return on(e.Leg) + " tag=" + e.Tag, true
	case events.CancelDeferred:
		return on(e.Leg), true
	case events.InputIgnored:
		return e.Why, true
	}
	return describeSpecial(e)
}

func describeSpecial(e events.Event) (details string, notable bool) {
	switch e := e.(type) {
	case events.CalleeRefused:
		return short(e.User) + " " + e.Rule + ", " + e.Clause, true
	case events.EmergencyStarted:
		return short(e.User) + " " + short(e.With), true
	case events.EmergencyJoined:
		return short(e.User) + " " + short(e.With), true
	case events.EmergencyPaired:
		return short(e.With), true
	case events.EmergencyEnded:
		return string(e.Cause) + " " + short(e.By), true
	case events.AlertRaised:
		return short(e.User), true
	case events.AlertRefused:
		return short(e.User) + " " + e.Clause, true
	case events.AlertCancelled:
		return short(e.User) + " by " + short(e.By), true
	case events.LocationReported:
		return fmt.Sprint(short(e.User), " at ", e.Location.Position.Latitude), true
	case events.ListeningArranged:
		return short(e.Listener) + " listens to " + short(e.ListenedTo), true
	case events.FloorChanged:
		return fmt.Sprint(short(e.User), " ", e.Change, " ", e.Why), true
	case events.SessionEstablished:
		return short(e.User), true
	case events.SessionEnded:
		return string(e.Cause), true
	case events.ListeningInterrupted, events.UpgradeDeferred, events.CallAnsweredEarly, events.SessionFreed:
		return "", true
	}
	return describeService(e)
}

func (s *story) tellEmergencies(all []projections.Emergency) {
	if len(all) == 0 {
		s.tell("stand nothing")
	}
	for _, e := range all {
		line := short(e.User)
		if e.Call != "" {
			line += ", in a call with " + cmp.Or(short(e.With), "nobody yet")
		}
		if e.Alert {
			line += ", alert"
		}
		if e.Location != nil {
			line += fmt.Sprint(", at ", e.Location.Latitude)
		}
		s.tell("stand %s", line)
	}
}

func (s *story) tellSent(radio string, to events.Hop, usual string, m *text, data []byte) {
	what := m.method() + " to " + radio
	if m.status() != 0 {
		what = fmt.Sprintf("%d (%s) to %s", m.status(), m.method(), radio)
	}
	if to.Remote != usual {
		what += " at " + to.Remote
	}
	if to.Transport != events.UDP {
		what += " over " + to.Transport
	}
	if s.clustered {
		what += " (" + s.sender + ")"
	}
	if !slices.ContainsFunc(s.sent, func(before []byte) bool { return slices.Equal(before, data) }) {
		s.sent = append(s.sent, data)
		if _, warning, found := strings.Cut(m.get("Warning"), `"`); found {
			what += ` "` + warning
		}
		if m.status() == 0 && m.method() == "NOTIFY" {
			what += statusIn(m)
		}
		s.tell("send  %s", what)
		return
	}
	// Copies of one message, byte for byte, share a line.
	again := "again " + what + " at"
	if i := slices.IndexFunc(s.lines, func(line string) bool { return strings.HasPrefix(line, again) }); i >= 0 {
		s.lines[i] += " " + s.clock().String()
	} else {
		s.lines = append(s.lines, again+" "+s.clock().String())
	}
}

func (s *story) tellState(call *aggregates.Call) {
	for _, leg := range call.Legs() {
		s.tell("leg   %s %s", short(leg.User), leg.State)
	}
	for _, d := range call.Deadlines() {
		owner := s.parties[fmt.Sprint(s.lastCall, d.Timer.Leg)]
		s.tell("due   %s", strings.Join(strings.Fields(fmt.Sprint(d.At.Sub(dawn), " ", d.Timer.Name, " ", owner, " ", d.Timer.Method)), " "))
	}
}

var token = regexp.MustCompile(`[0-9a-f]{24}-[0-9a-f]{16}|\b[0-9a-f]{16}\b|AAAAA[\w-]{38}`)

// show tells the named header fields of a message, or its "start" or "body", or else all of it.
func (s *story) show(m *text, names []string) {
	var lines []string
	if len(names) == 0 {
		names = []string{"start", "headers", "body"}
	}
	for _, name := range names {
		switch name {
		case "start":
			lines = append(lines, m.start)
		case "headers":
			lines = append(lines, m.headers...)
		case "body":
			lines = append(lines, strings.FieldsFunc(m.body, func(r rune) bool { return r == '\r' || r == '\n' })...)
		case "streams", "ice":
			lines = append(lines, sdpLines[name].FindAllString(m.body, -1)...)
		case "floor":
			lines = append(lines, cmp.Or(floorLine.FindString(m.body), "(no floor parameters)"))
		case "key":
			lines = append(lines, cmp.Or(keyLine.FindString(m.body), "(no key)"))
		case "location":
			lines = append(lines, cmp.Or(latitude.FindString(m.body), "(no location)"))
		case "info":
			lines = append(lines, infoLines(m.body)...)
		default:
			if lines = append(lines, m.rows(name)...); m.get(name) == "" {
				lines = append(lines, "(no "+name+")")
			}
		}
	}
	for _, line := range lines {
		s.tell("    | %s", token.ReplaceAllStringFunc(line, s.numbered))
	}
}

var (
	params    = regexp.MustCompile(`(?s)<mcptt-Params>(.*)</mcptt-Params>`)
	latitude  = regexp.MustCompile(`<latitude>.*</latitude>`)
	floorLine = regexp.MustCompile(`a=fmtp:MCPTT \S+`)
	keyLine   = regexp.MustCompile(`a=key-mgmt:[^\r]+`)
	wrapped   = regexp.MustCompile(` type="Normal"|</?mcptt(URI|Boolean|String)>`)
)

// infoLines returns the elements of an mcptt-info body without their wrappers.
func infoLines(body string) []string {
	match := params.FindStringSubmatch(body)
	if match == nil {
		return []string{"(no info)"}
	}
	if match[1] == "" {
		return []string{"(empty info)"}
	}
	return strings.Split(strings.ReplaceAll(wrapped.ReplaceAllString(match[1], ""), "><", ">\n<"), "\n")
}

func (s *story) numbered(token string) string {
	if !slices.Contains(s.tokens, token) {
		s.tokens = append(s.tokens, token)
	}
	return fmt.Sprint("TOKEN", slices.Index(s.tokens, token)+1)
}
