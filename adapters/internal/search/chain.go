package search

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// ErrBroken means that a call's records are not those that were written.
var ErrBroken = errors.New("the call's chain of records is broken")

// Verified decodes one call's stored records and those beside it, and checks their numbers and hash
// links. A break does not hide what follows it: every record that can be read
// is yielded, and then [ErrBroken] with the first fault.
func Verified(stored iter.Seq2[eventlog.Entry, error]) iter.Seq2[*events.Record, error] {
	return func(yield func(*events.Record, error) bool) {
		var c chain
		var beside map[string]string
		for e, err := range stored {
			if err != nil {
				yield(nil, err)
				return
			}
			if c.length == 0 {
				beside = map[string]string{aggregates.FloorOf(e.Aggregate): " of the floor", aggregates.LinksOf(e.Aggregate): " of the links"}
			} else if of := beside[e.Aggregate]; of != "" && e.Aggregate != c.aggregate {
				c = chain{fault: c.fault, of: of}
			}
			if r := c.link(e); r != nil && !yield(r, nil) {
				return
			}
		}
		if c.length == 0 {
			c.fault = "it has none"
		}
		if c.fault != "" {
			yield(nil, fmt.Errorf("%w: %s", ErrBroken, c.fault))
		}
	}
}

type chain struct {
	length        int
	hash          string // Of the last record.
	fault         string
	aggregate, of string
}

// link returns the next record, or nil if it cannot be read.
func (c *chain) link(e eventlog.Entry) *events.Record {
	c.length++
	r, err := events.Decode(e.Data)
	var fault string
	switch {
	case err != nil:
		fault = fmt.Sprintf("record %d cannot be read: %v", c.length, err)
	case r.Aggregate != e.Aggregate:
		fault = fmt.Sprintf("a record of another call stands where record %d should be", c.length)
	case r.Number != c.length:
		fault = fmt.Sprintf("record %d stands where record %d should be", r.Number, c.length)
	case r.Previous != c.hash && c.length == 1:
		fault = "record 1 links to a record before it"
	case r.Previous != c.hash:
		fault = fmt.Sprintf("record %d does not have the hash that record %d holds for it, so one of them was changed", c.length-1, c.length)
	}
	if fault != "" {
		fault = strings.Replace(fault, fmt.Sprint("record ", c.length), fmt.Sprint("record ", c.length, c.of), 1)
	}
	c.aggregate, c.hash, c.fault = cmp.Or(c.aggregate, e.Aggregate), events.Hash(e.Data), cmp.Or(c.fault, fault)
	return r
}
