package web

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/inquiry"
	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// An operator who reads the same thing again within this time, as a console does with a live call, is recorded once.
const sameReading, readingsMax = time.Minute, 4096

var errUnrecorded = errors.New("the reading cannot be recorded, so it is refused")

// readings are those that have just been recorded.
type readings struct {
	mu sync.Mutex
	at map[string]time.Time
}

func (s *readings) has(key string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return time.Since(s.at[key]) < sameReading
}

func (s *readings) add(key string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.at == nil || len(s.at) == readingsMax {
		s.at = map[string]time.Time{}
	}
	s.at[key] = time.Now()
}

// audit stores who is about to be given what. Nothing may be given if it fails.
func (a *api) audit(r *http.Request, as string, calls ...projections.Call) error {
	read := events.RecordsRead{Operator: operatorOf(r).Name, As: as}
	read.From, _, _ = net.SplitHostPort(r.RemoteAddr)
	for _, c := range calls {
		if search.Visible(c.Type, false) {
			read.Calls = append(read.Calls, c.ID)
		} else {
			read.Secret = append(read.Secret, c.ID)
		}
	}
	key := events.Hash(fmt.Append(nil, read))
	if a.readings.has(key) {
		return nil
	}
	ctx, cancel := context.WithTimeout(r.Context(), changeWait)
	defer cancel()
	if _, err := a.Note(ctx, inquiry.Accesses, events.OperatorActed{Operator: read.Operator}, func() []events.Event { return []events.Event{read} }); err != nil {
		return fmt.Errorf("%w: %w", errUnrecorded, err)
	}
	a.readings.add(key)
	return nil
}

func (a *api) accesses(w http.ResponseWriter, r *http.Request) {
	a.scanCounted(w, r, func(yield func(any, error) bool) {
		inquiry.Readings(r.Context(), a.Log, hasRole(r, roleAmbient))(func(read inquiry.Access, err error) bool { return yield(read, err) })
	})
}
