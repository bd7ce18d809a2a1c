// Package archive is the log beyond its stream: a directory of files that hold older records, and snapshots (docs/storage.md).
package archive

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/segment"
)

// The parts of a file besides its records.
const (
	CallsPart      = "calls"      // A standing.Ended a line.
	OldestPart     = "oldest"     // An [Oldest].
	SealPart       = "seal"       // The record of the seal that closes it.
	CheckpointPart = "checkpoint" // In a snapshot.
)

// Oldest is the oldest call that is in progress at a file's end.
type Oldest struct {
	First       uint64    `json:"first"`
	RequestedAt time.Time `json:"requested_at,omitzero"`
}

// Name is a file's, which says enough to pass over it unopened. Its times are whole seconds.
type Name struct {
	Snapshot       bool
	After, Through uint64    // Its sequences. A snapshot has only the second.
	From, Until    time.Time // Likewise.
}

const (
	stamp                      = "20060102T150405Z"
	recordsForm, snapshotsForm = "records-%012d-%012d-%16s-%16s.zst", "snapshot-%012d-%16s.zst"
)

func (n Name) String() string {
	until := n.Until.Add(time.Second - 1).UTC().Format(stamp)
	if n.Snapshot {
		return fmt.Sprintf(snapshotsForm, n.Through, until)
	}
	return fmt.Sprintf(recordsForm, n.After+1, n.Through, n.From.UTC().Format(stamp), until)
}

// ParseName reports false for what is no file of ours.
func ParseName(text string) (n Name, ok bool) {
	var from, until string
	if n.Snapshot = strings.HasPrefix(text, "snapshot"); n.Snapshot {
		_, _ = fmt.Sscanf(text, snapshotsForm, &n.Through, &until) // The comparison finds any failure.
	} else {
		_, _ = fmt.Sscanf(text, recordsForm, &n.After, &n.Through, &from, &until)
		n.After--
	}
	n.From, _ = time.Parse(stamp, from)
	n.Until, _ = time.Parse(stamp, until)
	return n, n.String() == text && n.After < n.Through
}

// Contents are the files of a directory at one moment, each kind in order.
type Contents struct{ Records, Snapshots []Name }

// End returns the last sequence that is archived. If every file has expired, that is where the snapshot which stands for them is.
func (c *Contents) End() uint64 {
	if len(c.Records) > 0 {
		return c.Records[len(c.Records)-1].Through
	}
	return c.Start()
}

// Start returns the sequence after which the archive begins. It is zero unless some has expired.
func (c *Contents) Start() uint64 {
	switch {
	case len(c.Records) > 0:
		return c.Records[0].After
	case len(c.Snapshots) > 0:
		return c.Snapshots[len(c.Snapshots)-1].Through
	}
	return 0
}

// Whole returns an error if a file is missing between two others, or the snapshot that stands for what has expired.
func (c *Contents) Whole() error {
	for i, n := range c.Records[min(len(c.Records), 1):] {
		if c.Records[i].Through != n.After {
			return fmt.Errorf("the archive lacks the file with sequences %d to %d", c.Records[i].Through+1, n.After)
		}
	}
	if c.Start() > 0 && !slices.ContainsFunc(c.Snapshots, func(n Name) bool { return n.Through == c.Start() }) {
		return fmt.Errorf("the archive lacks the files up to sequence %d", c.Start())
	}
	return nil
}

// Directory is an archive. Its methods are safe for concurrent use, beside one writer.
type Directory struct {
	Path     string // Empty for a node that keeps none.
	Key      segment.Key
	contents atomic.Pointer[Contents]
	sound    atomic.Pointer[Name]
}

// Open lists a directory, which need not exist. It changes nothing.
func Open(path string, key segment.Key) (*Directory, error) {
	d, c := &Directory{Path: path, Key: key}, new(Contents)
	d.contents.Store(c)
	files, err := os.ReadDir(path)
	if errors.Is(err, fs.ErrNotExist) {
		return d, nil
	}
	for _, file := range files { // Their names sort by sequence.
		if n, ok := ParseName(file.Name()); ok {
			*c.of(n) = append(*c.of(n), n)
		}
	}
	return d, err
}

func (c *Contents) of(n Name) *[]Name {
	if n.Snapshot {
		return &c.Snapshots
	}
	return &c.Records
}

// Contents returns them. They must not be changed.
func (d *Directory) Contents() *Contents { return d.contents.Load() }

// PathOf returns where a file is, or is to be.
func (d *Directory) PathOf(n Name) string { return filepath.Join(d.Path, n.String()) }

// Open opens one of its files.
func (d *Directory) Open(n Name) (*segment.File, error) { return segment.Open(d.PathOf(n), d.Key) }

// Part returns one part of one of its files.
func (d *Directory) Part(n Name, part string) ([]byte, error) {
	f, err := d.Open(n)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Part(part)
}

// Added notes a file that has been put in its place.
func (d *Directory) Added(n Name) {
	n, _ = ParseName(n.String()) // That rounds its times.
	d.change(n, func(all []Name) []Name {
		all = append(slices.DeleteFunc(all, func(other Name) bool { return other == n }), n)
		slices.SortFunc(all, func(a, b Name) int { return cmp.Compare(a.Through, b.Through) })
		return all
	})
}

// Remove deletes a file.
func (d *Directory) Remove(n Name) error {
	d.change(n, func(all []Name) []Name { return slices.DeleteFunc(all, func(other Name) bool { return other == n }) })
	return os.Remove(d.PathOf(n))
}

func (d *Directory) change(n Name, edit func([]Name) []Name) {
	c := *d.Contents()
	*c.of(n) = edit(slices.Clone(*c.of(n)))
	d.contents.Store(&c)
}

// Receive adds a file that was made elsewhere, once all of it has come and is sound.
func (d *Directory) Receive(n Name, write func(io.Writer) error) error {
	file, err := os.CreateTemp(d.Path, segment.Scratch)
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	if err = write(file); err == nil {
		err = segment.Adopt(file, d.PathOf(n), d.Key)
	}
	if err == nil {
		d.Added(n)
	}
	return err
}
