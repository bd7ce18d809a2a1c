package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/archivist"
	"github.com/mcptt/mcptt/adapters/internal/segment"
)

// Restore makes a new data directory of a backup, and returns the log's last sequence. Any node can start on it: alone, or in a cluster.
func Restore(ctx context.Context, backup io.Reader, dir string, key segment.Key) (uint64, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return 0, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return 0, err
	}
	if i := slices.IndexFunc(entries, func(e fs.DirEntry) bool { return e.Name() != "lost+found" }); i >= 0 {
		return 0, fmt.Errorf("%s holds %q: restore into an empty or new directory", dir, entries[i].Name())
	}
	// Under this name no node will take half an archive for a whole one.
	scratch, err := os.MkdirTemp(dir, "restoring-")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(scratch)
	files, err := archive.Open(scratch, key)
	if err != nil {
		return 0, err
	}
	last, err := archivist.Restore(ctx, backup, files)
	if errors.Is(err, segment.ErrKey) { // The file that it names is a scratch one.
		return 0, fmt.Errorf("the backup: %w: give that with --storage-key", segment.ErrKey)
	}
	if err != nil {
		return 0, fmt.Errorf("the backup: %w", err)
	}
	return last, cmp.Or(os.Rename(scratch, filepath.Join(dir, archiveDir)), syncPath(dir))
}
