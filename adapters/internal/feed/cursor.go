package feed

import (
	"cmp"
	"fmt"
	"time"
)

// Cursor is the place just after one event. Its zero value is the beginning.
//
// A restore or a power cut can give a sequence to another record. So a cursor also has its record's time, and one
// that no longer fits the log is refused. That spares the consoles after every restart that has lost nothing.
type Cursor struct {
	sequence uint64
	index    uint16
	micros   int64
}

const wholeRecord = 0xffff // As an index, it is after all of a record's events.

// As text, cursors sort in the order of their events.
const cursorForm = "%012x-%04x-%013x"

// ParseCursor reads what [Cursor.String] has written.
func ParseCursor(text string) (c Cursor, err error) {
	if _, _ = fmt.Sscanf(text, cursorForm, &c.sequence, &c.index, &c.micros); c.String() != text { // That finds any failure.
		return c, fmt.Errorf("%.40q is no cursor: give an event's id, a snapshot's cursor, or 0", text)
	}
	return c, nil
}

func (c Cursor) String() string {
	if c.sequence == 0 {
		return "0"
	}
	return fmt.Sprintf(cursorForm, c.sequence, c.index, c.micros)
}

func (c Cursor) compare(other Cursor) int {
	return cmp.Or(cmp.Compare(c.sequence, other.sequence), cmp.Compare(c.index, other.index))
}

func (c Cursor) time() time.Time { return time.UnixMicro(c.micros).UTC() }
