// Package amrwb moves frames of AMR-WB speech between files and RTP payloads (RFC 4867 §4, §5). It holds no
// codec. No well-kept Go library has these formats.
package amrwb

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"time"
)

// A frame is as a file stores it: one octet with its type, and then its bits, padded to whole octets.
const (
	Magic    = "#!AMR-WB\n"
	Duration = 20 * time.Millisecond
	Samples  = 320
)

const framesMax = 12 // In one payload: 240 ms, the most that TS 26.114 allows.

// bits has the length of each type of frame (TS 26.201 table 2). Types 10 to 13 do not exist.
var bits = [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0, 0}

func bitsOf(header byte) int { return bits[header>>3&0x0f] }

// Valid reports whether some octets are one frame.
func Valid(frame []byte) bool {
	return len(frame) > 0 && bitsOf(frame[0]) >= 0 && len(frame) == 1+(bitsOf(frame[0])+7)/8
}

// Reader reads a file, or a stream in the same format.
type Reader struct {
	from    *bufio.Reader
	started bool
}

// NewReader reads nothing yet.
func NewReader(r io.Reader) *Reader { return &Reader{from: bufio.NewReader(r)} }

// Next returns a frame, or io.EOF.
func (r *Reader) Next() ([]byte, error) {
	if !r.started {
		if start, _ := r.from.Peek(len(Magic)); string(start) != Magic { // A failure to read shows as a short start.
			return nil, errors.New("it is not AMR-WB: such a file starts with #!AMR-WB")
		}
		_, _ = r.from.Discard(len(Magic)) // They are in the buffer.
		r.started = true
	}
	header, err := r.from.ReadByte()
	if err != nil {
		return nil, err
	}
	if bitsOf(header) < 0 {
		return nil, fmt.Errorf("it has a frame of type %d, which AMR-WB lacks", header>>3&0x0f)
	}
	frame := append([]byte{header}, make([]byte, (bitsOf(header)+7)/8)...)
	if _, err := io.ReadFull(r.from, frame[1:]); err != nil {
		return nil, fmt.Errorf("it ends within a frame: %w", io.ErrUnexpectedEOF)
	}
	return frame, nil
}

// cursor is a place in a string of bits.
type cursor struct {
	data []byte
	at   int
}

func (c *cursor) put(from []byte, start, n int) {
	for i := start; i < start+n; i, c.at = i+1, c.at+1 {
		if c.at%8 == 0 {
			c.data = append(c.data, 0)
		}
		c.data[c.at/8] |= from[i/8] >> (7 - i%8) & 1 << (7 - c.at%8)
	}
}

// take returns n bits, from the top of their first octet.
func (c *cursor) take(n int, aligned bool) ([]byte, bool) {
	if c.at+n > 8*len(c.data) {
		return nil, false
	}
	var out cursor
	out.put(c.data, c.at, n)
	if c.at += n; aligned {
		c.at = (c.at + 7) &^ 7
	}
	return out.data, true
}

// Pack returns the payload of one valid frame, with no mode request.
func Pack(frame []byte, octetAligned bool) []byte {
	header := frame[0] & 0x7c
	if octetAligned {
		return append([]byte{0xf0, header}, frame[1:]...)
	}
	var c cursor
	c.put([]byte{0xf0}, 0, 4)
	c.put([]byte{header}, 0, 6)
	c.put(frame, 8, bitsOf(header))
	return c.data
}

// Unpack returns a payload's frames, or none if it is damaged (RFC 4867 §4.5.1).
func Unpack(payload []byte, octetAligned bool) (frames [][]byte) {
	c := cursor{data: payload}
	c.take(4, octetAligned)
	for more := true; more; {
		entry, ok := c.take(6, octetAligned)
		if !ok || bitsOf(entry[0]) < 0 || len(frames) == framesMax {
			return nil
		}
		frames, more = append(frames, []byte{entry[0] & 0x7c}), entry[0]&0x80 != 0
	}
	for i, frame := range frames {
		speech, ok := c.take(bitsOf(frame[0]), octetAligned)
		if !ok {
			return nil
		}
		frames[i] = append(frame, speech...)
	}
	return frames
}
