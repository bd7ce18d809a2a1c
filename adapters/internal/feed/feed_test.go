package feed

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func emptyHub(s *scene.Scene, keeps int) *Hub {
	h := NewHub(s.Log(), "log", roster.New(new(config.Config)), func(context.Context) error { return nil })
	h.keeps = keeps
	h.Vouch()
	return h
}

func hubOf(s *scene.Scene, keeps int) *Hub {
	h := emptyHub(s, keeps)
	for i, r := range s.Records() {
		h.Project(uint64(i+1), r)
	}
	return h
}

// beside adds a record that only tells.
func beside(s *scene.Scene, aggregate string, told ...events.Event) {
	r := events.Record{Time: s.Now, Aggregate: aggregate, Number: 1, Input: events.FloorState{}, Events: told}
	s.Entries = append(s.Entries, eventlog.Entry{Aggregate: aggregate, Data: must(r.Encode())})
	s.Wait(scene.Step)
}

func listening(in *events.RequestReceived, a *events.Admission) {
	scene.Ambient(in, a)
	in.Request.Info.AmbientType = events.RemoteInit
	a.Caller.Rights = append(a.Caller.Rights, events.RightRemoteListening)
}

func emergency(in *events.RequestReceived, a *events.Admission) {
	in.Request.Info.Emergency, in.Request.Info.Alert = new(true), new(false)
	a.Caller.Rights = append(a.Caller.Rights, events.RightEmergencyCall)
	a.Callees[0].TakesEmergency = true
}

// bustle has calls of every sort overlap.
func bustle(t *testing.T, seed uint64) *scene.Scene {
	s, random := scene.New(t), rand.New(rand.NewPCG(seed, 0))
	var scripts [][]func()
	for i := range 12 {
		caller, kind := fmt.Sprint("user", i%5), [][]scene.Option{{}, {listening}, {emergency}, {scene.Forbidden}}[random.IntN(4)]
		var c *scene.Call
		var floor string
		var live bool
		talk := func(change events.FloorChange) func() {
			return func() { beside(s, floor, events.FloorChanged{Change: change, User: scene.User(caller)}) }
		}
		ifLive := func(step func(*scene.Call) *scene.Call) func() {
			return func() {
				if live {
					step(c)
				}
			}
		}
		script := []func(){func() {
			c = s.Invite(caller, "bob", kind...)
			var summary projections.Call
			summary.Apply(must(events.Decode(s.Entries[len(s.Entries)-1].Data)))
			floor, live = aggregates.FloorOf(summary.Aggregate), summary.Live()
		}, ifLive((*scene.Call).Answer), talk(events.FloorGranted), s.Stray, ifLive((*scene.Call).HangUp), talk(events.FloorFreed)}
		scripts = append(scripts, script[:1+random.IntN(len(script))])
	}
	for len(scripts) > 0 {
		i := random.IntN(len(scripts))
		if scripts[i][0](); len(scripts[i]) == 1 {
			scripts = slices.Delete(scripts, i, i+1)
		} else {
			scripts[i] = scripts[i][1:]
		}
	}
	return s
}

func readAll(t *testing.T, h *Hub, after Cursor, f Filter) (lines []string) {
	for r := must(h.Follow(t.Context(), after, f)); !r.AtEnd; {
		for _, e := range must(r.Next(t.Context(), 0)) {
			lines = append(lines, string(e.JSON()))
		}
	}
	return lines
}

func TestTheLogGivesWhatMemoryGaveFromEveryCursor(t *testing.T) {
	seen := ""
	for seed := range uint64(8) {
		s := bustle(t, seed)
		whole, forgetful := hubOf(s, recentMax), hubOf(s, 2)
		all := readAll(t, whole, Cursor{}, Filter{Ambient: true})
		seen += strings.Join(all, "")
		for i, e := range append([]*Event{{}}, whole.recent...) {
			if got := readAll(t, forgetful, must(ParseCursor(e.Cursor.String())), Filter{Ambient: true}); !slices.Equal(got, all[i:]) {
				t.Fatalf("seed %d, after %s: %s", seed, e.Cursor, cmp.Diff(all[i:], got))
			}
		}
	}
	for _, want := range []string{"call.ringing", "call.answered", "call.ended", "call.refused", "floor.granted", "emergency.started", "emergency.ended", "listened_to"} {
		if !strings.Contains(seen, want) {
			t.Errorf("no run has had %s", want)
		}
	}
}

func TestASnapshotAgreesWithTheProjections(t *testing.T) {
	for seed := range uint64(25) {
		s := bustle(t, seed)
		h := emptyHub(s, 2)
		var live projections.LiveCalls
		var emergencies projections.Emergencies
		for i, r := range s.Records() {
			h.Project(uint64(i+1), r)
			live.Apply(r)
			emergencies.Apply(r)
			snapshot, calls := h.Snapshot(true), []projections.Call{}
			for _, c := range snapshot.Calls {
				calls = append(calls, c.Call)
			}
			var alarmed, declared []string
			for _, a := range snapshot.Alarms {
				alarmed = append(alarmed, a.Calls...)
			}
			for _, e := range emergencies.List(new(projections.Users)) {
				declared = append(declared, e.Call)
			}
			if diff := cmp.Diff(live.List(), calls) + cmp.Diff(slices.Sorted(slices.Values(declared)), slices.Sorted(slices.Values(alarmed))); diff != "" {
				t.Fatalf("seed %d, record %d: %s", seed, i+1, diff)
			}
		}
	}
}

func TestListeningLeavesNoEventAndNoCursor(t *testing.T) {
	s := scene.New(t)
	s.Invite("alice", "bob")
	before := hubOf(s, 1).Snapshot(false)
	s.Invite("alice", "carol", listening).Answer()
	beside(s, aggregates.FloorOf(s.Entries[len(s.Entries)-1].Aggregate), events.FloorChanged{Change: events.FloorGranted, User: scene.User("carol")})
	s.Invite("alice", "dave", scene.Ambient)
	for _, keeps := range []int{1, recentMax} {
		h := hubOf(s, keeps)
		r := must(h.Follow(t.Context(), Cursor{}, Filter{}))
		for !r.AtEnd {
			must(r.Next(t.Context(), 0))
		}
		if diff := cmp.Diff(before, h.Snapshot(false)); diff != "" || r.Cursor.String() != before.Cursor {
			t.Errorf("the cursor is %s, and the snapshot: %s", r.Cursor, diff)
		}
		if plain, cleared := readAll(t, h, Cursor{}, Filter{}), readAll(t, h, Cursor{}, Filter{Ambient: true}); len(plain) != 1 || len(cleared) != 5 {
			t.Errorf("without the role: %s\nwith it: %s", plain, cleared)
		}
	}
}

func TestACursorOfAnotherHistoryIsRefused(t *testing.T) {
	lost, now := scene.New(t), scene.New(t)
	lost.Invite("alice", "bob").Answer()
	now.Wait(time.Second)
	now.Invite("alice", "bob")
	h := hubOf(now, recentMax)
	for _, e := range hubOf(lost, recentMax).recent { // One sequence has been used again, and one is past the end.
		if _, err := h.Follow(t.Context(), e.Cursor, Filter{}); !errors.Is(err, ErrGone) {
			t.Errorf("after %s: %v", e.Cursor, err)
		}
	}
	if _, err := emptyHub(now, 1).Follow(t.Context(), h.Newest(true), Filter{}); err != nil {
		t.Errorf("a node that is only behind says: %v", err)
	}
	for _, text := range []string{"", "1", "00", "000000000000-0000-0000000000000", h.Newest(true).String() + " ", strings.ToUpper(h.Newest(true).String()), "-00000000001-0000-0"} {
		if c, err := ParseCursor(text); err == nil {
			t.Errorf("%q is read as %v", text, c)
		}
	}
}

func TestAReaderThatFallsBehindIsCutOffAndResumes(t *testing.T) {
	s := bustle(t, 1)
	h := emptyHub(s, 4)
	r := must(h.Follow(t.Context(), Cursor{}, Filter{}))
	must(r.Next(t.Context(), 0))
	for i, record := range s.Records() {
		h.Project(uint64(i+1), record)
	}
	if _, err := r.Next(t.Context(), 0); !errors.Is(err, ErrSlow) {
		t.Fatal(err)
	}
	if diff := cmp.Diff(readAll(t, hubOf(s, recentMax), Cursor{}, Filter{}), readAll(t, h, r.Cursor, Filter{})); diff != "" {
		t.Error(diff)
	}
}

func TestANodeVouchesOnlyWhileItIsReady(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, fails := emptyHub(scene.New(t), 1), time.Now().Add(time.Minute)
		go h.Watch(t.Context(), func() error { return map[bool]error{true: errors.ErrUnsupported}[time.Now().After(fails)] })
		for _, step := range []struct {
			after       time.Duration
			live, stale bool
		}{{time.Minute, true, false}, {liveFor, false, false}, {staleFor, false, true}} {
			time.Sleep(step.after)
			if _, err := h.Follow(t.Context(), Cursor{}, Filter{}); h.Live() != step.live || h.Stale() != step.stale || (err != nil) != step.stale {
				t.Errorf("%+v: live %t, stale %t, %v", step, h.Live(), h.Stale(), err)
			}
		}
	})
}

func TestAlarms(t *testing.T) {
	// A step is an event and the alarm that it names. The outcome is that of the alarm which is left.
	for steps, want := range map[string]string{
		"started:1": "1 [c] false ", "started:1 ended": "1 [] false ", "refused:1": "1 [] false ",
		"started:1 acknowledged:1":                           "1 [c] false desk",
		"started:1 ended acknowledged:1":                     "",
		"started:1 alerted:1 acknowledged:1 ended":           "1 [] true desk",
		"alerted:1 acknowledged:1 alert-cancelled":           "",
		"alerted:1 acknowledged:1 started:2":                 "2 [c] true ",
		"started:1 ended started:2 ended acknowledged:1":     "2 [] false ",
		"alert-cancelled ended acknowledged:1":               "",
		"alerted:1 alert-cancelled acknowledged:1 alerted:2": "2 [] true ",
	} {
		all, got := alarms{}, ""
		for step := range strings.FieldsSeq(steps) {
			what, id, _ := strings.Cut(step, ":")
			all.apply(what, Emergency{User: "u", Alarm: id, Call: "c", Operator: "desk"}, scene.Start)
		}
		for _, a := range all {
			got = fmt.Sprintf("%s %s %t %s", a.ID, a.Calls, a.Alert, a.AcknowledgedBy)
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", steps, got, want)
		}
	}

	all := alarms{}
	for i := range 2 * alarmsMax {
		all.apply(map[bool]string{true: "alerted", false: "refused"}[i == 0], Emergency{User: fmt.Sprint(i), Alarm: "1"}, scene.Start.Add(time.Duration(i)))
	}
	if len(all) > alarmsMax || !all["0"].Alert {
		t.Errorf("%d alarms are kept, and the oldest, which stands, is %+v", len(all), all["0"])
	}
}

func TestOnlyAUserWithTheRightRaisesAnAlarmByBeingRefused(t *testing.T) {
	s := scene.New(t)
	s.Invite("alice", "bob", emergency, func(_ *events.RequestReceived, a *events.Admission) { a.Callees[0].Bindings = nil })
	s.Invite("carol", "bob", func(in *events.RequestReceived, _ *events.Admission) { in.Request.Info.Emergency = new(true) })
	s.Invite("dave", "bob", emergency, func(_ *events.RequestReceived, a *events.Admission) { a.Alias = scene.User("duty") }) // It gets 300.
	if all := hubOf(s, 1).Alarms(); len(all) != 2 || !all[0].Refused || all[0].User != scene.User("alice") || all[1].User != scene.User("dave") {
		t.Errorf("%+v", all)
	}
}
