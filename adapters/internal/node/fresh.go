package node

import (
	"bytes"
	"hash/maphash"
	"sync/atomic"

	"github.com/mcptt/mcptt/events"
)

// fresh keeps the records that the node is storing until the log brings them back, since decoding
// one costs more than deciding it. A record that another has pushed out of its slot is decoded after all.
type fresh [8192]atomic.Pointer[events.Record]

var freshSeed = maphash.MakeSeed()

// slot goes by a record's start, which has its time and its aggregate.
func (f *fresh) slot(stored []byte) *atomic.Pointer[events.Record] {
	return &f[maphash.Bytes(freshSeed, stored[:min(len(stored), 160)])%uint64(len(f))]
}

// Decode is [events.Decode], and quicker for the node's own records.
func (n *Node) Decode(stored []byte) (*events.Record, error) {
	slot := n.fresh.slot(stored)
	if r := slot.Load(); r != nil && bytes.Equal(r.Stored, stored) {
		slot.CompareAndSwap(r, nil)
		return r, nil
	}
	return events.Decode(stored)
}
