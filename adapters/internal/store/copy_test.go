package store

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

func openCopy(t *testing.T, dir string) *Store {
	t.Helper()
	s, err := OpenCopy(deadline(t), dir, nil)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func TestCopyLeavesNoTrace(t *testing.T) {
	dir, temporary := stoppedNode(t, 3), t.TempDir()
	chmodAll(t, dir, 0o500, 0o400)
	t.Cleanup(func() { chmodAll(t, dir, 0o700, 0o600) })
	t.Setenv("TMPDIR", temporary)
	before := survey(t, dir)

	first, second := openCopy(t, dir), openCopy(t, dir)
	wantRecords(t, first, 3)
	wantRecords(t, second, 3)
	if first.Node() != "node1" {
		t.Errorf("node %q", first.Node())
	}
	if err := addRecord(t.Context(), first, 3); !errors.Is(err, eventlog.ErrUnavailable) {
		t.Errorf("append to a copy: %v", err)
	}
	must(t, errors.Join(first.Close(), second.Close()))

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := OpenCopy(ended, dir, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("with an ended context: %v", err)
	}
	wantUnchanged(t, dir, before)
	if left := survey(t, temporary); len(left) > 1 {
		t.Errorf("left behind: %v", left)
	}
}

func TestNodeCanStartWhileACopyIsOpen(t *testing.T) {
	t.Parallel()
	dir := stoppedNode(t, 1)
	copied := openCopy(t, dir)
	must(t, addRecord(t.Context(), open(t, Options{Dir: dir}), 1))
	wantRecords(t, copied, 1)
}

func TestCopyCreatesNoDirectory(t *testing.T) {
	t.Parallel()
	empty := t.TempDir()
	before := survey(t, empty)
	_, err := OpenCopy(t.Context(), empty, nil)
	wantError(t, err, "not mcptt's")
	_, err = OpenCopy(t.Context(), filepath.Join(empty, "missing"), nil)
	wantError(t, err, "no such file")
	wantUnchanged(t, empty, before)
}

func TestCopyNeverWritesThroughALink(t *testing.T) {
	t.Parallel()
	dir, elsewhere := stoppedNode(t, 1), t.TempDir()
	blocks, moved := filepath.Join(dir, streamDir, "msgs"), filepath.Join(elsewhere, "msgs")
	must(t, errors.Join(os.Rename(blocks, moved), os.Symlink(moved, blocks)))
	before := survey(t, elsewhere)
	_, err := OpenCopy(t.Context(), dir, nil)
	wantError(t, err, "cannot copy")
	wantUnchanged(t, elsewhere, before)
}

func chmodAll(t *testing.T, dir string, directories, files fs.FileMode) {
	t.Helper()
	for path := range survey(t, dir) {
		mode := files
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			mode = directories
		}
		must(t, os.Chmod(path, mode))
	}
}
