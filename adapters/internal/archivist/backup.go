package archivist

import (
	"archive/tar"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/segment"
	"github.com/mcptt/mcptt/events"
)

// A backup is a tar file of the archive's files, and last of one more with what is only in the stream.
const tailName = "tail.zst"

// Backup writes the whole log as it is now. What is encrypted stays so.
func Backup(ctx context.Context, log *archive.Log, to io.Writer) error {
	c := log.Contents()
	if err := c.Whole(); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "mcptt-backup-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	tail := dir + "/" + tailName
	if err := writeTail(log.Read(ctx, eventlog.Query{After: c.End()}), dir, tail, log.Key); err != nil {
		return err
	}
	files := tar.NewWriter(to)
	for _, n := range slices.Concat(c.Records, c.Snapshots) {
		err := addFile(files, n.String(), log.PathOf(n))
		if err != nil && (!n.Snapshot || n.Through == c.Start() || !errors.Is(err, os.ErrNotExist)) { // Others come and go.
			return err
		}
	}
	if err := addFile(files, tailName, tail); err != nil {
		return err
	}
	return files.Close()
}

func writeTail(entries func(func(eventlog.Entry, error) bool), dir, path string, key segment.Key) error {
	w, err := segment.Create(dir, key)
	if err != nil {
		return err
	}
	defer w.Discard()
	for e, err := range entries {
		if err != nil {
			return err
		}
		w.Add(e)
	}
	return w.Commit(path)
}

func addFile(files *tar.Writer, name, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err == nil {
		err = files.WriteHeader(&tar.Header{Name: name, Mode: 0o600, Size: info.Size(), ModTime: info.ModTime()})
	}
	if err == nil {
		_, err = io.Copy(files, file)
	}
	return err
}

// Restore makes an archive of a backup, in an empty directory, and returns its last sequence. A node's stream will go on from there.
func Restore(ctx context.Context, backup io.Reader, d *archive.Directory) (uint64, error) {
	for files := tar.NewReader(backup); ; {
		header, err := files.Next()
		if err != nil {
			return 0, fmt.Errorf("it is no backup, or has been cut short: %w", err)
		}
		copyTo := func(file io.Writer) error { _, err := io.Copy(file, files); return err } //nolint:gosec // A tar file is not compressed.
		if header.Name == tailName {
			return restoreTail(ctx, d, copyTo)
		}
		n, ours := archive.ParseName(header.Name)
		if !ours {
			return 0, fmt.Errorf("it is no backup: it has a file %.80q", header.Name)
		}
		if err := d.Receive(n, copyTo); err != nil {
			return 0, fmt.Errorf("%s: %w", n, err)
		}
	}
}

func restoreTail(ctx context.Context, d *archive.Directory, copyTo func(io.Writer) error) (uint64, error) {
	file, err := os.CreateTemp(d.Path, segment.Scratch)
	if err != nil {
		return 0, err
	}
	defer os.Remove(file.Name())
	if err := errors.Join(copyTo(file), file.Close()); err != nil {
		return 0, err
	}
	tail, err := segment.Open(file.Name(), d.Key)
	if err != nil {
		return 0, err
	}
	defer tail.Close()
	if len(tail.Blocks) == 0 {
		return d.Contents().End(), nil
	}
	a := &Archivist{Options: Options{Log: &archive.Log{Hot: eventlog.NewMemory(), Directory: d}, Hot: time.Hour, Logger: slog.New(slog.DiscardHandler)}}
	if _, err := a.load(func(uint64, *events.Record) {}); err != nil {
		return 0, err
	}
	if err := a.CatchUp(ctx); err != nil {
		return 0, err
	}
	last := tail.Blocks[len(tail.Blocks)-1].Last
	defer a.abandon()
	if err := a.addAll(ctx, tail.Read(eventlog.Query{}), last, func(int) {}); err != nil {
		return 0, err
	}
	return last, a.commit(seal.Closing{Through: last})
}
