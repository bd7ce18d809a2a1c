package service_test

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/adapters/history/testdata/host"
	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/archivist"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/standing"
	"github.com/mcptt/mcptt/adapters/internal/store"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/adapters/service"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

const (
	usersInHistory = 10_000
	callsADay      = 100_000
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// chronicle writes a long history as a node would have, without waiting for it. Each call is a real one under other names.
type chronicle struct {
	log    *archive.Log
	sealer *seal.Sealer
	lasts  map[string]eventlog.Entry
}

func (c *chronicle) store(ctx context.Context, r *events.Record) {
	last := c.lasts[r.Aggregate]
	if r.Stored == nil {
		if r.Number = stored.HeaderOf(last.Data).Number + 1; r.Number > 1 {
			r.Previous = events.Hash(last.Data)
		}
		r.Stored = must(r.Encode())
	}
	sequence := must(c.log.Append(ctx, r.Aggregate, last.Sequence, r.Stored))
	c.lasts[r.Aggregate] = eventlog.Entry{Sequence: sequence, Data: r.Stored}
	c.sealer.Project(sequence, r)
}

func (c *chronicle) seal(ctx context.Context, now time.Time, waited time.Duration) {
	if next := c.sealer.Next(now, waited); next != nil {
		c.store(ctx, &events.Record{Time: now, Node: "node1", Aggregate: seal.Aggregate, Input: events.Upkeep{}, Events: next})
	}
}

func idOf(call int, at time.Time) string {
	return fmt.Sprintf("%08x-%04x-7000-8000-%012x", at.UnixMilli()>>16, at.UnixMilli()&0xffff, call)
}

func (c *chronicle) copyCall(ctx context.Context, model []*events.Record, i int, at time.Time) {
	var summary projections.Call
	summary.Apply(model[0])
	random := events.Hash(fmt.Append(nil, i))
	// The lengths must stay.
	names := []string{summary.ID, idOf(i, at), summary.SIPCallID, fmt.Sprintf("%0*d", len(summary.SIPCallID), i), summary.Aggregate[len("call."):], random[:24],
		"control@", fmt.Sprintf("u%06d@", i%usersInHistory), "engine5@", fmt.Sprintf("u%06d@", (i+1)%usersInHistory)}
	previous := ""
	for n, r := range model {
		text := string(r.Stored)
		for pair := range slices.Chunk(append(names, r.Time.Format(time.RFC3339Nano), at.Add(time.Duration(n)*time.Millisecond).Format(time.RFC3339Nano), cmp.Or(r.Previous, "\x00"), previous), 2) {
			text = strings.ReplaceAll(text, pair[0], pair[1])
		}
		c.store(ctx, &events.Record{Time: at, Aggregate: "call." + random[:24], Stored: []byte(text)})
		previous = events.Hash([]byte(text))
	}
	delete(c.lasts, "call."+random[:24])
}

var historyStart = time.Date(2026, 1, 1, 0, 0, 0, 1000, time.UTC)

func timeOf(call int) time.Time {
	return historyStart.Add(time.Duration(call) * (24 * time.Hour / callsADay))
}

// writeHistory leaves an archive, and in the stream what does not fill another file.
func writeHistory(b *testing.B, dir string, calls int) {
	ctx, source := b.Context(), must(history.Open(b.Context(), host.Released(b, "v1"), ""))
	defer source.Close()
	var model []*events.Record
	for r, err := range source.Records(ctx, "b691728d") {
		if aggregates.IsCall(must(r, err).Aggregate) {
			model = append(model, r)
		}
	}
	must(0, os.MkdirAll(dir, 0o700))
	c := &chronicle{
		log:    &archive.Log{Hot: eventlog.NewMemory(), Directory: must(archive.Open(filepath.Join(dir, "archive"), nil))},
		sealer: &seal.Sealer{Key: ed25519.NewKeyFromSeed(make([]byte, 32)), Hot: time.Hour}, lasts: map[string]eventlog.Entry{},
	}
	files, _, err := archivist.Open(ctx, archivist.Options{Log: c.log, Sealer: c.sealer, Hot: time.Hour, Logger: slog.Default()}, nil)
	for i := range must(calls, err) {
		c.copyCall(ctx, model, i, timeOf(i))
		if c.seal(ctx, timeOf(i+1), 2*time.Second); i%100 == 0 {
			must(0, files.Step(ctx))
		}
	}
	c.seal(ctx, timeOf(calls), 0)
	data := must(store.Open(ctx, store.Options{Dir: dir}))
	defer data.Close()
	last := map[string]uint64{}
	for e, err := range c.log.Hot.Read(ctx, eventlog.Query{After: c.log.Contents().End()}) {
		last[e.Aggregate] = must(data.Log().Hot.Append(ctx, must(e, err).Aggregate, last[e.Aggregate], e.Data))
	}
}

// MCPTT_HISTORY names a directory in which the histories are kept for the next run.
func BenchmarkHistory(b *testing.B) {
	for _, calls := range []int{100_000, 1_000_000} {
		b.Run(strconv.Itoa(calls), func(b *testing.B) {
			dir := filepath.Join(cmp.Or(os.Getenv("MCPTT_HISTORY"), b.TempDir()), strconv.Itoa(calls))
			if _, err := os.Stat(dir); err != nil {
				writeHistory(b, dir, calls)
			}
			b.Run("ready", func(b *testing.B) { benchmarkStart(b, dir) })
			log := must(history.Open(b.Context(), dir, ""))
			defer log.Close()
			defer runtime.KeepAlive(make([]byte, 64<<20)) // The command too collects seldom while its heap is small.
			benchmarkSearches(b, log, calls)
			benchmarkPasses(b, log, dir)
		})
	}
}

func benchmarkStart(b *testing.B, dir string) {
	var memory runtime.MemStats
	for b.Loop() {
		node := must(service.Start(b.Context(), service.Options{Data: dir, SIP: "127.0.0.1:0", HTTP: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler)}))
		b.StopTimer()
		runtime.GC()
		runtime.ReadMemStats(&memory)
		must(0, node.Close())
		b.StartTimer()
	}
	b.ReportMetric(float64(memory.HeapAlloc>>20), "heap-MB")
}

func benchmarkSearches(b *testing.B, log *history.Reader, calls int) {
	sought := calls / 3
	day := history.Filter{User: "u000007", Since: timeOf(calls - callsADay), Until: timeOf(calls - 1)}
	for name, s := range map[string]history.Selection{"uuid": {Call: idOf(sought, timeOf(sought))}, "call-id": {Call: fmt.Sprintf("%020d", sought)}, "day-replayed": {Filter: day}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				found := 0
				for story, err := range log.Stories(b.Context(), s) {
					found += must(1, cmp.Or(err, story.Broken))
				}
				if want := map[bool]int{true: 1, false: 2 * callsADay / usersInHistory}[s.Call != ""]; found != want {
					b.Fatalf("found %d calls of %d", found, want)
				}
			}
		})
	}
	b.Run("moment", func(b *testing.B) {
		for b.Loop() {
			if m := must(log.Moment(b.Context(), timeOf(sought).Add(2*time.Millisecond))); len(m.Calls) != 1 {
				b.Fatalf("got %+v", m)
			}
		}
	})
}

func benchmarkPasses(b *testing.B, log *history.Reader, dir string) {
	var records int
	rate := func(b *testing.B) { b.ReportMetric(float64(records*b.N)/b.Elapsed().Seconds(), "records/s") }
	b.Run("verify", func(b *testing.B) {
		for b.Loop() {
			v := must(log.Verify(b.Context(), history.Trust{}))
			if records = v.Records; len(v.Faults) > 0 {
				b.Fatal(v.Faults)
			}
		}
		rate(b)
	})
	b.Run("fold", func(b *testing.B) {
		data := must(store.OpenCopy(b.Context(), dir, nil))
		defer data.Close()
		for b.Loop() {
			state := standing.New()
			for r, err := range stored.Decoded(data.Log().Read(b.Context(), eventlog.Query{})) {
				must(state.Apply(must(r, err)))
			}
			records = int(state.Position)
		}
		rate(b)
	})
	b.Run("decisions", func(b *testing.B) {
		for b.Loop() {
			tally := must(log.Decisions(b.Context(), func(history.Difference) error { return nil }))
			records = tally.Decisions
		}
		rate(b)
	})
}
