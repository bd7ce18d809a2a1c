package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const (
	// Appends stop when less than the reserve is free, since a write that fails
	// costs a restart of the server. It is more than is written between two checks.
	reserveMax   = 32 << 20
	reserveShare = 32 // A small disk keeps only one part in this many.

	// probeSize is more than a file system would keep in an inode or in slack.
	probeSize = 64 << 10
)

func room(dir string) (size, free uint64, err error) {
	var disk unix.Statfs_t
	if err := unix.Statfs(dir, &disk); err != nil {
		return 0, 0, fmt.Errorf("cannot examine the disk: %w", err)
	}
	return disk.Blocks * uint64(disk.Bsize), disk.Bavail * uint64(disk.Bsize), nil
}

// Free returns how many bytes the data directory's disk has left, or 0 if that cannot be told.
func (s *Store) Free() uint64 {
	_, free, _ := room(s.server.options.Dir)
	return free
}

// checkRoom returns an error unless the disk has the given number of reserves free.
func checkRoom(dir string, reserves uint64) error {
	size, free, err := room(dir)
	if err != nil {
		return err
	}
	if reserve := min(reserveMax, size/reserveShare); free < reserves*reserve {
		return fmt.Errorf("the disk is full: %d KiB are free, and %d KiB are needed", free>>10, (resumeReserves*reserve)>>10)
	}
	return nil
}

// checkWritable finds what free space does not show, such as a quota or a failing disk.
func checkWritable(dir string) error {
	scratch := filepath.Join(dir, scratchFile)
	err := writeSynced(scratch, make([]byte, probeSize))
	if removal := os.Remove(scratch); err == nil {
		return removal
	}
	return err
}

func writeSynced(path string, data []byte) error {
	if err := os.WriteFile(path, data, 0o600); err != nil {
		return err
	}
	return syncPath(path)
}

// replaceFile does so wholly or not at all, by way of a scratch file in the same directory.
func replaceFile(path, scratch string, data []byte) error {
	if err := writeSynced(scratch, data); err != nil {
		return err
	}
	return cmp.Or(os.Rename(scratch, path), syncPath(filepath.Dir(path)))
}

func syncPath(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// syncTree makes everything under root durable. JetStream syncs neither a new
// stream's description, nor its last writes when it stops, nor those of a
// process that was killed.
func syncTree(root string) error {
	return filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if err == nil {
			err = syncPath(path)
		}
		if errors.Is(err, fs.ErrNotExist) { // The server tidies up as it starts.
			return nil
		}
		return err
	})
}
