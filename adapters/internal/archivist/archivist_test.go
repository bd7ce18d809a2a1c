package archivist

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/segment"
	"github.com/mcptt/mcptt/adapters/internal/stored"
)

func TestSnapshotsGoOnAfterAClockThatWasAhead(t *testing.T) {
	s := scene.New(t)
	for _, leap := range []time.Duration{0, 9000 * time.Hour, -9000 * time.Hour, time.Hour} {
		s.Wait(leap)
		s.Invite("alice", "bob", scene.Forbidden)
	}
	files, _ := archive.Open(t.TempDir(), nil)
	log := &archive.Log{Hot: eventlog.NewMemory(), Directory: files}
	a, _, err := Open(t.Context(), Options{Log: log, Sealer: new(seal.Sealer), Hot: time.Hour, Logger: slog.Default()}, nil)
	s.Fill(log.Hot)
	for through := uint64(1); err == nil && through <= uint64(len(s.Entries)); through++ {
		err = a.archive(t.Context(), seal.Closing{Through: through})
		if all := files.Contents().Snapshots; err == nil && all[len(all)-1].Through != through {
			t.Errorf("after file %d the snapshots are %v", through, all)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestARecoveryThatTheOthersOvertakeEnds(t *testing.T) {
	check := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	hub, err := server.NewServer(&server.Options{DontListen: true, NoSigs: true})
	check(err)
	hub.Start()
	defer hub.Shutdown()
	conn, err := nats.Connect("", nats.InProcessServer(hub))
	check(err)
	defer conn.Close()
	stream := eventlog.NewMemory()
	open := func(node string) *Archivist {
		files, err := archive.Open(t.TempDir(), nil)
		check(err)
		_, err = Serve(conn, node, files)
		check(err)
		log := &archive.Log{Hot: stream, Directory: files}
		a, _, err := Open(t.Context(), Options{Log: log, Sealer: new(seal.Sealer), Logger: slog.Default(), Conn: conn, Node: node}, nil)
		check(err)
		return a
	}
	running, starting := open("a"), open("b")

	s := scene.New(t)
	for range 3 {
		s.Invite("alice", "bob", scene.Forbidden)
	}
	s.Fill(stream)
	end := uint64(len(s.Entries))
	check(running.archive(t.Context(), seal.Closing{Through: end}))
	check(stream.Trim(t.Context(), end-1))

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var read uint64
	check(starting.KeepUpDuring(ctx, func(ctx context.Context) error {
		for e, err := range starting.Log.Follow(ctx, 0) {
			if read++; err != nil || e.Sequence == end {
				return err
			}
		}
		return nil
	}))
	if read != end {
		t.Errorf("it read %d of %d records", read, end)
	}
}

func TestAFileIsTheSameHoweverMuchWasWrittenAhead(t *testing.T) {
	s := scene.New(t)
	for range 4 {
		s.Invite("alice", "bob").Answer().HangUp()
	}
	end := uint64(len(s.Entries))
	closing := seal.Closing{Through: end - 5}
	// The archivist is given the records after one sequence, and writes ahead up to another.
	filesWith := func(projectedAfter, ahead uint64) (files [][]byte) {
		dir, _ := archive.Open(t.TempDir(), nil)
		log := &archive.Log{Hot: eventlog.NewMemory(), Directory: dir}
		a, _, err := Open(t.Context(), Options{Log: log, Sealer: new(seal.Sealer), Hot: time.Hour, Logger: slog.Default()}, nil)
		s.Fill(log.Hot)
		for r, failure := range stored.Decoded(log.Hot.Read(t.Context(), eventlog.Query{After: projectedAfter})) {
			if err = errors.Join(err, failure); r.Sequence != 5 { // As if the projector could not decode it.
				a.Project(r.Sequence, r.Record)
			}
		}
		err = errors.Join(err, a.advance(t.Context(), ahead, time.Time{}), a.archive(t.Context(), closing), a.archive(t.Context(), seal.Closing{Through: end}))
		left, _ := filepath.Glob(filepath.Join(dir.Path, segment.Scratch+"*"))
		for _, n := range dir.Contents().Records {
			data, failure := os.ReadFile(dir.PathOf(n))
			files, err = append(files, data), errors.Join(err, failure)
		}
		if err != nil || len(files) != 2 || left != nil {
			t.Fatalf("%d files, and %q: %v", len(files), left, err)
		}
		return files
	}
	want := filesWith(end, 0)
	for _, projectedAfter := range []uint64{0, 3, closing.Through, end} {
		for _, ahead := range []uint64{0, 2, 7, closing.Through, closing.Through + 1} {
			if !slices.EqualFunc(filesWith(projectedAfter, ahead), want, bytes.Equal) {
				t.Errorf("with the records after %d, and written up to %d, the files differ", projectedAfter, ahead)
			}
		}
	}
}
