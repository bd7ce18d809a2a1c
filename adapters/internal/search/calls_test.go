package search

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

func collect[T any](all iter.Seq2[T, error]) (items []T, _ error) {
	for item, err := range all {
		if err != nil {
			return items, err
		}
		items = append(items, item)
	}
	return items, nil
}

func ids(calls []projections.Call) (ids []string) {
	for _, c := range calls {
		ids = append(ids, c.ID)
	}
	return ids
}

// watched counts what is read. It takes a record's own time as when it was stored, as is so on a real node.
type watched struct {
	eventlog.Log
	read int
}

func (w *watched) Read(ctx context.Context, q eventlog.Query) iter.Seq2[eventlog.Entry, error] {
	since := q.Since
	q.Since = time.Time{}
	return func(yield func(eventlog.Entry, error) bool) {
		for e, err := range w.Log.Read(ctx, q) {
			if err == nil && glanceAt(e).time.Before(since) {
				continue
			}
			if w.read++; !yield(e, err) {
				return
			}
		}
	}
}

func TestFilters(t *testing.T) {
	s := scene.New(t)
	minute := func(n time.Duration) time.Time { return scene.Start.Add(n * time.Minute) }
	long := s.Invite("alice", "bob").Answer()
	s.Now = minute(1)
	refused := s.Invite("carol", "alice", scene.Forbidden)
	s.Now = minute(2)
	secret := s.Invite("o'neil&co", "carol", scene.Ambient)
	s.Now = minute(3)
	long.HangUp()
	s.Now = minute(4)
	live := s.Invite("alice2", "o'neil&co")
	log := s.Log()

	for _, test := range []struct {
		filter Filter
		want   []*scene.Call
	}{
		{Filter{}, []*scene.Call{long, refused, live}},
		{Filter{Ambient: true}, []*scene.Call{long, refused, secret, live}},
		{Filter{User: "alice"}, []*scene.Call{long, refused}},
		{Filter{User: " Alice "}, []*scene.Call{long, refused}},
		{Filter{User: "alice@mcptt.example.org"}, []*scene.Call{long, refused}},
		{Filter{User: "SIP:%61lice@MCPTT.example.org;transport=tcp"}, []*scene.Call{long, refused}},
		{Filter{User: "sip:alice@example.org"}, nil},
		{Filter{User: "ali"}, nil},
		{Filter{User: "o'neil&co"}, []*scene.Call{live}},
		{Filter{Since: minute(1)}, []*scene.Call{long, refused, live}},
		{Filter{Since: minute(1).Add(1)}, []*scene.Call{long, live}},
		{Filter{Since: minute(3)}, []*scene.Call{long, live}},
		{Filter{Since: minute(99)}, []*scene.Call{live}},
		{Filter{Until: minute(1)}, []*scene.Call{long, refused}},
		{Filter{Until: minute(1).Add(-1)}, []*scene.Call{long}},
		{Filter{Since: minute(2), Until: minute(2), Ambient: true}, []*scene.Call{long, secret}},
	} {
		var want []string
		for _, c := range test.want {
			want = append(want, c.ID)
		}
		if got, err := collect(Calls(t.Context(), log, test.filter)); err != nil || !slices.Equal(ids(got), want) {
			t.Errorf("%+v: got %v, %v; want %v", test.filter, ids(got), err, want)
		}
	}
	for _, f := range []Filter{{User: "sip:"}, {Since: minute(2), Until: minute(1)}} {
		if _, err := collect(Calls(t.Context(), log, f)); err == nil {
			t.Errorf("%+v is accepted", f)
		}
	}
}

// The glance, the skip and the fetch out of turn are only ways to be quick: the
// list must be what folding every record gives.
func TestAListEqualsAPlainFold(t *testing.T) {
	users := []string{"alice", "bob", "carol"}
	for seed := range uint64(4) {
		random, s := rand.New(rand.NewPCG(seed, 0)), scene.New(t)
		var open []*scene.Call
		for range 40 {
			s.Wait(time.Duration(random.IntN(100)-20) * time.Second) // Now and then the clock goes back.
			s.Node = fmt.Sprint("node", random.IntN(3))
			from, to := users[random.IntN(3)], users[random.IntN(3)]
			switch choice := random.IntN(8); {
			case choice < 2 && len(open) > 0:
				i := random.IntN(len(open))
				open[i].HangUp()
				open = slices.Delete(open, i, i+1)
			case choice < 4:
				open = append(open, s.Invite(from, to).Answer())
			case choice < 5:
				s.Stray()
			default:
				s.Invite(from, to, scene.Forbidden).Request(scene.Caller, "ACK")
			}
		}
		all, log := fold(s.Records()), s.Log()
		for range 8 {
			f := Filter{User: []string{"", "alice"}[random.IntN(2)], Since: scene.Start.Add(time.Duration(random.IntN(1200)-100) * time.Second)}
			f.Until = f.Since.Add(time.Duration(random.IntN(1200)) * time.Second)
			want := slices.DeleteFunc(slices.Clone(all), func(c projections.Call) bool {
				return f.User != "" && c.Caller != scene.User(f.User) && c.Callees[0] != scene.User(f.User) ||
					c.RequestedAt.After(f.Until) || !c.EndedAt.IsZero() && c.EndedAt.Before(f.Since)
			})
			got, err := collect(Calls(t.Context(), log, f))
			if diff := cmp.Diff(want, append([]projections.Call{}, got...)); diff != "" || err != nil {
				t.Fatalf("seed %d, %+v: %v\n%s", seed, f, err, diff)
			}
		}
	}
}

func fold(records []*events.Record) []projections.Call {
	calls, place := []projections.Call{}, map[string]int{}
	for _, r := range records {
		if strings.HasPrefix(r.Aggregate, "call.") {
			if r.Number == 1 {
				place[r.Aggregate], calls = len(calls), append(calls, projections.Call{})
			}
			calls[place[r.Aggregate]].Apply(r)
		}
	}
	return calls
}

func TestALongCallDoesNotKeepTheRestInMemory(t *testing.T) {
	s := scene.New(t)
	long, endless := s.Invite("alice", "bob").Answer(), s.Invite("carol", "dave")
	for range 60 {
		s.Invite("erin", "bob", scene.Forbidden)
	}
	long.HangUp()
	endless.Answer()

	var got []projections.Call
	longest := 0
	l := &listing{log: s.Log(), waitingMax: 10}
	l.yield = func(_ uint64, c projections.Call) bool {
		got, longest = append(got, c), max(longest, len(l.queue), len(l.byAggregate))
		return true
	}
	if err := l.run(t.Context()); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(fold(s.Records()), got); diff != "" || longest > 12 {
		t.Errorf("%d calls were held at once\n%s", longest, diff)
	}
}

func TestABodyPartCannotPassForTheEndOfACall(t *testing.T) {
	s := scene.New(t)
	c := s.Invite("alice", "bob", func(in *events.RequestReceived, _ *events.Admission) {
		in.Request.Parts = []events.Part{{Type: "CallEnded", Data: "\xff"}, {Type: "CallRefused", Data: endMark + refusalMark}}
	})
	got, err := collect(Calls(t.Context(), s.Log(), Filter{Since: s.Now.Add(time.Hour)}))
	if err != nil || !slices.Equal(ids(got), []string{c.ID}) {
		t.Errorf("got %v, %v", ids(got), err)
	}
}

func TestCallsThatEndedBeforeTheWindowAreSkipped(t *testing.T) {
	s := scene.New(t)
	s.Invite("alice", "bob").Answer().HangUp()
	s.Invite("alice", "bob", scene.Forbidden)
	want := uint64(len(s.Entries))
	s.Invite("alice", "bob")
	s.Invite("alice", "bob", scene.Forbidden)
	if got, err := skipTo(t.Context(), s.Log(), s.Now); got != want || err != nil {
		t.Errorf("skipped to %d, %v; want %d", got, err, want)
	}
}

func TestADamagedRecordLosesOnlyItself(t *testing.T) {
	for name, damage := range map[string]func([]byte) []byte{
		"cut short":      func(b []byte) []byte { return b[:len(b)-1] },
		"overwritten":    func([]byte) []byte { return []byte("rubbish") },
		"a later format": func(b []byte) []byte { return bytes.Replace(b, []byte(`"version":1`), []byte(`"version":99`), 1) },
	} {
		s := scene.New(t)
		before, lost, after := s.Invite("alice", "bob"), s.Invite("alice", "bob"), s.Invite("alice", "bob")
		s.Entries[1].Data = damage(s.Entries[1].Data)
		got, err := collect(Calls(t.Context(), s.Log(), Filter{}))
		if !slices.Equal(ids(got), []string{before.ID, after.ID}) || !strings.Contains(fmt.Sprint(err), "incomplete: the log cannot be read at sequence 2") {
			t.Errorf("%s: got %v, %v", name, ids(got), err)
		}
		if _, err := Find(t.Context(), s.Log(), Lookup{ID: lost.ID}); !strings.Contains(fmt.Sprint(err), "sequence 2") {
			t.Errorf("%s: looking for the call gives %v", name, err)
		}
	}
}

func TestAListStopsWithItsReader(t *testing.T) {
	s := scene.New(t)
	for range 20 {
		s.Invite("alice", "bob", scene.Forbidden)
		s.Wait(time.Hour)
	}
	log := &watched{Log: s.Log()}
	Calls(t.Context(), log, Filter{})(func(projections.Call, error) bool { return false })
	if log.read != 2 {
		t.Errorf("%d records were read for the first call", log.read)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := collect(Calls(ctx, log, Filter{})); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled list gives %v", err)
	}
}

func BenchmarkSearch(b *testing.B) {
	s := scene.New(b)
	for range 1000 {
		s.Invite("alice", "bob").Answer().HangUp()
		s.Wait(time.Second)
	}
	last, log := s.Invite("carol", "dave"), s.Log()
	report := func(b *testing.B) { b.ReportMetric(float64(b.N*len(s.Entries))/b.Elapsed().Seconds(), "records/s") }
	for name, f := range map[string]Filter{"all": {}, "user": {User: "carol"}, "since": {Since: s.Now}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := collect(Calls(b.Context(), log, f)); err != nil {
					b.Fatal(err)
				}
			}
			report(b)
		})
	}
	b.Run("call-id", func(b *testing.B) {
		for b.Loop() {
			if _, err := Find(b.Context(), log, Lookup{ID: last.SIPCallID}); err != nil {
				b.Fatal(err)
			}
		}
		report(b)
	})
}
