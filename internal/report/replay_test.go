package report

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

var update = flag.Bool("update", false, "rewrite the files in testdata")

const caller, callee = scene.Caller, scene.Callee

func golden(t *testing.T, name string, got *bytes.Buffer) {
	t.Helper()
	path := filepath.Join("testdata", name)
	if *update {
		if err := os.WriteFile(path, got.Bytes(), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(path)
	if diff := cmp.Diff(string(want), got.String()); diff != "" || err != nil {
		t.Errorf("%s differs; run with -update, and read the change: %v\n%s", path, err, diff)
	}
}

// stories each play one call, and may say how to show it.
var stories = map[string]func(*scene.Scene, *Replay){
	"answered": func(s *scene.Scene, _ *Replay) {
		c := s.Invite("alice", "bob", func(in *events.RequestReceived, _ *events.Admission) {
			in.Request.AnswerMode, in.Request.Priority, in.Request.SDP.ImplicitRequest = events.Manual, []string{"mcpttp.4"}, true
		})
		c.Respond(callee, "INVITE", 180)
		s.Wait(2 * time.Second)
		c.Respond(callee, "INVITE", 200, scene.WithSDP(""))
		c.Request(caller, "ACK")
		s.Wait(12 * time.Second)
		c.HangUp()
	},
	"refused": func(s *scene.Scene, r *Replay) {
		s.Invite("alice", "bob", scene.Forbidden).Request(caller, "ACK")
		r.SIP = true
	},
	"refused-untrusted": func(s *scene.Scene, _ *Replay) {
		s.Invite("alice", "bob", func(in *events.RequestReceived, a *events.Admission) { in.Trusted, a.Caller = false, nil })
	},
	"refused-namesake": func(s *scene.Scene, _ *Replay) {
		s.Invite("alice", "alice", func(_ *events.RequestReceived, a *events.Admission) {
			a.Caller.Calls = events.Usage{Now: 1, Limit: 2}
			a.Callees[0] = events.Callee{ID: "sip:alice@elsewhere.example", OnCallersList: events.Unlisted}
		})
	},
	"declined": func(s *scene.Scene, _ *Replay) {
		s.Invite("alice", "bob").Respond(callee, "INVITE", 480, func(m *events.Message) {
			m.Warnings = []events.Warning{{Code: 399, Agent: "radio", Text: "110 user declined the call invitation"}}
		})
	},
	"no-answer": func(s *scene.Scene, _ *Replay) {
		c := s.Invite("alice", "bob")
		c.Respond(callee, "INVITE", 180)
		c.Expire()
		c.Expire()
	},
	"unreachable": func(s *scene.Scene, _ *Replay) {
		c := s.Invite("alice", "bob", func(_ *events.RequestReceived, a *events.Admission) {
			hop := &a.Callees[0].Bindings[0].Hop
			hop.Transport, hop.OrUDP = events.TCP, true
		})
		for _, problem := range []string{"connection refused", "network is unreachable"} {
			sent := c.Sent(callee, "INVITE")
			c.Take(events.SendFailed{Leg: callee, Method: "INVITE", Branch: sent.Branch, To: sent.To, Problem: problem})
		}
	},
	"cancel-race": func(s *scene.Scene, _ *Replay) {
		c := s.Invite("alice", "bob")
		c.Request(caller, "CANCEL")
		c.Respond(callee, "INVITE", 180)
		c.Respond(callee, "INVITE", 200, scene.WithSDP(""))
		c.Respond(callee, "INVITE", 200, scene.WithSDP(""))
	},
	"three-clients": func(s *scene.Scene, _ *Replay) {
		c := s.Invite("alice", "bob", func(_ *events.RequestReceived, a *events.Admission) {
			second := a.Callees[0].Bindings[0]
			second.Hop.Remote, a.Terms.Duration = "192.0.2.3:5060", 0
			a.Callees[0].Bindings = append(a.Callees[0].Bindings, second, second)
		})
		c.Respond(4, "INVITE", 486)
		c.Respond(callee, "INVITE", 422, func(m *events.Message) { m.Timer.Min = 3600 })
		c.Respond(3, "INVITE", 200, scene.WithSDP(""))
	},
	"held-at": func(s *scene.Scene, r *Replay) {
		c := s.Invite("alice", "bob").Answer()
		s.Wait(5 * time.Second)
		c.Request(callee, "INVITE", scene.WithSDP("sendonly"), func(m *events.Message) { m.Contact = "sip:moved@192.0.2.2" })
		c.Request(caller, "INVITE", scene.WithSDP("inactive"))
		s.Node = "node2"
		c.Respond(caller, "INVITE", 200, scene.WithSDP("recvonly"))
		s.Wait(2 * time.Second)
		r.At = s.Now
		s.Wait(time.Second)
		c.HangUp()
	},
	"past-midnight": func(s *scene.Scene, r *Replay) {
		c := s.Invite("alice", "bob").Answer()
		c.Expire()
		c.Respond(callee, "INVITE", 200, scene.WithSDP(""))
		c.Expire()
		r.Zone = time.FixedZone("", 9*3600+1800)
	},
	"later-version": func(s *scene.Scene, _ *Replay) { later(s) },
}

// later plays a call with a record that a later version might write.
func later(s *scene.Scene) {
	c := s.Invite("alice", "bob")
	c.Amend = func(r *events.Record) {
		r.Input, r.Received = events.Unknown{Type: "FloorRequested", Data: []byte(`{}`)}, nil
		r.Events = []events.Event{events.Unknown{Type: "FloorGranted", Data: []byte(`{"leg":1}`)}}
		r.Commands = slices.Insert(r.Commands, 0, events.Command(events.Unknown{Type: "OpenPorts", Data: []byte(`{}`)}))
	}
	c.Respond(callee, "INVITE", 180)
}

func TestTimelines(t *testing.T) {
	for name, play := range stories {
		t.Run(name, func(t *testing.T) {
			s, replay := scene.New(t), Replay{Zone: time.UTC}
			play(s, &replay)
			replay.Records = s.Records()
			var text bytes.Buffer
			if err := replay.Text(&text); err != nil {
				t.Fatal(err)
			}
			golden(t, name+".txt", &text)
		})
	}
}

type jsonLine struct {
	Time            time.Time
	Record          int
	Kind, Type, SIP string
	Data, Facts     json.RawMessage

	State    string
	CallType string `json:"call_type"`
	Legs     []aggregates.Leg
	Timers   []aggregates.Deadline
}

func jsonLines(t *testing.T, r Replay) (lines []jsonLine) {
	t.Helper()
	var out bytes.Buffer
	if err := r.JSON(&out); err != nil {
		t.Fatal(err)
	}
	for text := range strings.Lines(out.String()) {
		var line jsonLine
		if err := json.Unmarshal([]byte(text), &line); err != nil {
			t.Fatalf("%v in %s", err, text)
		}
		lines = append(lines, line)
	}
	return lines
}

func TestJSONHasEverythingInARecord(t *testing.T) {
	s := scene.New(t)
	later(s)
	records := s.Records()
	lines := jsonLines(t, Replay{Records: records, SIP: true})
	inFirst := 1 + len(records[0].Events) + len(records[0].Commands)
	if first := lines[0]; first.Type != "RequestReceived" || first.SIP != string(records[0].Received) || !bytes.Contains(first.Facts, []byte("admission")) {
		t.Errorf("the first line is %+v", first)
	}
	var got []string
	for _, l := range lines[inFirst:] {
		if l.Record != 2 || !l.Time.Equal(records[1].Time) {
			t.Errorf("%s is of record %d at %v", l.Type, l.Record, l.Time)
		}
		got = append(got, strings.TrimSpace(l.Kind+" "+l.Type+" "+string(l.Data[:min(9, len(l.Data))])+" "+l.SIP[:min(11, len(l.SIP))]))
	}
	want := []string{"input FloorRequested {}", `event FloorGranted {"leg":1}`, "command OpenPorts {}", `command Send {"leg":1, SIP/2.0 180`}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestTheStateAtAMoment(t *testing.T) {
	s := scene.New(t)
	s.Invite("alice", "bob").Answer().HangUp()
	records := s.Records()
	for _, test := range []struct {
		at     time.Time
		record int
		want   string
	}{
		{records[0].Time, 1, "ringing: calling invited; response ring duration"},
		{records[2].Time.Add(-time.Microsecond), 2, "ringing: calling ringing; ring duration"},
		{records[2].Time, 3, "active: connected connected; ack session-refresh session-expiry session-expiry duration"},
		{s.Now.Add(time.Hour), 6, "ended: closed closed;"},
	} {
		lines := jsonLines(t, Replay{Records: records, At: test.at})
		state := lines[len(lines)-1]
		got := state.State + ":"
		for _, l := range state.Legs {
			got += " " + string(l.State)
		}
		got += ";"
		for _, d := range state.Timers {
			got += " " + string(d.Timer.Name)
		}
		if got != test.want || state.Type != "State" || state.CallType != "private" || state.Timers == nil ||
			!state.Time.Equal(test.at) || state.Record != test.record || lines[len(lines)-2].Record != test.record {
			t.Errorf("at %v: got %q in %+v, want %q", test.at, got, state, test.want)
		}
	}
	var out bytes.Buffer
	err := Replay{Records: records, At: scene.Start.Add(-time.Microsecond), Zone: time.UTC}.Text(&out)
	if err == nil || !strings.Contains(err.Error(), "requested at 2026-03-01T14:02:11.250017Z") || out.Len() > 0 {
		t.Errorf("before the call: %v, %s", err, &out)
	}
}
