package store

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
)

const childDir = "MCPTT_TEST_STORE_DIR"

// TestMain doubles as the process that the tests kill.
func TestMain(m *testing.M) {
	if dir := os.Getenv(childDir); dir != "" {
		fmt.Fprintln(os.Stderr, appendUntilKilled(context.Background(), dir))
		os.Exit(1)
	}
	m.Run()
}

// appendUntilKilled prints 0 before it opens the directory, and then each acknowledged sequence.
func appendUntilKilled(ctx context.Context, dir string) error {
	fmt.Println(0)
	s, err := Open(ctx, Options{Dir: dir})
	if err != nil {
		return err
	}
	last, err := s.Log().End(ctx)
	for ; err == nil; last++ {
		if err = addRecord(ctx, s, last); err == nil {
			fmt.Println(last + 1)
		}
	}
	return err
}

type child struct {
	t            *testing.T
	cmd          *exec.Cmd
	lines        *bufio.Scanner
	acknowledged uint64
}

func startChild(t *testing.T, dir string) *child {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	cmd := exec.CommandContext(deadline(t), self)
	cmd.Env, cmd.Stderr = append(os.Environ(), childDir+"="+dir), os.Stderr
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	c := &child{t: t, cmd: cmd, lines: bufio.NewScanner(out)}
	c.awaitSequence(0)
	return c
}

func (c *child) next() bool {
	if !c.lines.Scan() {
		return false
	}
	sequence, err := strconv.ParseUint(c.lines.Text(), 10, 64)
	must(c.t, err)
	c.acknowledged = sequence
	return true
}

func (c *child) awaitSequence(sequence uint64) {
	c.t.Helper()
	for c.next() {
		if c.acknowledged >= sequence {
			return
		}
	}
	c.t.Fatalf("the child ended by itself: %v", c.cmd.Wait())
}

// kill sends SIGKILL, and returns the last sequence that the child saw acknowledged.
func (c *child) kill() uint64 {
	c.t.Helper()
	must(c.t, c.cmd.Process.Kill())
	for c.next() {
		continue
	}
	wantError(c.t, c.cmd.Wait(), "killed")
	return c.acknowledged
}

func TestKillLosesNothingAcknowledged(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	var stored uint64
	for _, more := range []uint64{1, 50, 300} {
		c := startChild(t, dir)
		c.awaitSequence(stored + more)
		acknowledged := c.kill()

		before := survey(t, dir)
		stored = records(t, openCopy(t, dir))
		wantUnchanged(t, dir, before)
		if stored != acknowledged && stored != acknowledged+1 {
			t.Fatalf("%d records were acknowledged, and %d are stored", acknowledged, stored)
		}
	}
	s := open(t, Options{Dir: dir})
	wantRecords(t, s, stored)
	must(t, addRecord(t.Context(), s, stored))
}

func TestRunningNodeKeepsItsDirectory(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c := startChild(t, dir)
	c.awaitSequence(1)
	_, err := Open(t.Context(), Options{Dir: dir})
	wantError(t, err, "another process")
	_, err = OpenCopy(t.Context(), dir, nil)
	wantError(t, err, "--server")
	c.kill()
}

func TestKillDuringTheFirstStart(t *testing.T) {
	t.Parallel()
	for _, path := range []string{".", identityFile, "jetstream", streamDir, streamDir + "/msgs/1.blk", streamDir + "/meta.sum"} {
		t.Run(filepath.Base(path), func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "data")
			c := startChild(t, dir)
			for ctx := deadline(t); ctx.Err() == nil; { // No pause: these files follow each other within a millisecond.
				if _, err := os.Stat(filepath.Join(dir, path)); err == nil {
					break
				}
			}
			c.kill()
			wantUsable(t, dir)
		})
	}
}

// A real kill cannot be aimed at every moment, so these are the directories that one could leave.
func TestEveryStageOfTheFirstStartOpens(t *testing.T) {
	t.Parallel()
	latestFirst := []string{
		streamDir + "/msgs/index.db", streamDir + "/meta.sum", streamDir + "/meta.inf", streamDir + "/msgs/1.blk",
		streamDir + "/obs", streamDir + "/msgs", streamDir, "jetstream", identityFile,
	}
	for i, missing := range latestFirst {
		t.Run("before "+filepath.Base(missing), func(t *testing.T) {
			dir := stoppedNode(t, 0)
			replaceIn(t, filepath.Join(dir, identityFile), `"has_log": true`, `"has_log": false`)
			must(t, os.WriteFile(filepath.Join(dir, scratchFile), []byte(`{"for`), 0o600))
			for _, path := range latestFirst[:i+1] {
				must(t, os.RemoveAll(filepath.Join(dir, path)))
			}
			wantUsable(t, dir)
		})
	}
}

func TestRecordsAreKeptWhateverTheIdentitySays(t *testing.T) {
	t.Parallel()
	dir := stoppedNode(t, 2)
	replaceIn(t, filepath.Join(dir, identityFile), `"has_log": true`, `"has_log": false`)
	wantRecords(t, open(t, Options{Dir: dir}), 2)
}

// wantUsable checks that a directory opens, takes a record, and still has it at the start after that.
func wantUsable(t *testing.T, dir string) {
	t.Helper()
	s := open(t, Options{Dir: dir})
	stored := records(t, s)
	must(t, addRecord(t.Context(), s, stored))
	must(t, s.Close())
	wantRecords(t, open(t, Options{Dir: dir}), stored+1)
}

// A power cut can tear the last record, and leave JetStream's index ahead of its blocks.
func TestTornTail(t *testing.T) {
	t.Parallel()
	dir := stoppedNode(t, 5)
	must(t, os.Truncate(filepath.Join(dir, streamDir, "msgs/1.blk"), int64(len(record(1)))*7/2))
	s := open(t, Options{Dir: dir})
	if end, err := s.Log().End(t.Context()); end != 3 || err != nil {
		t.Errorf("End = %d, %v", end, err)
	}
	wantRecords(t, s, 3)
	sequence, err := s.Log().Append(t.Context(), "call.a", 3, []byte("next"))
	must(t, err)
	if end, err := s.Log().End(t.Context()); end != sequence || err != nil {
		t.Errorf("after sequence %d, End = %d, %v", sequence, end, err)
	}
}
