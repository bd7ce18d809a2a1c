// Package call is the back-to-back agent that every type of call shares: one
// caller, invited legs of which the first to answer wins, and the relay between
// the two. What belongs to one type alone is behind [Kind].
package call

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/service"
	"github.com/mcptt/mcptt/events"
)

// Call is the state of one call. Only [Call.Apply] changes it.
type Call struct {
	Request events.CallRequested
	Parties []Party // By leg: the caller first.
	Winner  events.LegID
	Over    bool // Refused or ended.

	terms events.Terms
	endBy time.Time

	controlledBy string // The partner whose controlling function has the call; empty if ours has.

	anchored *events.MediaAnchored // Nil if media passes the service by.
	early    bool                  // The caller was answered ahead of the callee.

	emergency events.EmergencyStarted // Zero unless the call is one now.
	joined    bool                    // The other party has declared it too.
	granted   bool                    // Its declarer has had a 200, so no refusal takes it back.
	deferred  *events.UpgradeDeferred

	armed   events.ForwardingArmed
	courier service.Courier // Of the MESSAGE that forwards the call.

	listening events.ListeningArranged // Zero in any other type of call.
	staged    *events.ReleaseStaged
	waiting   []string // The calls for which the listening makes way.
}

// Party is a leg and the user on it.
type Party struct {
	leg.Leg
	User, Identity string
	Ringing, Holds bool

	invitation   events.LegInvited
	owesInfo     bool               // A partner has announced an INFO.
	privacy      bool               // It has sent Privacy: id.
	failedOver   bool               // Another leg has taken its place.
	asked        int                // How many implicit floor requests it has made,
	askedIn      events.Transaction // and the last.
	failure      *events.LegFailed  // Of its invitation.
	invitedAt    time.Time
	silentBy     time.Time           // When it is given up if it has sent nothing, since its user has refused on another device.
	alertRefused events.AlertRefused // The last time that it was.
}

// Apply folds one event. It never refuses: the event is already history.
func (c *Call) Apply(e events.Event, at time.Time) {
	switch e := e.(type) {
	case events.CallRequested:
		c.Request = e
	case events.CallAdmitted:
		c.terms, c.endBy, c.controlledBy = e.Terms, e.EndBy, e.ControlledBy
	case events.CallRefused, events.CallEnded:
		c.Over = true
	case events.CallAnswered:
		c.Winner = e.Leg
		c.on(e.Leg, func(p *Party) { p.User = e.User })
	case events.LegOpened:
		p := Party{Leg: leg.Open(e)}
		if e.Leg == events.CallerLeg {
			p.User, p.Identity = c.Request.Caller, c.Request.Identity
		}
		if c.anchored != nil {
			p.Anchor(c.anchored.Sides[sideOf(e.Leg)])
		}
		c.Parties = append(slices.Grow(c.Parties, max(2-len(c.Parties), 0)), p) // Nearly all have two.
	case events.MediaAnchored:
		c.applyAnchors(e)
	case events.CallAnsweredEarly:
		c.early = true
	case events.FloorAsked:
		c.on(e.In.Leg, func(p *Party) { p.asked, p.askedIn = p.asked+1, e.In })
	case events.LegInvited:
		c.on(e.Leg, func(p *Party) { p.User, p.Identity, p.invitation, p.invitedAt = e.User, e.Identity, e, at })
	case events.LegFailedOver:
		c.on(e.Leg, func(p *Party) { p.failedOver = true })
	case events.LegRinging:
		c.on(e.Leg, func(p *Party) { p.Ringing = true })
	case events.LegFailed:
		c.applyFailure(e)
	case events.PrivacyRequested:
		c.on(e.Leg, func(p *Party) { p.privacy = true })
	case events.CallHeld:
		c.on(e.Leg, func(p *Party) { p.Holds = true })
	case events.CallResumed:
		c.on(e.Leg, func(p *Party) { p.Holds = false })
	case events.EmergencyStarted:
		c.emergency, c.granted = e, false
	case events.EmergencyPaired:
		c.emergency.With = e.With
	case events.EmergencyJoined:
		c.joined = true
	case events.EmergencyEnded:
		c.emergency, c.joined = events.EmergencyStarted{}, false
	case events.UpgradeDeferred:
		c.deferred = new(e)
	case events.AlertRefused:
		c.on(e.For.Leg, func(p *Party) { p.alertRefused = e })
	case events.InfoAnnounced:
		c.on(e.Leg, func(p *Party) { p.owesInfo = true })
	case events.InfoRelayed:
		c.on(e.Leg, func(p *Party) { p.owesInfo = false })
	case events.ListeningArranged:
		c.listening = e
	case events.ListeningInterrupted:
		c.waiting = append(slices.Clip(c.waiting), e.For)
	case events.ReleaseStaged:
		c.staged = new(e)
	case events.ReleaseCompleted:
		c.staged = nil
	case events.ForwardingArmed:
		c.armed = e
	default:
		c.courier.Apply(e)
		c.on(leg.Of(e), func(p *Party) { p.Apply(e, at) })
		c.followUpgrade(e)
	}
}

// followUpgrade folds what a leg's event means for a request for an emergency.
func (c *Call) followUpgrade(e events.Event) {
	switch e := e.(type) {
	case events.RequestSent:
		if c.deferred != nil && e.Offer != nil && e.Offer.For == c.deferred.For {
			c.deferred = nil
		}
	case events.ResponseSent:
		if c.deferred != nil && e.Transaction == c.deferred.For {
			c.deferred = nil
		}
		if e.Leg == c.emergency.By.Leg && e.Method == events.MethodInvite && e.Status/100 == 2 {
			c.granted = true
		}
	}
}

func (c *Call) on(id events.LegID, change func(*Party)) {
	if p := c.Party(id); p != nil {
		change(p)
	}
}

// Party returns the party on a leg, or nil. The pointer holds until another leg opens.
func (c *Call) Party(id events.LegID) *Party {
	if id < 1 || int(id) > len(c.Parties) {
		return nil
	}
	return &c.Parties[id-1]
}

func (c *Call) caller() *Party { return c.Party(events.CallerLeg) }

// Across returns the party that p talks to, or nil before the answer.
func (c *Call) Across(p *Party) *Party {
	if p.ID == events.CallerLeg {
		return c.Party(c.Winner)
	}
	return c.caller()
}

// Owner returns the party whose leg a message belongs to, or nil.
func (c *Call) Owner(m *events.Message) *Party {
	for i := range c.Parties {
		if c.Parties[i].Owns(m) {
			return &c.Parties[i]
		}
	}
	return nil
}

func (c *Call) clone() *Call {
	copied := *c
	copied.Parties = slices.Clone(c.Parties)
	for i := range copied.Parties {
		copied.Parties[i].Leg = c.Parties[i].Clone()
	}
	return &copied
}

// Deadlines gives each running timer of the call to visit.
func (c *Call) Deadlines(visit func(events.Timer, time.Time)) {
	if !c.Over && !c.endBy.IsZero() {
		visit(events.Timer{Name: events.TimerDuration}, c.endBy)
	}
	c.courier.Deadlines(visit)
	if c.deferred != nil {
		visit(events.Timer{Name: events.TimerUpgrade, Leg: c.deferred.For.Leg}, c.deferred.By)
	}
	if c.staged != nil {
		visit(events.Timer{Name: events.TimerRelease, Leg: c.staged.First}, c.staged.By)
	}
	for i := range c.Parties {
		p := &c.Parties[i]
		if p.invited() {
			visit(events.Timer{Name: events.TimerRing, Leg: p.ID}, p.answerBy())
		}
		if p.hasOthers() && p.Unheard() != nil {
			visit(events.Timer{Name: events.TimerFailOver, Leg: p.ID}, p.invitation.FailOverAt)
		}
		p.Deadlines(visit)
	}
}

// Awaits reports whether a message that the call sent is still unanswered.
func (c *Call) Awaits(sent events.Send) bool {
	p := c.Party(sent.Leg)
	return p != nil && p.Awaits(sent) || c.courier.Awaits(sent)
}

// invited reports whether the party may yet answer.
func (p *Party) invited() bool { return p.ID != events.CallerLeg && p.InCall() && !p.Connected() }
