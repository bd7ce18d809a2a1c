package eventlog

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// The memory log is a fair stand-in only because JetStream passes the same tests.
func TestLog(t *testing.T) {
	logs := map[string]func(*testing.T) Log{
		"memory":     func(*testing.T) Log { return NewMemory() },
		"jetstream":  func(t *testing.T) Log { return newRig(t).log },
		"replicated": func(t *testing.T) Log { return newReplicatedRig(t).log },
	}
	tests := map[string]func(*testing.T, Log){
		"empty":                     testEmpty,
		"conditional append":        testConditionalAppend,
		"one racing append wins":    testOneRacingAppendWins,
		"names":                     testNames,
		"sizes":                     testSizes,
		"buffer can be reused":      testBufferCanBeReused,
		"queries":                   testQueries,
		"read ends where it began":  testReadEndsWhereItBegan,
		"follow has no gap":         testFollowHasNoGap,
		"follow from beyond an end": testFollowFromBeyondTheEnd,
		"ended context":             testEndedContext,
	}
	for kind, open := range logs {
		for name, test := range tests {
			t.Run(kind+"/"+name, func(t *testing.T) {
				t.Parallel()
				test(t, open(t))
			})
		}
	}
}

func testEmpty(t *testing.T, log Log) {
	if end, err := log.End(t.Context()); end != 0 || err != nil {
		t.Errorf("End = %d, %v", end, err)
	}
	wantLast(t, log, "call.a", Entry{})
	wantEntries(t, log.Read(t.Context(), Query{}))
	if err := log.Healthy(); err != nil {
		t.Errorf("Healthy = %v", err)
	}
}

func testConditionalAppend(t *testing.T, log Log) {
	a1 := add(t, log, "call.a", 0, "a1")
	b1 := add(t, log, "call.a.floor", 0, "b1")
	a2 := add(t, log, "call.a", a1.Sequence, "a2")
	if got := []uint64{a1.Sequence, b1.Sequence, a2.Sequence}; !slices.Equal(got, []uint64{1, 2, 3}) {
		t.Errorf("sequences = %v", got)
	}
	for _, c := range []struct {
		aggregate string
		last      uint64
	}{{"call.a", 0}, {"call.a", 1}, {"call.a", 2}, {"call.a", 4}, {"call.a", math.MaxUint64}, {"call.new", 3}, {"call.new", math.MaxUint64}} {
		// Having the bytes of the record that is there does not make it ours.
		if _, err := log.Append(t.Context(), c.aggregate, c.last, a2.Data); !errors.Is(err, ErrConflict) {
			t.Errorf("append to %s after %d: %v, want a conflict", c.aggregate, c.last, err)
		}
	}
	wantLast(t, log, "call.a", a2)
	wantLast(t, log, "call.a.floor", b1)
	wantLast(t, log, "call", Entry{})
	wantEntries(t, log.Read(t.Context(), Query{}), a1, b1, a2)
	if end, err := log.End(t.Context()); end != 3 || err != nil {
		t.Errorf("End = %d, %v", end, err)
	}
	if err := log.Healthy(); err != nil {
		t.Errorf("after conflicts, Healthy = %v", err)
	}
}

func testOneRacingAppendWins(t *testing.T, log Log) {
	var winners []Entry
	var last uint64
	for round := range 10 {
		var racers sync.WaitGroup
		won := make(chan Entry, 8)
		for racer := range cap(won) {
			racers.Go(func() {
				data := fmt.Appendf(nil, "round %d, racer %d", round, racer)
				if sequence, err := log.Append(t.Context(), "call.race", last, data); err == nil {
					won <- Entry{"call.race", sequence, data}
				} else if !errors.Is(err, ErrConflict) {
					t.Errorf("%s: %v", data, err)
				}
			})
		}
		racers.Wait()
		if len(won) != 1 {
			t.Fatalf("round %d had %d winners", round, len(won))
		}
		winner := <-won
		wantLast(t, log, "call.race", winner)
		winners, last = append(winners, winner), winner.Sequence
	}
	wantEntries(t, log.Read(t.Context(), Query{}), winners...)
}

func testNames(t *testing.T, log Log) {
	var want []Entry
	for _, name := range []string{"a", "call.7f3a", "call.7F3A", "node.Rack-1_b", strings.Repeat("x", maxName)} {
		want = append(want, add(t, log, name, 0, name))
	}
	for _, name := range []string{"", ".", "call.", ".a", "call..a", "call.*", "call.>", "*", "a b", "a\tb", "a\r\nb", "a\x00", "café", "$a", strings.Repeat("x", maxName+1)} {
		if _, err := log.Append(t.Context(), name, 0, []byte("x")); !errors.Is(err, ErrBadName) {
			t.Errorf("Append(%q): %v", name, err)
		}
		if _, err := log.Last(t.Context(), name); !errors.Is(err, ErrBadName) {
			t.Errorf("Last(%q): %v", name, err)
		}
		if _, err := collect(log.Read(t.Context(), Query{Aggregate: name})); name != "" && !errors.Is(err, ErrBadName) {
			t.Errorf("Read(%q): %v", name, err)
		}
	}
	wantEntries(t, log.Read(t.Context(), Query{}), want...)
}

func testSizes(t *testing.T, log Log) {
	name, noise := strings.Repeat("x", maxName), make([]byte, MaxRecord+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	if _, err := log.Append(t.Context(), name, 0, noise); !errors.Is(err, ErrTooLarge) {
		t.Errorf("one byte too many: %v", err)
	}
	empty := add(t, log, name, 0, "")
	wantLast(t, log, name, empty)
	first := add(t, log, name, empty.Sequence, string(noise[1:]))
	second := add(t, log, name, first.Sequence, string(noise[:MaxRecord]))
	wantEntries(t, log.Read(t.Context(), Query{}), empty, first, second)
	wantLast(t, log, name, second)
}

func testBufferCanBeReused(t *testing.T, log Log) {
	buffer := []byte("kept")
	if _, err := log.Append(t.Context(), "call.a", 0, buffer); err != nil {
		t.Fatal(err)
	}
	copy(buffer, "lost")
	wantLast(t, log, "call.a", Entry{"call.a", 1, []byte("kept")})
}

func testQueries(t *testing.T, log Log) {
	a1, b1, c1 := add(t, log, "call.a", 0, "a1"), add(t, log, "call.b", 0, "b1"), add(t, log, "call.c", 0, "c1")
	between := tick()
	a2, b2 := add(t, log, "call.a", a1.Sequence, "a2"), add(t, log, "call.b", b1.Sequence, "b2")
	all := []Entry{a1, b1, c1, a2, b2}
	for _, c := range []struct {
		query Query
		want  []Entry
	}{
		{Query{}, all},
		{Query{After: 3}, all[3:]},
		{Query{After: 5}, nil},
		{Query{After: math.MaxUint64}, nil},
		{Query{Aggregate: "call.a"}, []Entry{a1, a2}},
		{Query{Aggregate: "call.a", After: 2}, []Entry{a2}},
		{Query{Aggregate: "call.a", After: 4}, nil},
		{Query{Aggregate: "call.none"}, nil},
		{Query{Since: between}, all[3:]},
		{Query{Since: between, After: 1}, all[3:]},
		{Query{Since: between, After: 4}, all[4:]},
		{Query{Since: between, Aggregate: "call.b"}, []Entry{b2}},
		{Query{Since: between, Aggregate: "call.c"}, nil},
		{Query{Since: between.Add(-time.Hour), After: 2}, all[2:]},
		{Query{Since: time.Date(1000, 1, 1, 0, 0, 0, 0, time.UTC)}, all},
		{Query{Since: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)}, nil},
		{Query{Since: tick()}, nil},
	} {
		t.Run(fmt.Sprintf("%+v", c.query), func(t *testing.T) { wantEntries(t, log.Read(t.Context(), c.query), c.want...) })
	}
}

func testReadEndsWhereItBegan(t *testing.T, log Log) {
	first := add(t, log, "call.a", 0, "first")
	whole, one := log.Read(t.Context(), Query{}), log.Read(t.Context(), Query{Aggregate: "call.a"})
	add(t, log, "call.a", first.Sequence, "late")
	wantEntries(t, whole, first)
	wantEntries(t, one, first)
}

func testFollowHasNoGap(t *testing.T, log Log) {
	const writers, each = 4, pullEntries / 2
	add(t, log, "node.n", 0, "passed over")
	add(t, log, "node.m", 0, "already stored")
	var writing sync.WaitGroup
	defer writing.Wait()
	for w := range writers {
		writing.Go(func() {
			var last uint64
			for i := range each {
				var err error
				if last, err = log.Append(t.Context(), fmt.Sprint("call.", w), last, fmt.Append(nil, i)); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	var followed []Entry
	for e, err := range log.Follow(deadline(t), 1) {
		if want := uint64(len(followed)) + 2; err != nil || e.Sequence != want {
			t.Fatalf("got sequence %d, %v; want %d", e.Sequence, err, want)
		}
		if followed = append(followed, e); len(followed) == 1+writers*each {
			break
		}
	}
	wantEntries(t, log.Read(t.Context(), Query{After: 1}), followed...)
}

func testFollowFromBeyondTheEnd(t *testing.T, log Log) {
	got := follow(t, log, 2)
	add(t, log, "call.a", 0, "1")
	add(t, log, "call.b", 0, "2")
	wantNext(t, got, add(t, log, "call.c", 0, "3"))
}

func testEndedContext(t *testing.T, log Log) {
	add(t, log, "call.a", 0, "1")
	add(t, log, "call.b", 0, "2")
	for name, entries := range map[string]func(context.Context) iter.Seq2[Entry, error]{
		"Read":            func(ctx context.Context) iter.Seq2[Entry, error] { return log.Read(ctx, Query{}) },
		"Follow":          func(ctx context.Context) iter.Seq2[Entry, error] { return log.Follow(ctx, 0) },
		"Follow, at rest": func(ctx context.Context) iter.Seq2[Entry, error] { return log.Follow(ctx, 1) },
	} {
		ctx, cancel := context.WithCancel(t.Context())
		var errs []error
		for _, err := range entries(ctx) {
			cancel()
			errs = append(errs, err)
		}
		cancel()
		if !slices.Equal(errs, []error{nil, context.Canceled}) {
			t.Errorf("%s yielded %v", name, errs)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, appendErr := log.Append(ctx, "call.c", 0, []byte("3"))
	_, lastErr := log.Last(ctx, "call.a")
	_, endErr := log.End(ctx)
	if errs := []error{appendErr, lastErr, endErr}; !slices.Equal(errs, slices.Repeat([]error{context.Canceled}, 3)) {
		t.Errorf("Append, Last and End returned %v", errs)
	}
	wantLast(t, log, "call.c", Entry{})
}

func add(t testing.TB, log Log, aggregate string, last uint64, data string) Entry {
	t.Helper()
	sequence, err := log.Append(deadline(t), aggregate, last, []byte(data))
	if err != nil {
		t.Fatalf("append to %s after %d: %v", aggregate, last, err)
	}
	return Entry{aggregate, sequence, []byte(data)}
}

func collect(entries iter.Seq2[Entry, error]) (all []Entry, _ error) {
	for e, err := range entries {
		if err != nil {
			return all, err
		}
		all = append(all, e)
	}
	return all, nil
}

// follow passes on what Follow yields, until the test ends.
func follow(t *testing.T, log Log, after uint64) <-chan Entry {
	got := make(chan Entry, 16)
	var following sync.WaitGroup
	t.Cleanup(following.Wait)
	ctx := deadline(t)
	following.Go(func() {
		defer close(got)
		for e, err := range log.Follow(ctx, after) {
			if err == nil {
				got <- e
			}
		}
	})
	return got
}

func wantNext(t *testing.T, got <-chan Entry, want Entry) {
	t.Helper()
	if e := <-got; !same(e, want) {
		t.Fatalf("followed %s, want %s", brief(e), brief(want))
	}
}

func wantEntries(t *testing.T, entries iter.Seq2[Entry, error], want ...Entry) {
	t.Helper()
	got, err := collect(entries)
	if err != nil {
		t.Fatal(err)
	}
	if !slices.EqualFunc(got, want, same) {
		t.Errorf("entries (-want +got):\n%s", cmp.Diff(want, got, cmpopts.AcyclicTransformer("brief", brief)))
	}
}

func wantLast(t *testing.T, log Log, aggregate string, want Entry) {
	t.Helper()
	if got, err := log.Last(t.Context(), aggregate); err != nil || !same(got, want) {
		t.Errorf("Last = %s, %v; want %s", brief(got), err, brief(want))
	}
}

func same(a, b Entry) bool {
	return a.Aggregate == b.Aggregate && a.Sequence == b.Sequence && bytes.Equal(a.Data, b.Data)
}

func brief(e Entry) string {
	return fmt.Sprintf("%d %.20s %.20q (%d bytes)", e.Sequence, e.Aggregate, e.Data, len(e.Data))
}

// tick returns a time later than that of anything stored so far, however coarse the clock.
func tick() time.Time {
	for start := time.Now().UnixNano(); ; {
		if now := time.Now(); now.UnixNano() > start {
			return now
		}
	}
}

func deadline(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for ctx := deadline(t); !holds(); {
		if pause(ctx, 5*time.Millisecond) != nil {
			t.Fatalf("still waiting until %s", what)
		}
	}
}
