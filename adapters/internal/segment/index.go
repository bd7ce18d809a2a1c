package segment

import (
	"bytes"
	"cmp"
	"errors"
	"iter"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/stored"
)

// indexer gathers what a file says of its entries.
type indexer struct {
	block Block            // The one that is filling.
	homes map[string][]int // By aggregate: the blocks that have it. One in which it begins is there as its complement.
}

func (x *indexer) note(e eventlog.Entry, here int) {
	h, b := stored.HeaderOf(e.Data), &x.block
	if b.First == 0 {
		b.First, b.From = e.Sequence, h.Time
	}
	b.Last, b.Until = e.Sequence, slices.MaxFunc([]time.Time{b.Until, h.Time}, time.Time.Compare)
	b.From = slices.MinFunc([]time.Time{b.From, h.Time}, time.Time.Compare)
	if x.homes == nil {
		x.homes = map[string][]int{}
	}
	if at := x.homes[e.Aggregate]; h.Number == 1 {
		x.homes[e.Aggregate] = append(at, ^here)
	} else if len(at) == 0 || max(at[len(at)-1], ^at[len(at)-1]) != here {
		x.homes[e.Aggregate] = append(at, here)
	}
}

func (x *indexer) table() (text []byte) {
	for _, name := range slices.Sorted(maps.Keys(x.homes)) {
		text = append(append(text, '\n'), name...)
		for _, block := range x.homes[name] {
			text = strconv.AppendInt(append(text, ' '), int64(block), 10)
		}
	}
	return append(text, '\n')
}

// Audited yields all entries, and then an error unless the index leads to each.
func (f *File) Audited() iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) {
		var x indexer
		holds := true
		for i, b := range f.Blocks {
			x.block = Block{}
			for e, err := range f.entries(f.Blocks[i:i+1], func(Block) bool { return true }, func(eventlog.Entry) bool { return true }, false) {
				if !yield(e, err) || err != nil {
					return
				}
				x.note(e, i)
			}
			holds = holds && x.block.First == b.First && x.block.Last == b.Last && x.block.From.Equal(b.From) && x.block.Until.Equal(b.Until)
		}
		if table, err := f.Part(aggregatesPart); err != nil || !holds || !bytes.Equal(table, x.table()) {
			yield(eventlog.Entry{}, cmp.Or(err, f.fault(errors.New("its index is not that of its records"))))
		}
	}
}
