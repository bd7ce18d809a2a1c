package store

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

const diskSize = 4 << 20

// smallDisk returns a data directory on a file system of its own, and a path beside it.
func smallDisk(t *testing.T) (dir, ballast string) {
	root := t.TempDir()
	if err := unix.Mount("tmpfs", root, "tmpfs", 0, "size=4m"); err != nil {
		t.Skipf("cannot mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { must(t, unix.Unmount(root, unix.MNT_DETACH)) })
	return filepath.Join(root, "data"), filepath.Join(root, "ballast")
}

// appendUntilRefused returns the last sequence stored.
func appendUntilRefused(t *testing.T, s *Store, last uint64) uint64 {
	t.Helper()
	for ctx := deadline(t); ; last++ {
		if err := addRecord(ctx, s, last); errors.Is(err, eventlog.ErrUnavailable) {
			return last
		} else if err != nil {
			t.Fatal(err)
		}
	}
}

func wantRecovery(t *testing.T, s *Store, stored uint64) {
	t.Helper()
	eventually(t, "the log is healthy", func() bool { return s.Log().Healthy() == nil })
	must(t, addRecord(t.Context(), s, stored))
	wantRecords(t, s, stored+1)
}

func TestLogFillsTheDisk(t *testing.T) {
	t.Parallel()
	dir, ballast := smallDisk(t)
	must(t, os.WriteFile(ballast, make([]byte, diskSize/8), 0o600))
	s := open(t, Options{Dir: dir})
	stored := appendUntilRefused(t, s, 0)
	if used := stored * uint64(len(record(1))); used < diskSize*3/4 {
		t.Errorf("the log stopped at %d bytes", used)
	}
	wantError(t, s.Log().Healthy(), "the log is unavailable")
	must(t, s.Close())

	s = open(t, Options{Dir: dir})
	wantError(t, s.Log().Healthy(), "the disk is full")
	wantRecords(t, s, stored)
	must(t, os.Remove(ballast))
	wantRecovery(t, s, stored)
}

func TestSomeoneElseFillsTheDisk(t *testing.T) {
	t.Parallel()
	dir, ballast := smallDisk(t)
	s := open(t, Options{Dir: dir})
	must(t, addRecord(t.Context(), s, 0))
	wantError(t, os.WriteFile(ballast, make([]byte, diskSize), 0o600), "no space")
	eventually(t, "the log is unhealthy", func() bool { return s.Log().Healthy() != nil })
	if stored := appendUntilRefused(t, s, 1); stored != 1 {
		t.Errorf("%d records fitted on a full disk", stored)
	}
	must(t, os.Remove(ballast))
	wantRecovery(t, s, 1)
}

// A limit on file size makes a write fail half-way with the disk far from full,
// as a quota would, and needs no privilege. It binds the whole process, so this test runs alone.
func TestFailedWriteIsRefusedAndRecovers(t *testing.T) {
	s := open(t, Options{Dir: t.TempDir()})
	var usual unix.Rlimit
	must(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &usual))
	lift := func() { must(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &usual)) }
	defer lift()
	must(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: probeSize - 1, Max: usual.Max}))

	stored := appendUntilRefused(t, s, 0)
	if stored == 0 {
		t.Error("nothing was stored")
	}
	wantError(t, s.Log().Healthy(), "the log is unavailable")
	wantRecords(t, s, stored)
	lift()
	wantRecovery(t, s, stored)
}
