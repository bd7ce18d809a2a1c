package store

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/uuid"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

func TestNewDirectory(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "not", "there")
	var logged bytes.Buffer
	s := open(t, Options{Dir: dir, Logger: slog.New(slog.NewTextHandler(&logged, nil))})
	if s.Node() != "node1" || s.Log().Healthy() != nil {
		t.Errorf("node %q, health %v", s.Node(), s.Log().Healthy())
	}
	if addr := s.server.server.Addr(); addr != nil {
		t.Errorf("the server listens on %v", addr)
	}
	must(t, s.Close())
	if logged.Len() > 0 {
		t.Errorf("a clean start and stop logged:\n%s", &logged)
	}
	if info, err := os.Stat(dir); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("directory: %v, %v", info, err)
	}
	text, err := os.ReadFile(filepath.Join(dir, "identity.json"))
	var got map[string]any
	must(t, errors.Join(err, json.Unmarshal(text, &got)))
	must(t, uuid.Validate(fmt.Sprint(got["log_id"])))
	want := map[string]any{"format": 1.0, "mode": "standalone", "node": "node1", "log_id": got["log_id"], "has_log": true}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestReopening(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	must(t, os.Mkdir(filepath.Join(dir, "lost+found"), 0o700))
	ids := map[uuid.UUID]bool{}
	for i, o := range []Options{{Node: "Rack-1_b"}, {SyncAlways: true}, {Node: "Rack-1_b"}} {
		o.Dir = dir
		s := open(t, o)
		if s.Node() != "Rack-1_b" || s.server.server.JetStreamConfig().SyncAlways != o.SyncAlways {
			t.Errorf("node %q, configuration %+v", s.Node(), s.server.server.JetStreamConfig())
		}
		wantRecords(t, s, uint64(i))
		must(t, addRecord(t.Context(), s, uint64(i)))
		ids[s.id.LogID] = true
		must(t, s.Close())
	}
	if len(ids) != 1 {
		t.Errorf("log ids: %v", ids)
	}
}

func TestLargestRecord(t *testing.T) {
	t.Parallel()
	s := open(t, Options{Dir: t.TempDir()})
	if sequence, err := s.Log().Append(t.Context(), "call.a", 0, make([]byte, eventlog.MaxRecord)); sequence != 1 || err != nil {
		t.Errorf("Append = %d, %v", sequence, err)
	}
}

// Both ways of opening refuse these, and neither changes anything in doing so.
func TestUnfitDirectoryIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	remove := func(path string) func(*testing.T, string) {
		return func(t *testing.T, dir string) { must(t, os.RemoveAll(filepath.Join(dir, path))) }
	}
	edit := func(from, to string) func(*testing.T, string) {
		return func(t *testing.T, dir string) { replaceIn(t, filepath.Join(dir, identityFile), from, to) }
	}
	for name, c := range map[string]struct {
		spoil func(*testing.T, string)
		want  string
	}{
		"newer format":     {edit(`"format": 1,`, `"format": 2, "node": [],`), "use a newer mcptt"},
		"damaged identity": {edit(`}`, ``), "damaged"},
		"bad node name":    {edit(`node1`, `a.b`), "damaged"},
		"not ours":         {remove(identityFile), "not mcptt's"},
		"store gone":       {remove("jetstream"), "log is gone"},
		"records gone":     {remove(streamDir + "/msgs/1.blk"), "log is gone"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := stoppedNode(t, 1)
			c.spoil(t, dir)
			before := survey(t, dir)
			for range 2 { // The first refusal must not keep the lock.
				_, err := Open(t.Context(), Options{Dir: dir})
				wantError(t, err, dir, c.want)
				_, err = OpenCopy(t.Context(), dir, nil)
				wantError(t, err, dir, c.want)
			}
			wantUnchanged(t, dir, before)
		})
	}
}

// JetStream would delete the log of a node that joined a cluster.
func TestDirectoryKeepsItsMode(t *testing.T) {
	t.Parallel()
	dir := stoppedNode(t, 1)
	before := survey(t, dir)
	_, err := Open(t.Context(), Options{Dir: dir, Cluster: &Cluster{Listen: "127.0.0.1:6222"}})
	wantError(t, err, dir, `made in "standalone" mode`)
	wantUnchanged(t, dir, before)

	replaceIn(t, filepath.Join(dir, identityFile), `"standalone"`, `"cluster"`)
	_, err = Open(t.Context(), Options{Dir: dir})
	wantError(t, err, dir, `made in "cluster" mode`)
}

func TestBadOptionsAreRefused(t *testing.T) {
	t.Parallel()
	dir := stoppedNode(t, 0)
	for o, want := range map[*Options]string{
		{}:                          "no data directory",
		{Dir: dir, Node: "node2"}:   `belongs to node "node1", not "node2"`,
		{Dir: dir, Node: "a.b"}:     "letters, digits",
		{Dir: dir, Node: "node1\n"}: "letters, digits",
		{Dir: dir, Node: strings.Repeat("n", 64)}: "up to 63",
		{Dir: filepath.Join(dir, identityFile)}:   "not a directory",
	} {
		_, err := Open(t.Context(), *o)
		wantError(t, err, want)
	}
}

// JetStream only warns of such a stream, and would let us create an empty one over it.
func TestUnreadableStreamIsNotReplaced(t *testing.T) {
	t.Parallel()
	dir := stoppedNode(t, 2)
	description := filepath.Join(dir, streamDir, "meta.inf")
	replaceIn(t, description, "event log", "event lag")
	var logged bytes.Buffer
	_, err := Open(t.Context(), Options{Dir: dir, Logger: slog.New(slog.NewTextHandler(&logged, nil))})
	wantError(t, err, "cannot be opened", "backup")
	if !strings.Contains(logged.String(), "checksums do not match") {
		t.Errorf("the server's warning is missing from:\n%s", &logged)
	}
	replaceIn(t, description, "event lag", "event log")
	wantRecords(t, open(t, Options{Dir: dir}), 2)
}

func open(t testing.TB, o Options) *Store {
	t.Helper()
	s, err := Open(deadline(t), o)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func stoppedNode(t *testing.T, records uint64) (dir string) {
	t.Helper()
	dir = t.TempDir()
	s := open(t, Options{Dir: dir})
	for last := range records {
		must(t, addRecord(t.Context(), s, last))
	}
	must(t, s.Close())
	return dir
}

// The tests' logs hold one aggregate, whose records follow from their sequences.
func record(sequence uint64) []byte { return bytes.Repeat(fmt.Appendf(nil, "%07d ", sequence), 512) }

func addRecord(ctx context.Context, s *Store, last uint64) error {
	sequence, err := s.Log().Append(ctx, "call.a", last, record(last+1))
	if err == nil && sequence != last+1 {
		return fmt.Errorf("record %d was stored as %d", last+1, sequence)
	}
	return err
}

// records checks every record, and returns their number.
func records(t *testing.T, s *Store) (n uint64) {
	t.Helper()
	for e, err := range s.Log().Read(deadline(t), eventlog.Query{}) {
		if n++; err != nil || e.Sequence != n || !bytes.Equal(e.Data, record(n)) {
			t.Fatalf("record %d: sequence %d, %.16q, %v", n, e.Sequence, e.Data, err)
		}
	}
	return n
}

func wantRecords(t *testing.T, s *Store, want uint64) {
	t.Helper()
	if got := records(t, s); got != want {
		t.Errorf("the log holds %d records, want %d", got, want)
	}
}

// survey returns the mode, size and time of everything in a directory.
func survey(t *testing.T, dir string) map[string]string {
	t.Helper()
	found := map[string]string{}
	must(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			found[path] = fmt.Sprint(info.Mode(), info.Size(), info.ModTime())
		}
		return err
	}))
	return found
}

func wantUnchanged(t *testing.T, dir string, before map[string]string) {
	t.Helper()
	if diff := cmp.Diff(before, survey(t, dir)); diff != "" {
		t.Errorf("the directory changed:\n%s", diff)
	}
}

func replaceIn(t *testing.T, path, from, to string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil || !bytes.Contains(text, []byte(from)) {
		t.Fatalf("no %q in %q: %v", from, text, err)
	}
	must(t, os.WriteFile(path, bytes.Replace(text, []byte(from), []byte(to), 1), 0o600))
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v, want an error with %q", err, part)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func deadline(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for ctx, tick := deadline(t), time.Tick(5*time.Millisecond); !holds(); <-tick {
		if ctx.Err() != nil {
			t.Fatalf("still waiting until %s", what)
		}
	}
}
