package web

import (
	"sync"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// Views holds the projections that requests read while the projector feeds them.
type Views struct {
	mu   sync.RWMutex
	live projections.LiveCalls
}

// NewViews returns the views of an empty log.
func NewViews() *Views { return new(Views) }

// Project folds the log's next record.
func (v *Views) Project(_ uint64, record *events.Record) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.live.Apply(record)
}

func (v *Views) liveCalls() []projections.Call {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.live.List()
}

func (v *Views) liveCall(id string) (projections.Call, bool) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.live.Get(id)
}
