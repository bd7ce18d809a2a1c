package projector

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/store"
	"github.com/mcptt/mcptt/events"
)

// These tests run in a bubble, which also fails them if a goroutine is left behind.

func TestEveryProjectionGetsEveryRecordInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { testOrder(t, eventlog.NewMemory()) })
}

func TestOnJetStream(t *testing.T) {
	s, err := store.Open(t.Context(), store.Options{Dir: t.TempDir()})
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	testOrder(t, s.Log())
}

func testOrder(t *testing.T, log eventlog.Log) {
	var got, want []string // Unguarded, so the race detector sees any overlap.
	var decoded *events.Record
	const before, after = 2*batchMax + 1, 20
	add(t, log, before)
	p := start(t, log, nil,
		func(sequence uint64, r *events.Record) {
			got, decoded = append(got, fmt.Sprint("first ", sequence, r.Number)), r
		},
		func(sequence uint64, r *events.Record) {
			got = append(got, fmt.Sprint("second ", sequence, r == decoded))
		})
	for end := uint64(before); end <= before+after; end++ {
		if end > before {
			add(t, log, 1)
		}
		if err := p.CatchUp(t.Context()); err != nil || p.Position() != end || uint64(len(got)) != 2*end {
			t.Fatalf("after %d records: position %d, %d calls, %v", end, p.Position(), len(got), err)
		}
	}
	for sequence := 1; sequence <= before+after; sequence++ {
		want = append(want, fmt.Sprint("first ", sequence, sequence), fmt.Sprint("second ", sequence, true))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestLoneRecordIsNotDelayed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := eventlog.NewMemory()
		p := start(t, log, nil)
		must(t, p.CatchUp(t.Context()))
		add(t, log, 1)
		synctest.Wait() // The clock stands still.
		if p.Position() != 1 {
			t.Errorf("position %d", p.Position())
		}
	})
}

func TestUndecodableRecordIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := eventlog.NewMemory()
		add(t, log, 1)
		_, err := log.Append(t.Context(), "call.bad", 0, []byte("{\"version\":99}\n"))
		must(t, err)
		add(t, log, 1)
		var logged bytes.Buffer
		var got []uint64
		p := start(t, log, slog.New(slog.NewTextHandler(&logged, nil)), recorder(&got))
		wantFailure(t, p, &logged, "sequence 2 (call.bad): record has format version 99")
		if !slices.Equal(got, []uint64{1, 3}) || p.Position() != 3 {
			t.Errorf("projected %v, position %d", got, p.Position())
		}
	})
}

func TestPanicIsReportedAndSparesTheOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const records = 10 * retriesMax // More panics than retries, so that batches are nacked too.
		log := eventlog.NewMemory()
		add(t, log, records)
		var logged bytes.Buffer
		var before, panicking, after, want []uint64
		p := start(t, log, slog.New(slog.NewTextHandler(&logged, nil)), recorder(&before), func(sequence uint64, _ *events.Record) {
			if panicking = append(panicking, sequence); sequence > 1 {
				panic("no such leg")
			}
		}, recorder(&after))
		wantFailure(t, p, &logged, "sequence 2 (call.2): panic: no such leg")
		for sequence := range uint64(records) {
			want = append(want, sequence+1)
		}
		for _, got := range [][]uint64{before, panicking, after} {
			if !slices.Equal(got, want) {
				t.Errorf("projected %v", got)
			}
		}
		if !strings.Contains(logged.String(), "projector_test.go") {
			t.Errorf("no stack in:\n%s", &logged)
		}
	})
}

type lostLog struct{ eventlog.Log }

func (lostLog) Follow(context.Context, uint64) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) { yield(eventlog.Entry{}, eventlog.ErrUnavailable) }
}

func TestLostLogIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := lostLog{eventlog.NewMemory()}
		add(t, log, 1)
		var logged bytes.Buffer
		wantFailure(t, start(t, log, slog.New(slog.NewTextHandler(&logged, nil))), &logged, "cannot follow the log")
	})
}

func TestCatchUpAndCloseWaitForASlowProjection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := eventlog.NewMemory()
		add(t, log, 1)
		finished := false
		p := start(t, log, nil, func(uint64, *events.Record) {
			time.Sleep(time.Hour)
			finished = true
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if err := p.CatchUp(ctx); !errors.Is(err, context.DeadlineExceeded) || p.Position() != 0 {
			t.Errorf("CatchUp = %v at position %d", err, p.Position())
		}
		must(t, p.Close())
		if !finished {
			t.Error("Close returned while a projection ran")
		}
		add(t, log, 1)
		if err := p.CatchUp(t.Context()); !errors.Is(err, errStopped) || p.Err() != nil {
			t.Errorf("after Close, CatchUp = %v and Err = %v", err, p.Err())
		}
	})
}

func TestSubscriberBatchesAndRedeliversInPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := eventlog.NewMemory()
		add(t, log, 1)
		s := &subscriber{log: log}
		messages, err := s.Subscribe(t.Context(), "")
		must(t, err)
		receive := func(first uint64, size int) *message.Message {
			t.Helper()
			m := <-messages
			if entries := batchOf(m).entries; entries[0].Sequence != first || len(entries) != size {
				t.Errorf("got %d records from %d, want %d from %d", len(entries), entries[0].Sequence, size, first)
			}
			return m
		}
		lone := receive(1, 1)
		add(t, log, batchMax+1)
		synctest.Wait()
		lone.Nack()
		receive(1, 1).Ack()
		receive(2, batchMax).Ack()
		receive(2+batchMax, 1).Ack()
		must(t, s.Close())
	})
}

func BenchmarkProject(b *testing.B) {
	log := eventlog.NewMemory()
	add(b, log, b.N)
	b.ReportAllocs()
	b.ResetTimer()
	must(b, start(b, log, nil, func(uint64, *events.Record) {}).CatchUp(b.Context()))
}

func start(t testing.TB, log eventlog.Log, logger *slog.Logger, projections ...Projection) *Projector {
	t.Helper()
	p, err := Start(t.Context(), log, 0, logger, events.Decode, projections...)
	must(t, err)
	t.Cleanup(func() { must(t, p.Close()) })
	return p
}

// add appends n records, each numbered with its sequence.
func add(t testing.TB, log eventlog.Log, n int) {
	t.Helper()
	end, err := log.End(t.Context())
	must(t, err)
	for i := range n {
		r := events.Record{Number: int(end) + i + 1, Input: events.TimerFired{}}
		data, err := r.Encode()
		must(t, err)
		_, err = log.Append(t.Context(), fmt.Sprint("call.", r.Number), 0, data)
		must(t, err)
	}
}

func recorder(into *[]uint64) Projection {
	return func(sequence uint64, _ *events.Record) { *into = append(*into, sequence) }
}

func wantFailure(t *testing.T, p *Projector, logged *bytes.Buffer, want string) {
	t.Helper()
	if err := p.CatchUp(t.Context()); err == nil || !strings.Contains(err.Error(), want) || !errors.Is(p.Err(), err) {
		t.Errorf("CatchUp = %v and Err = %v, want %q", err, p.Err(), want)
	}
	synctest.Wait() // It would never return if the projector spun.
	if strings.Count(logged.String(), "\n") != 1 || !strings.Contains(logged.String(), want) {
		t.Errorf("logged:\n%s", logged)
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
