package segment

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/maphash"
	"os"
	"path/filepath"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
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
	written maphash.Hash // Of all blocks, uncompressed.
	sound   int          // How many blocks have been read back.
	indexer
	err error
}

// Create starts a file in a directory.
func Create(dir string, key Key) (*Writer, error) {
	file, err := os.CreateTemp(dir, Scratch)
	return &Writer{File: File{file: file, key: key, Index: Index{Version: version, Parts: map[string]span{}}}}, err
}

// Add takes the next entry.
func (w *Writer) Add(e eventlog.Entry) {
	w.note(e, len(w.Blocks))
	if w.pending = Append(w.pending, e); len(w.pending) >= blockSize {
		w.flush()
	}
}

func (w *Writer) flush() {
	if len(w.pending) > 0 {
		w.written.Write(w.pending)
		w.block.span = w.write(w.key.pack(w.pending, w.at, false))
		w.Blocks, w.Size, w.pending, w.block = append(w.Blocks, w.block), w.Size+len(w.pending), w.pending[:0], Block{}
	}
}

func (w *Writer) write(frame []byte) span {
	s := span{w.at, len(frame)}
	if w.at += int64(len(frame)); w.err == nil {
		_, w.err = w.file.Write(frame)
	}
	return s
}

// ReadBack fails unless the disk gives back the entries so far. It tells progress the size of each block.
func (w *Writer) ReadBack(progress func(bytes int)) error {
	if w.flush(); w.err == nil {
		w.err = w.file.Sync()
		forget(w.file)
	}
	if w.err != nil {
		return w.err
	}
	var read maphash.Hash
	read.SetSeed(w.written.Seed())
	for _, b := range w.Blocks {
		text, err := w.frameInto(w.pending, b.span)
		if err != nil {
			return err
		}
		read.Write(text)
		progress(len(text))
	}
	if read.Sum64() != w.written.Sum64() {
		return w.fault(errors.New("what was read back is not what was written"))
	}
	w.sound = len(w.Blocks)
	return nil
}

// Attach adds a part that is no record.
func (w *Writer) Attach(name string, data []byte) {
	w.flush()
	w.Parts[name], w.Size = w.write(w.key.pack(data, w.at, true)), w.Size+len(data)
}

// Commit gives the file its name once all of it is safely stored, and has been found sound.
func (w *Writer) Commit(path string) error {
	w.Attach(aggregatesPart, w.table())
	index, err := json.Marshal(w.Index)
	w.write(skippable(trailerMagic, binary.LittleEndian.AppendUint64(nil, uint64(w.write(w.key.pack(index, w.at, true)).At))))
	if err := errors.Join(err, w.err); err != nil {
		return err
	}
	return adopt(w.file, path, w.key, w.sound)
}

// Discard ends the writing, and removes the file unless it has been committed.
func (w *Writer) Discard() {
	_, _ = w.file.Close(), os.Remove(w.file.Name()) // The next start removes what is left.
}

// Adopt syncs and checks a file that has been written whole, and then gives it its name.
func Adopt(file *os.File, path string, key Key) error { return adopt(file, path, key, 0) }

func adopt(file *os.File, path string, key Key, soundBlocks int) error {
	if err := file.Sync(); err != nil {
		return err
	}
	forget(file)
	if err := check(file.Name(), key, soundBlocks); err != nil {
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
