package segment

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"iter"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

// End closes a stream of entries. A line that is neither this nor an entry's says why the stream has broken off.
const End = "end\n"

// Stream yields the entries of such text, which must have an [End].
func Stream(from io.Reader) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) {
		for in := bufio.NewReaderSize(from, 64<<10); ; {
			line, err := in.ReadSlice('\n')
			if string(line) == End {
				return
			}
			e, length, ok := parseLine(bytes.TrimSpace(line))
			if err == nil && !ok {
				err = errors.New(string(bytes.TrimSpace(line)))
			} else if err == nil {
				e.Data = make([]byte, length+1)
				_, err = io.ReadFull(in, e.Data)
				e.Data = e.Data[:length]
			}
			if errors.Is(err, io.EOF) {
				err = io.ErrUnexpectedEOF
			}
			if !yield(e, err) || err != nil {
				return
			}
		}
	}
}
