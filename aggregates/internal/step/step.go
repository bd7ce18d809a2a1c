// Package step collects one decision, and derives its tags and branches.
package step

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"strconv"
	"time"

	"github.com/mcptt/mcptt/events"
)

// Step is a decision being made.
type Step struct {
	Now   time.Time
	Facts events.Facts
	Key   string // The aggregate's key, which every token carries; empty outside a call.

	// Apply folds each event into a scratch copy of the state as it is recorded,
	// so that the rest of the decision sees it.
	Apply func(events.Event)

	Events   []events.Event
	Commands []events.Command

	drawn int
}

// CallPrefix starts the name of each aggregate that has a key.
const CallPrefix = "call."

// Aggregate returns the name of the step's.
func (s *Step) Aggregate() string { return CallPrefix + s.Key }

// InFormat2 reports whether the step may record what release 1.0 cannot fold. It is false in the
// records of that release, so it also lets their decisions come out the same when they are run again.
func (s *Step) InFormat2() bool { return s.Facts.Format >= events.Format2 }

// Record adds an event to the decision.
func (s *Step) Record(e events.Event) {
	s.Events = append(s.Events, e)
	if s.Apply != nil {
		s.Apply(e)
	}
}

// Ignore records why the input changes nothing.
func (s *Step) Ignore(why string) { s.Record(events.InputIgnored{Why: why}) }

// Do adds a command to the decision.
func (s *Step) Do(c events.Command) { s.Commands = append(s.Commands, c) }

// Send adds the command to send m.
func (s *Step) Send(leg events.LegID, to events.Hop, m *events.Message) {
	peer := m.To
	if m.Status != 0 {
		peer = m.From
	}
	s.Do(events.Send{
		Leg: leg, To: to, Method: m.Method, Status: m.Status, CallID: m.CallID, CSeq: m.CSeq,
		Branch: m.Branch, PeerTag: peer.Tag, RSeq: m.RSeq, Message: m,
	})
}

// Token returns a new tag or Call-ID: the key, by which any node finds the
// aggregate, and 64 bits that no outsider can guess.
func (s *Step) Token() string {
	if s.Key == "" {
		return s.Secret()
	}
	return s.Key + "-" + s.Secret()
}

// Secret returns 64 new bits, in hexadecimal.
func (s *Step) Secret() string { return hex.EncodeToString(s.draw()) }

// Branch returns a new Via branch.
func (s *Step) Branch() string { return magicCookie + s.Token() }

// Between returns a number from low to high, both included.
func (s *Step) Between(low, high uint32) uint32 {
	return low + uint32(binary.BigEndian.Uint64(s.draw())%uint64(high-low+1))
}

func (s *Step) draw() []byte {
	s.drawn++
	sum := sha256.Sum256(strconv.AppendInt([]byte(s.Facts.Seed+" "), int64(s.drawn), 10))
	return sum[:8]
}

// Warn returns the Warning that explains a refusal (TS 24.379 §4.4).
func (s *Step) Warn(r events.Refusal) events.Warning {
	text := r.Text
	if r.Warning != 0 {
		text = strconv.Itoa(r.Warning) + " " + text
	}
	return events.Warning{Code: 399, Agent: s.Facts.Host, Text: text}
}
