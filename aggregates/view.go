package aggregates

import (
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/plan"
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

// Load is what a call takes up.
type Load struct {
	Live   bool // It is ringing or active.
	Secret bool // It is an ambient listening call.

	// Counted are the users against whose own limit of calls it counts: the caller and,
	// once answered, the callee. A held, emergency or secret call counts against nobody.
	Counted []string

	Engaged    []string // The users in it or being invited to it, unless it is secret.
	ListenedTo string   // The user whose radio is, or may still be, open to a listener.

	Session Session // Zero unless it is a pre-established session that stands.
	Watch   Watch   // Likewise for a subscription.
}

// Watch is a subscription to a user's functional aliases.
type Watch struct {
	Aggregate, Subscriber, Identity, User string
	Since                                 time.Time
}

// HasNews reports whether some facts would make a subscription send anything.
func (c *Call) HasNews(f *events.StatusFacts) bool {
	return c.isSubscription() && c.subscription.HasNews(f)
}

// Forward returns where a ringing call goes if nobody answers.
func (c *Call) Forward() (events.Forward, bool) {
	armed, forwards := c.state.Forward()
	return armed.Forward, forwards
}

// Session is what a call needs to know of a pre-established session.
type Session struct {
	Aggregate, User, Identity, URI string
	Since                          time.Time
	Idle                           bool
	Codec                          string // As [events.SDP] has it.

	// The client's own address, for a call that cannot use the session.
	Contact string
	Hop     events.Hop
}

// Media is what an aggregate wants of the relay.
type Media = plan.Media

// MediaSide is one end of that.
type MediaSide = plan.Side

// Media returns that, and false if it wants nothing.
func (c *Call) Media() (Media, bool) {
	if c.isSession() {
		return c.session.Media()
	}
	return c.state.Media()
}

// Load returns what the call now takes up.
func (c *Call) Load() Load {
	if s := c.subscription; c.isSubscription() && s.Stands() {
		return Load{Watch: Watch{Aggregate: callPrefix + c.key, Subscriber: s.Terms.Subscriber, Identity: s.Terms.Identity, User: s.Terms.User, Since: s.Since}}
	}
	if s := &c.session; s.Live() {
		_, _, peer := s.Legs[0].Dialog()
		return Load{Session: Session{
			Aggregate: callPrefix + c.key, User: s.Opened.User, Identity: s.Opened.Identity,
			URI: s.URI(), Since: s.Since, Idle: s.Idle(), Codec: s.Codec(), Contact: peer.Target, Hop: peer.Hop,
		}}
	}
	s := &c.state
	load := Load{Live: len(s.Parties) > 0 && !s.Over, Secret: s.Request.Type == events.AmbientListening, ListenedTo: s.ListenedTo()}
	if !load.Live || load.Secret {
		return load
	}
	for i := range s.Parties {
		if p := &s.Parties[i]; p.InCall() && p.User != "" {
			load.Engaged = append(load.Engaged, p.User)
		}
	}
	switch caller, callee := s.Party(events.CallerLeg), s.Party(s.Winner); {
	case s.InEmergency():
	case callee == nil:
		load.Counted = []string{caller.User}
	case !caller.Holds && !callee.Holds:
		load.Counted = []string{caller.User, callee.User}
	}
	return load
}

// Between returns the user who sent a request within the answered call, the partner
// through whom they did if any, and the user at the far end.
func (c *Call) Between(request *events.Message) (sender, partner, other string, ok bool) {
	p := c.state.Owner(request)
	if p == nil || c.state.Winner == 0 {
		return "", "", "", false
	}
	return p.User, p.Partner(), c.state.Across(p).User, true
}
