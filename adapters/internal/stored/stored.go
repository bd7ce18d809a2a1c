// Package stored reads records out of the log's entries, for those who go through many.
package stored

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"strconv"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/events"
)

// Record is one with its sequence.
type Record struct {
	*events.Record
	Sequence uint64
}

// Decode reads one entry.
func Decode(e eventlog.Entry) (Record, error) {
	r, err := events.Decode(e.Data)
	if err != nil {
		err = fmt.Errorf("the log cannot be read at sequence %d: %w", e.Sequence, err)
	}
	return Record{r, e.Sequence}, err
}

// Decoded yields the records of some entries, decoding on all processors. One that cannot be read ends it.
func Decoded(entries iter.Seq2[eventlog.Entry, error]) iter.Seq2[Record, error] {
	type outcome struct {
		Record
		err error
	}
	return func(yield func(Record, error) bool) {
		for o, err := range eventlog.Mapped(entries, func(e eventlog.Entry) outcome {
			r, err := Decode(e)
			return outcome{r, err}
		}) {
			if err = cmp.Or(o.err, err); !yield(o.Record, err) || err != nil {
				return
			}
		}
	}
}

// Header is the start of a record.
type Header struct {
	Time      time.Time
	Aggregate string
	Number    int
	Previous  string
}

// HeaderOf is many times quicker than decoding, for a record that is spelt as we write them. It returns the zero value for one that cannot be read.
func HeaderOf(data []byte) Header {
	if h, ok := spelt(data); ok {
		return h
	}
	if r, err := events.Decode(data); err == nil {
		return Header{r.Time, r.Aggregate, r.Number, r.Previous}
	}
	return Header{}
}

func spelt(data []byte) (h Header, ok bool) {
	start, _, _ := bytes.Cut(data[:min(len(data), 1024)], []byte(`,"input":`))
	value := func(key, end string) []byte {
		_, rest, _ := bytes.Cut(start, []byte(key))
		found, _, _ := bytes.Cut(rest, []byte(end))
		return found
	}
	number, err := strconv.Atoi(string(value(`,"number":`, ",")))
	h = Header{Aggregate: string(value(`,"aggregate":"`, `"`)), Number: number, Previous: string(value(`,"previous":"`, `"`))}
	return h, err == nil && h.Time.UnmarshalText(value(`{"version":1,"time":"`, `"`)) == nil
}

// First returns a record's first event of one type.
func First[E events.Event](r *events.Record) (none E, found bool) {
	for _, event := range r.Events {
		if e, is := event.(E); is {
			return e, true
		}
	}
	return none, false
}
