package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/segment"
)

// OpenCopy opens the log of a stopped node for reading, and leaves its
// directory as it is. JetStream writes wherever it reads, so it is given a copy
// in the system's temporary directory, which Close removes. An archive is read in place, and can also be named on its own.
func OpenCopy(ctx context.Context, dir string, key segment.Key) (*Store, error) {
	if dir == "" {
		return nil, errors.New("no data directory was named")
	}
	s := &Store{}
	if err := s.openCopy(ctx, dir, key); err != nil {
		return nil, errors.Join(fmt.Errorf("data directory %s: %w", dir, err), s.Close())
	}
	return s, nil
}

func (s *Store) openCopy(ctx context.Context, dir string, key segment.Key) error {
	if s.openArchive(ctx, dir, key) {
		return nil
	}
	temporary, err := os.MkdirTemp("", "mcptt-copy-")
	if err != nil {
		return err
	}
	s.onClose(func() error { return os.RemoveAll(temporary) })
	if s.id, err = copyLog(ctx, dir, temporary, key); err != nil {
		return err
	}
	if s.whole.Directory, err = archive.Open(filepath.Join(dir, archiveDir), key); err != nil {
		return err
	}
	if err := s.start(ctx, Options{Dir: temporary, Key: key}); err != nil {
		return err
	}
	s.log.Suspend(errors.New("it is a copy, for reading only"))
	return nil
}

// openArchive reports whether a directory is an archive with no stream, or a backup that no node has started on.
func (s *Store) openArchive(ctx context.Context, dir string, key segment.Key) bool {
	if _, err := os.Stat(filepath.Join(dir, identityFile)); !errors.Is(err, fs.ErrNotExist) {
		return false
	}
	for _, path := range []string{dir, filepath.Join(dir, archiveDir)} {
		if files, err := archive.Open(path, key); err == nil && files.Contents().End() > 0 {
			s.whole = archive.Log{Hot: eventlog.NewMemory(), Directory: files}
			return s.whole.Trim(ctx, files.Contents().End()) == nil
		}
	}
	return false
}

func copyLog(ctx context.Context, from, to string, key segment.Key) (identity, error) {
	lock := lockOn(from)
	if locked, err := lock.TryRLock(); !locked {
		return identity{}, cmp.Or(err, errors.New("a running node is using it: ask that node, with --server"))
	}
	defer lock.Close()
	id, err := readIdentity(from)
	if errors.Is(err, fs.ErrNotExist) {
		return id, fmt.Errorf("it has no %s, so it is not mcptt's: name the directory that was given to mcptt serve --data", identityFile)
	}
	if err = cmp.Or(err, id.checkKey(key)); err != nil {
		return id, err
	}
	if held, err := holdsLog(from, id); err != nil || !held {
		return id, err
	}
	files := streamDir
	if id.Mode == clustered { // A server on its own would refuse the description of a replicated stream.
		files += "/msgs"
		if err := cmp.Or(makeEmptyStream(ctx, to, key), os.RemoveAll(filepath.Join(to, files))); err != nil {
			return id, err
		}
	}
	if err := os.CopyFS(filepath.Join(to, files), source{ctx, os.DirFS(filepath.Join(from, files))}); err != nil {
		return id, fmt.Errorf("cannot copy its log to %s (TMPDIR chooses the place): %w", to, err)
	}
	return id, nil
}

func makeEmptyStream(ctx context.Context, dir string, key segment.Key) error {
	s := new(Store)
	return errors.Join(s.start(ctx, Options{Dir: dir, Key: key}), s.Close())
}

// source lets a context end a copy. It also withholds ReadLink, so that a
// symbolic link is an error and not a way for the server to write to the original.
type source struct {
	ctx   context.Context
	files fs.FS
}

func (s source) Open(name string) (fs.File, error) {
	if err := s.ctx.Err(); err != nil {
		return nil, err
	}
	return s.files.Open(name)
}
