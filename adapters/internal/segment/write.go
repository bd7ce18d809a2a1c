package segment

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/stored"
)

// blockSize is how much is compressed together, and so how much is read for one record.
const blockSize = 256 << 10

// Scratch starts the name of a file that is not finished.
const Scratch = "writing-"

// Writer makes one file. Its first failure is kept for [Writer.Commit].
type Writer struct {
	File
	at      int64
	pending []byte
	block   Block
	places  map[string][]int // By aggregate: the blocks that have it. One in which it begins is there as its complement.
	err     error
}

// Create starts a file in a directory.
func Create(dir string, key Key) (*Writer, error) {
	file, err := os.CreateTemp(dir, Scratch)
	return &Writer{File: File{file: file, key: key, Index: Index{Version: version, Parts: map[string]span{}}}, places: map[string][]int{}}, err
}

// Add takes the next entry.
func (w *Writer) Add(e eventlog.Entry) {
	h, b := stored.HeaderOf(e.Data), &w.block
	if len(w.pending) == 0 {
		*b = Block{First: e.Sequence, From: h.Time}
	}
	b.Last, b.Until = e.Sequence, slices.MaxFunc([]time.Time{b.Until, h.Time}, time.Time.Compare)
	b.From = slices.MinFunc([]time.Time{b.From, h.Time}, time.Time.Compare)
	if at, here := w.places[e.Aggregate], len(w.Blocks); h.Number == 1 {
		w.places[e.Aggregate] = append(at, ^here)
	} else if len(at) == 0 || max(at[len(at)-1], ^at[len(at)-1]) != here {
		w.places[e.Aggregate] = append(at, here)
	}
	if w.pending = Append(w.pending, e); len(w.pending) >= blockSize {
		w.flush()
	}
}

func (w *Writer) flush() {
	if len(w.pending) > 0 {
		w.block.span = w.write(w.key.pack(w.pending, w.at, false))
		w.Blocks, w.Size, w.pending = append(w.Blocks, w.block), w.Size+len(w.pending), w.pending[:0]
	}
}

func (w *Writer) write(frame []byte) span {
	s := span{w.at, len(frame)}
	if w.at += int64(len(frame)); w.err == nil {
		_, w.err = w.file.Write(frame)
	}
	return s
}

// ReadBack yields the entries so far, as the disk has them.
func (w *Writer) ReadBack() iter.Seq2[eventlog.Entry, error] {
	if w.flush(); w.err == nil {
		w.err = w.file.Sync()
		forget(w.file)
	}
	if w.err != nil {
		return eventlog.Failed(w.err)
	}
	return w.Read(eventlog.Query{})
}

// Attach adds a part that is no record.
func (w *Writer) Attach(name string, data []byte) {
	w.flush()
	w.Parts[name], w.Size = w.write(w.key.pack(data, w.at, true)), w.Size+len(data)
}

// Commit gives the file its name once all of it is safely stored, and has been found sound.
func (w *Writer) Commit(path string) error {
	var table []byte
	for _, name := range slices.Sorted(maps.Keys(w.places)) {
		table = append(append(table, '\n'), name...)
		for _, block := range w.places[name] {
			table = fmt.Append(table, " ", block)
		}
	}
	w.Attach(aggregatesPart, append(table, '\n'))
	index, err := json.Marshal(w.Index)
	w.write(skippable(trailerMagic, binary.LittleEndian.AppendUint64(nil, uint64(w.write(w.key.pack(index, w.at, true)).At))))
	if err := errors.Join(err, w.err); err != nil {
		return err
	}
	return Adopt(w.file, path, w.key)
}

// Discard ends the writing, and removes the file unless it has been committed.
func (w *Writer) Discard() {
	_, _ = w.file.Close(), os.Remove(w.file.Name()) // The next start removes what is left.
}

// Adopt syncs and checks a file that has been written whole, and then gives it its name.
func Adopt(file *os.File, path string, key Key) error {
	if err := file.Sync(); err != nil {
		return err
	}
	forget(file)
	if err := Check(file.Name(), key); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
