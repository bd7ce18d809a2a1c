// Package session is the pre-established session (TS 24.379 §8): a client's standing dialog
// and media, on which calls come and go.
//
// It is the participating function of the clauses. It turns its client's REFER into an INVITE, and a
// call's INVITE into Connect, and speaks SIP with the call's aggregate inside the service. So a call
// has the same rules however it was made, and the two can be on different nodes and be taken over apart.
package session

import (
	"slices"
	"strconv"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
	"github.com/mcptt/mcptt/internal/sdp"
)

// Session is the state of one session. Only [Session.Apply] changes it.
type Session struct {
	Opened events.SessionEstablished // Zero if it was refused.
	Since  time.Time
	Legs   []leg.Leg // The client's, and then those of its calls that are not finished.
	Over   bool

	standing *events.SDP
	codec    string // Of standing.
	anchored *events.MediaAnchored
	lastLeg  events.LegID

	use       events.SessionEngaged // Zero while no call uses it.
	connected bool                  // The client has been sent Connect for that call,
	informed  bool                  // and has acknowledged it.
	held      *events.Signal
	owed      events.OfferOwed
	signal    *events.SignalSent // Not yet acknowledged.
	missed    int                // Counts the calls whose Connect was never acknowledged.
}

// Apply folds one event.
func (s *Session) Apply(e events.Event, at time.Time) {
	switch e := e.(type) {
	case events.SessionEstablished:
		s.Opened, s.Since = e, at
	case events.SessionDescribed:
		s.standing, s.codec = e.SDP, sdp.FirstFormat(e.SDP)
	case events.SessionEnded:
		s.Over, s.signal = true, nil
	case events.LegOpened:
		s.Legs = append(slices.DeleteFunc(s.Legs, finished), leg.Open(e))
		s.lastLeg = e.Leg
		s.anchor()
	case events.MediaAnchored:
		s.anchored = &e
		s.anchor()
	case events.SessionEngaged:
		s.use, s.signal = e, nil
	case events.ReferAnswered:
		s.use.Refer = nil
	case events.OfferOwed:
		s.owed = e
	case events.ConnectHeld:
		s.held = &e.Signal
	case events.SignalSent:
		s.signal, s.held, s.connected = &e, nil, !e.Signal.Disconnect
	case events.SignalSettled:
		s.signal, s.informed = nil, s.connected && e.Acknowledged
	case events.SessionFreed:
		if s.signal != nil && !s.signal.Signal.Disconnect && s.signal.Count == signalCountMax {
			s.missed++
		}
		s.use, s.owed, s.held, s.signal = events.SessionEngaged{}, events.OfferOwed{}, nil, nil
		s.connected, s.informed = false, false
		s.client().ForgetMoves()
	default:
		if l := s.Leg(leg.Of(e)); l != nil {
			l.Apply(e, at)
		}
	}
}

func finished(l leg.Leg) bool {
	running := false
	l.Deadlines(func(events.Timer, time.Time) { running = true })
	return l.Closed() && !running
}

func (s *Session) anchor() {
	for i := range s.Legs {
		if s.anchored != nil {
			s.Legs[i].Anchor(s.anchored.Sides[min(i, 1)])
		}
	}
}

// Leg returns a leg, or nil. The pointer holds until another leg opens.
func (s *Session) Leg(id events.LegID) *leg.Leg {
	if i := slices.IndexFunc(s.Legs, func(l leg.Leg) bool { return l.ID == id }); i >= 0 {
		return &s.Legs[i]
	}
	return nil
}

func (s *Session) client() *leg.Leg { return s.Leg(events.CallerLeg) }

// call returns the leg of the call that uses the session, or nil.
func (s *Session) call() *leg.Leg { return s.Leg(s.use.Leg) }

// Live reports whether the session stands.
func (s *Session) Live() bool { return s.Opened.User != "" && !s.Over }

// Idle reports whether a call could use the session now. It cannot while the client has yet to answer a re-INVITE.
func (s *Session) Idle() bool {
	if !s.Live() || s.use.Leg != 0 || s.signal != nil {
		return false
	}
	_, negotiating := s.client().Conflict()
	return !negotiating
}

// Codec returns the format of the session's speech, as [sdp.FirstFormat] has it.
func (s *Session) Codec() string { return s.codec }

// URI returns the address at which a call invites the session.
func (s *Session) URI() string {
	_, tag, _ := s.client().Dialog()
	return "sip:" + tag + "@" + events.Inside.Local
}

// identity returns the session identity that the client is given for a call (§4.5).
func (s *Session) identity(call events.LegID) string {
	_, tag, peer := s.client().Dialog()
	return "sip:" + tag + "-" + strconv.Itoa(int(call)) + "@" + peer.Hop.Local
}

// Media returns what the relay is to do for the session, if anything.
func (s *Session) Media() (m hosting.Media, anchored bool) {
	if !s.Live() {
		return m, false
	}
	m.Session, m.Passes, m.Floor = true, true, s.anchored.Floor
	m.Sides[0] = s.client().Side()
	m.Sides[0].User, m.Sides[0].Missed = s.Opened.User, s.missed
	m.Sides[1] = hosting.Side{Anchor: s.anchored.Sides[1], Leg: s.use.Leg, Hop: events.Inside}
	if call := s.call(); call != nil && s.connected && call.Connected() {
		m.Sides[1].SDP = call.SDP()
	}
	return m, true
}

// Deadlines gives each running timer to visit.
func (s *Session) Deadlines(visit func(events.Timer, time.Time)) {
	if s.signal != nil {
		visit(events.Timer{Name: events.TimerSignal, Leg: events.CallerLeg}, s.signal.AckBy)
	}
	if !s.owed.After.IsZero() {
		visit(events.Timer{Name: events.TimerOffer, Leg: events.CallerLeg}, s.owed.After)
	}
	for i := range s.Legs {
		s.Legs[i].Deadlines(visit)
	}
}

func (s *Session) clone() *Session {
	copied := *s
	copied.Legs = slices.Clone(s.Legs)
	for i := range copied.Legs {
		copied.Legs[i] = s.Legs[i].Clone()
	}
	return &copied
}
