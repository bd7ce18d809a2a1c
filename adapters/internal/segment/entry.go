package segment

import (
	"bytes"
	"cmp"
	"strconv"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

// Append adds an entry to some text: a line with its sequence, aggregate and length, then the record and a line feed.
func Append(text []byte, e eventlog.Entry) []byte {
	text = append(append(append(strconv.AppendUint(text, e.Sequence, 10), ' '), e.Aggregate...), ' ')
	text = append(strconv.AppendInt(text, int64(len(e.Data)), 10), '\n')
	return append(append(text, e.Data...), '\n')
}

func parseLine(line []byte) (e eventlog.Entry, length int, ok bool) {
	sequence, rest, _ := bytes.Cut(line, []byte{' '})
	name, size, _ := bytes.Cut(rest, []byte{' '})
	length, wrongLength := strconv.Atoi(string(size))
	number, wrongSequence := strconv.ParseUint(string(sequence), 10, 64)
	return eventlog.Entry{Aggregate: string(name), Sequence: number}, length, cmp.Or(wrongLength, wrongSequence) == nil && length >= 0 && length <= eventlog.MaxRecord
}

// cut returns the first entry of some text, whose memory it shares.
func cut(text []byte) (e eventlog.Entry, rest []byte, err error) {
	line, rest, _ := bytes.Cut(text, []byte{'\n'})
	e, length, ok := parseLine(line)
	if !ok || length >= len(rest) {
		return e, nil, ErrDamaged
	}
	e.Data = rest[:length:length]
	return e, rest[length+1:], nil
}
