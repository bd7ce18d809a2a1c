// Package scene makes logs for tests, by taking the real call aggregate through
// hand-made inputs. It is under testdata, not internal, because tests on both
// sides of the adapters need it. It is no part of the API.
package scene

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// Start is when every scene begins.
var Start = time.Date(2026, 3, 1, 14, 2, 11, 250_017_000, time.UTC)

// Step is the time from one record to the next, unless the scene waits.
const Step = 1234 * time.Microsecond

// Scene is a log in the making. The same script always gives the same bytes.
type Scene struct {
	Now     time.Time
	Node    string
	Entries []eventlog.Entry // With no sequences. A test may damage them.

	t      testing.TB
	random *rand.ChaCha8
	calls  int
}

// New returns an empty scene.
func New(t testing.TB) *Scene {
	return &Scene{Now: Start, Node: "node1", t: t, random: rand.NewChaCha8([32]byte{})}
}

// Wait moves the clock, forwards or back.
func (s *Scene) Wait(d time.Duration) { s.Now = s.Now.Add(d) }

// Log returns a log in memory that holds the scene.
func (s *Scene) Log() eventlog.Log {
	log := eventlog.NewMemory()
	s.Fill(log)
	return log
}

// Fill appends the scene to an empty log.
func (s *Scene) Fill(log eventlog.Log) {
	s.t.Helper()
	last := map[string]uint64{}
	for _, e := range s.Entries {
		sequence, err := log.Append(s.t.Context(), e.Aggregate, last[e.Aggregate], e.Data)
		s.must(err)
		last[e.Aggregate] = sequence
	}
}

// Records returns every record as a reader gets it.
func (s *Scene) Records() (records []*events.Record) {
	for _, e := range s.Entries {
		r, err := events.Decode(e.Data)
		s.must(err)
		records = append(records, r)
	}
	return records
}

// Stray adds a record that belongs to no call.
func (s *Scene) Stray() {
	in := events.MalformedReceived{Source: hop(9), Length: 3, Problem: "no start line", Status: 400}
	d := aggregates.DecideStray(in, events.Facts{}, s.Now)
	s.store(&events.Record{Aggregate: "node." + s.Node, Number: 1, Input: in, Events: d.Events})
}

func (s *Scene) store(r *events.Record) []byte {
	r.Time, r.Node = s.Now, s.Node
	data, err := r.Encode()
	s.must(err)
	s.Entries = append(s.Entries, eventlog.Entry{Aggregate: r.Aggregate, Data: data})
	s.Wait(Step)
	return data
}

// newID returns a version 7 UUID of the scene's time.
func (s *Scene) newID() string {
	id, err := uuid.NewRandomFromReader(s.random)
	s.must(err)
	copy(id[:6], binary.BigEndian.AppendUint64(nil, uint64(s.Now.UnixMilli()))[2:])
	id[6] = 0x70 | id[6]&0x0f
	return id.String()
}

func (s *Scene) must(err error) {
	if err != nil {
		s.t.Helper()
		s.t.Fatal(err)
	}
}

// User returns the MCPTT ID of a user name.
func User(name string) string { return "sip:" + name + "@mcptt.example.org" }

func hop(n events.LegID) events.Hop {
	return events.Hop{Transport: events.UDP, Remote: fmt.Sprintf("192.0.2.%d:5060", n), Local: "192.0.2.100:5060"}
}

// SDP returns an offer or answer of speech.
func SDP(direction string) *events.SDP {
	return &events.SDP{Text: events.Octets("v=0\r\ns=" + direction + "\r\n"), Speech: true, Floor: true, Direction: direction}
}
