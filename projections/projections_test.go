package projections_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

var alice, bob = scene.User("alice"), scene.User("bob")

func summary(s *scene.Scene) (c projections.Call) {
	for _, r := range s.Records() {
		c.Apply(r)
	}
	return c
}

func step(n time.Duration) time.Time { return scene.Start.Add(n * scene.Step) }

func TestCall(t *testing.T) {
	for name, test := range map[string]struct {
		options []scene.Option
		play    func(*scene.Scene, *scene.Call)
		want    projections.Call
	}{
		"ringing": {
			play: func(*scene.Scene, *scene.Call) {},
			want: projections.Call{State: "ringing", Node: "node1"},
		},
		"active": {
			play: func(_ *scene.Scene, c *scene.Call) { c.Answer() },
			want: projections.Call{State: "active", Node: "node1", AnsweredAt: step(2), AnsweredBy: bob, Status: 200},
		},
		"ended, and finished by another node": {
			play: func(s *scene.Scene, c *scene.Call) {
				c.Answer().Request(scene.Callee, "BYE")
				s.Node = "node2"
				c.Respond(scene.Caller, "BYE", 200)
			},
			want: projections.Call{
				State: "ended", Node: "node2", AnsweredAt: step(2), AnsweredBy: bob, Status: 200, EndedAt: step(4), EndedBy: bob, Cause: "hung-up",
			},
		},
		"declined": {
			play: func(_ *scene.Scene, c *scene.Call) { c.Respond(scene.Callee, "INVITE", 486) },
			want: projections.Call{State: "ended", Node: "node1", Status: 486, EndedAt: step(1), EndedBy: bob, Cause: "declined"},
		},
		"refused": {
			options: []scene.Option{scene.Forbidden},
			play:    func(_ *scene.Scene, c *scene.Call) { c.Request(scene.Caller, "ACK") },
			want: projections.Call{State: "refused", Node: "node1", Status: 403, EndedAt: step(0), Refusal: &events.Refusal{
				Rule: "may-not-call", Clause: "TS 24.379 §11.1.1.3.1.1 step 10", Status: 403, Warning: 107,
				Text: "user not authorised to make private calls",
			}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := scene.New(t)
			c := s.Invite("alice", "bob", test.options...)
			test.play(s, c)
			want := test.want
			want.ID, want.SIPCallID, want.Type, want.RequestedAt = c.ID, c.SIPCallID, "private", scene.Start
			want.Caller, want.Callees, want.Aggregate = alice, []string{bob}, s.Entries[0].Aggregate
			if diff := cmp.Diff(want, summary(s)); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestACallIsHeldUntilBothSidesResume(t *testing.T) {
	s := scene.New(t)
	c := s.Invite("alice", "bob").Answer()
	var copies []projections.Call
	var running projections.Call
	seen := 0
	note := func() {
		for _, r := range s.Records()[seen:] {
			running.Apply(r)
			seen++
		}
		copies = append(copies, running)
	}
	offer := func(from, to events.LegID, direction string) {
		c.Request(from, "INVITE", scene.WithSDP(direction))
		c.Respond(to, "INVITE", 200, scene.WithSDP("answer"))
		c.Request(from, "ACK")
		note()
	}
	offer(scene.Caller, scene.Callee, "sendonly")
	offer(scene.Callee, scene.Caller, "inactive")
	offer(scene.Caller, scene.Callee, "recvonly")
	c.HangUp()
	note()
	for i, want := range [][]string{{alice}, {alice, bob}, {bob}, nil} {
		if !slices.Equal(copies[i].HeldBy, want) {
			t.Errorf("after step %d it is held by %v, want %v", i+1, copies[i].HeldBy, want)
		}
	}
}

func TestPromisedFieldsAreAlwaysThere(t *testing.T) {
	s := scene.New(t)
	c := s.Invite("alice", "bob", func(_ *events.RequestReceived, a *events.Admission) { a.Caller, a.Callees = nil, nil })
	got, err := json.Marshal(summary(s))
	want := `{"id":"` + c.ID + `","type":"private","state":"refused","caller":"","callees":[],"emergency":false,"node":"node1","sip_call_id":"call-1@192.0.2.1",`
	if err != nil || !strings.HasPrefix(string(got), want) {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestLiveCalls(t *testing.T) {
	s := scene.New(t)
	first := s.Invite("alice", "bob", scene.CallID("twice"))
	ended := s.Invite("carol", "bob").Answer()
	refused := s.Invite("dave", "bob", scene.Forbidden)
	s.Stray()
	s.Wait(-time.Hour)
	second := s.Invite("erin", "bob", scene.CallID("twice"))
	mimic := s.Invite("frank", "bob", scene.CallID(first.ID))
	first.Answer()
	ended.HangUp()

	var live projections.LiveCalls
	if calls := live.List(); calls == nil || len(calls) > 0 {
		t.Errorf("an empty log has the calls %#v", calls)
	}
	for _, r := range s.Records() {
		live.Apply(r)
	}
	var got []string
	for _, c := range live.List() {
		got = append(got, c.ID+" "+string(c.State))
	}
	if diff := cmp.Diff([]string{first.ID + " active", second.ID + " ringing", mimic.ID + " ringing"}, got); diff != "" {
		t.Error(diff)
	}
	for id, want := range map[string]string{
		first.ID: first.ID, "twice": second.ID, ended.ID: "", ended.SIPCallID: "", refused.ID: "", "": "",
	} {
		if c, ok := live.Get(id); c.ID != want || ok != (want != "") {
			t.Errorf("Get(%q) = %q, %v; want %q", id, c.ID, ok, want)
		}
	}
}
