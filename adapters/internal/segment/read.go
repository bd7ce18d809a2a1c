package segment

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

const (
	version        = 1
	aggregatesPart = "aggregates"
)

// Index says what is where in a file.
type Index struct {
	Version int             `json:"version"`
	Size    int             `json:"size"` // Of all that it holds, uncompressed.
	Blocks  []Block         `json:"blocks"`
	Parts   map[string]span `json:"parts"`
}

type span struct {
	At     int64 `json:"at"`
	Length int   `json:"length"`
}

// Block is some records that are compressed together.
type Block struct {
	span
	First uint64    `json:"first"`
	Last  uint64    `json:"last"`
	From  time.Time `json:"from"`
	Until time.Time `json:"until"`
}

// File is one that is open for reading. Its errors name it.
type File struct {
	Index
	file *os.File
	key  Key
	end  int64
}

// Open reads a file's index.
func Open(path string, key Key) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	f := &File{file: file, key: key}
	if err := f.readIndex(); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return f, nil
}

func (f *File) readIndex() error {
	info, err := f.file.Stat()
	if err != nil {
		return err
	}
	var trailer [trailerSize]byte
	f.end = info.Size() - trailerSize
	if _, err := f.file.ReadAt(trailer[:], f.end); err != nil || binary.LittleEndian.Uint32(trailer[:]) != trailerMagic {
		return f.fault(ErrDamaged)
	}
	at := int64(binary.LittleEndian.Uint64(trailer[headerSize:]))
	index, err := f.frame(span{at, int(f.end - at)})
	switch {
	case errors.Is(err, errSealed): // Only here can the key be to blame.
		return f.fault(ErrKey)
	case err != nil:
		return err
	case json.Unmarshal(index, &f.Index) != nil:
		return f.fault(ErrDamaged)
	case f.Version > version:
		return f.fault(fmt.Errorf("it has format %d, and this program reads up to %d", f.Version, version))
	}
	return nil
}

func (f *File) fault(err error) error { return fmt.Errorf("%s: %w", f.file.Name(), err) }

// Close cannot fail in a way that matters to a reader.
func (f *File) Close() { _ = f.file.Close() }

func (f *File) frame(s span) ([]byte, error) { return f.frameInto(nil, s) }

// frameInto uses the room that an empty buffer has.
func (f *File) frameInto(buffer []byte, s span) ([]byte, error) {
	if s.At < 0 || s.Length < 0 || f.end > 0 && int64(s.Length) > f.end-s.At {
		return nil, f.fault(ErrDamaged)
	}
	frame := make([]byte, s.Length)
	_, err := f.file.ReadAt(frame, s.At)
	if err == nil {
		frame, err = f.key.unpack(buffer, frame, s.At)
	}
	if err != nil {
		return nil, f.fault(err)
	}
	return frame, nil
}

// Part returns one that was attached, or nil if there is none such.
func (f *File) Part(name string) ([]byte, error) {
	if s, has := f.Parts[name]; has {
		return f.frame(s)
	}
	return nil, nil
}

// Check reads all of a file.
func Check(path string, key Key) error { return check(path, key, 0) }

func check(path string, key Key, soundBlocks int) error {
	f, err := Open(path, key)
	if err != nil {
		return err
	}
	defer f.Close()
	for _, b := range f.Blocks[min(soundBlocks, len(f.Blocks)):] {
		if _, err := f.frame(b.span); err != nil {
			return err
		}
	}
	for name := range f.Parts {
		if _, err := f.Part(name); err != nil {
			return err
		}
	}
	return nil
}

// places returns the blocks that have an aggregate, and those in which it begins.
func (f *File) places(aggregate string) (blocks, begins []Block, err error) {
	table, err := f.Part(aggregatesPart)
	_, rest, _ := bytes.Cut(table, []byte("\n"+aggregate+" "))
	line, _, _ := bytes.Cut(rest, []byte{'\n'})
	for word := range strings.FieldsSeq(string(line)) {
		n, wrong := strconv.Atoi(word)
		if wrong != nil || max(n, ^n) >= len(f.Blocks) {
			return nil, nil, f.fault(ErrDamaged)
		}
		if blocks = append(blocks, f.Blocks[max(n, ^n)]); n < 0 {
			begins = append(begins, f.Blocks[^n])
		}
	}
	return slices.CompactFunc(blocks, func(a, b Block) bool { return a.At == b.At }), begins, err
}

// Begins returns a sequence at or shortly before the one at which an aggregate last began, by another sequence. It returns zero if that is not in this file.
func (f *File) Begins(aggregate string, by uint64) (sequence uint64, err error) {
	_, begins, err := f.places(aggregate)
	for _, b := range begins {
		if b.First <= by {
			sequence = b.First
		}
	}
	return sequence, err
}

// Read yields the selected entries. Their times count only block by block.
func (f *File) Read(q eventlog.Query) iter.Seq2[eventlog.Entry, error] {
	blocks := f.Blocks
	if q.Aggregate != "" {
		var err error
		if blocks, _, err = f.places(q.Aggregate); err != nil {
			return eventlog.Failed(err)
		}
	}
	return f.entries(blocks, func(b Block) bool { return b.Last > q.After && !b.Until.Before(q.Since) }, func(e eventlog.Entry) bool {
		return e.Sequence > q.After && (q.Aggregate == "" || e.Aggregate == q.Aggregate)
	}, q.Aggregate != "")
}

// Pick yields those of some sorted sequences that the file has.
func (f *File) Pick(sequences []uint64) iter.Seq2[eventlog.Entry, error] {
	return f.entries(f.Blocks, func(b Block) bool {
		i, _ := slices.BinarySearch(sequences, b.First)
		return i < len(sequences) && sequences[i] <= b.Last
	}, func(e eventlog.Entry) bool {
		_, wanted := slices.BinarySearch(sequences, e.Sequence)
		return wanted
	}, false)
}

// entries copies those that are few, so that whoever keeps one does not keep its block.
func (f *File) entries(blocks []Block, reads func(Block) bool, wants func(eventlog.Entry) bool, few bool) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) {
		for _, b := range blocks {
			if !reads(b) {
				continue
			}
			text, err := f.frame(b.span)
			for len(text) > 0 {
				var e eventlog.Entry
				if e, text, err = cut(text); err != nil {
					err = f.fault(err)
				} else if wants(e) && !yield(copiedIf(few, e), nil) {
					return
				}
			}
			if err != nil {
				yield(eventlog.Entry{}, err)
				return
			}
		}
	}
}

func copiedIf(few bool, e eventlog.Entry) eventlog.Entry {
	if few {
		e.Data = bytes.Clone(e.Data)
	}
	return e
}
