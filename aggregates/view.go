package aggregates

import (
	"github.com/mcptt/mcptt/events"
)

// Leg is one leg of a call as it now stands.
type Leg struct {
	Leg      events.LegID `json:"leg"`
	User     string       `json:"user,omitempty"`
	Identity string       `json:"-"`
	State    LegState     `json:"state"`
	Holding  bool         `json:"holding,omitempty"` // Its user has put the call on hold.

	SIPCallID string      `json:"sip_call_id"`
	Tag       string      `json:"tag"` // Ours.
	Peer      events.Peer `json:"peer"`
}

// LegState is how far a leg has come.
type LegState string

// The states of a leg.
const (
	LegCalling   LegState = "calling" // The caller, before the answer.
	LegInvited   LegState = "invited"
	LegRinging   LegState = "ringing"
	LegConnected LegState = "connected"
	LegReleasing LegState = "releasing" // Let go, and waiting to send CANCEL or BYE, or for the 487.
	LegClosed    LegState = "closed"
)

// Legs returns the call's legs, the caller's first.
func (c *Call) Legs() []Leg {
	legs := make([]Leg, len(c.state.Parties))
	for i := range legs {
		p, l := &c.state.Parties[i], &legs[i]
		l.Leg, l.User, l.Identity, l.Holding = p.ID, p.User, p.Identity, p.Holds && p.InCall()
		l.SIPCallID, l.Tag, l.Peer = p.Dialog()
		switch {
		case p.Closed():
			l.State = LegClosed
		case !p.InCall():
			l.State = LegReleasing
		case p.Connected():
			l.State = LegConnected
		case p.ID == events.CallerLeg:
			l.State = LegCalling
		case p.Ringing:
			l.State = LegRinging
		default:
			l.State = LegInvited
		}
	}
	return legs
}
