package views

import (
	"maps"
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
)

const (
	// A 480 with warning 175 and its MESSAGE come in either order, and this far apart at most.
	forwardedLife = 32 * time.Second

	errandLife = 2 * time.Minute
)

// Conversation is a private or first-to-answer call, as far as a transfer or a forwarding needs to know it.
type Conversation struct {
	events.CallRef
	Private     bool
	Followed    bool // The caller has made the call that it was forwarded to.
	Forwardings events.Forwardings
	Legs        []Dialog     // By leg.
	Winner      events.LegID // Zero until it is answered.

	forwardedAt time.Time
}

// Dialog is one leg of that.
type Dialog struct {
	User, Identity, Partner string
	CallID, Tag, PeerTag    string
	Hop                     events.Hop
}

func (c *Conversation) leg(id events.LegID) *Dialog { return &c.Legs[id-1] }

func (c *Conversation) clone() Conversation {
	copied := *c
	copied.Legs = slices.Clone(c.Legs)
	return copied
}

// With returns the leg of a user: the one that was answered, if any was.
func (c *Conversation) With(user string) (Dialog, bool) {
	for i, leg := range c.Legs {
		if id := events.LegID(i + 1); leg.User == user && (c.Winner == 0 || id == c.Winner || id == events.CallerLeg) {
			return leg, true
		}
	}
	return Dialog{}, false
}

// errand names the MESSAGEs of one type from one user to another. Neither a type nor a URI has a space.
type errand string

func errandOf(service, sender, recipient string) errand {
	return errand(service + " " + sender + " " + recipient)
}

type pastErrand struct {
	events.ServiceRequested
	At time.Time `json:"at"`
}

// dialogs holds the live conversations, those that have just been forwarded, and the last MESSAGE of each type between two users.
type dialogs struct {
	byAggregate map[string]*Conversation
	byCaller    map[string][]*Conversation
	errands     map[errand]pastErrand
	sweptAt     time.Time
}

func (d *dialogs) apply(r *events.Record) {
	if d.byAggregate == nil {
		d.byAggregate, d.byCaller = map[string]*Conversation{}, map[string][]*Conversation{}
	}
	if d.errands == nil {
		d.errands = map[errand]pastErrand{}
	}
	for _, e := range r.Events {
		switch e := e.(type) {
		case events.CallRequested:
			if e.Caller != "" && (e.Type == events.PrivateCall || e.Type == events.FirstToAnswer) {
				c := &Conversation{CallRef: events.CallRef{ID: e.ID, Aggregate: r.Aggregate}, Private: e.Type == events.PrivateCall, Forwardings: e.Forwardings}
				c.Legs = []Dialog{{User: e.Caller, Identity: e.Identity}}
				d.byAggregate[r.Aggregate], d.byCaller[e.Caller] = c, append(d.byCaller[e.Caller], c)
			}
		case events.MappingUsed:
			if c := d.byAggregate[e.Cause.Aggregate]; c != nil && e.Kind == events.ForwardingMapping {
				c.Followed = true
			}
		case events.ServiceRequested:
			e.Request, e.Content = nil, events.Content{}
			d.errands[errandOf(e.Type, e.Sender, e.Recipient)] = pastErrand{e, r.Time}
		default:
			if c := d.byAggregate[r.Aggregate]; c != nil {
				d.follow(c, e, r.Time)
			}
		}
	}
	if r.Time.Sub(d.sweptAt) > errandLife {
		d.sweep(r.Time)
	}
}

func (d *dialogs) follow(c *Conversation, e events.Event, at time.Time) {
	switch e := e.(type) {
	case events.LegOpened:
		if e.Leg != events.CallerLeg {
			c.Legs = append(c.Legs, Dialog{})
		}
		leg := c.leg(e.Leg)
		leg.CallID, leg.Tag, leg.PeerTag, leg.Hop, leg.Partner = e.CallID, e.Local.Tag, e.Peer.Tag, e.Peer.Hop, e.Partner
	case events.LegInvited:
		c.leg(e.Leg).User, c.leg(e.Leg).Identity = e.User, e.Identity
	case events.DialogConfirmed:
		if e.Peer != nil {
			c.leg(e.Leg).PeerTag = e.Peer.Tag
		}
	case events.CallAnswered:
		c.Winner, c.leg(e.Leg).User = e.Leg, e.User
	case events.CallForwarded:
		if e.Reason == "" {
			c.forwardedAt = at
		}
	case events.CallEnded, events.CallRefused:
		if c.forwardedAt.IsZero() {
			d.forget(c)
		}
	}
}

func (d *dialogs) forget(c *Conversation) {
	caller := c.Legs[0].User
	if d.byCaller[caller] = slices.DeleteFunc(d.byCaller[caller], func(other *Conversation) bool { return other == c }); len(d.byCaller[caller]) == 0 {
		delete(d.byCaller, caller)
	}
	delete(d.byAggregate, c.Aggregate)
}

func (d *dialogs) sweep(now time.Time) {
	d.sweptAt = now
	maps.DeleteFunc(d.errands, func(_ errand, e pastErrand) bool { return now.Sub(e.At) > errandLife })
	for _, c := range d.byAggregate {
		if c.stale(now) {
			d.forget(c)
		}
	}
}

func (c *Conversation) stale(now time.Time) bool {
	return !c.forwardedAt.IsZero() && now.Sub(c.forwardedAt) > forwardedLife
}

// Conversations returns those that a user has made to another, newest first.
func (v *Views) Conversations(caller, callee string, now time.Time) (found []Conversation) {
	defer v.read()()
	for _, c := range slices.Backward(v.dialogs.byCaller[caller]) {
		if _, with := c.With(callee); with && caller != callee && !c.stale(now) {
			found = append(found, c.clone())
		}
	}
	return found
}

// Answered returns the calls in which two users are talking, whoever made them.
func (v *Views) Answered(one, other string, now time.Time) []Conversation {
	return slices.DeleteFunc(append(v.Conversations(one, other, now), v.Conversations(other, one, now)...), func(c Conversation) bool { return c.Winner == 0 })
}

// Replaced returns the answered call that has a leg with a Call-ID.
func (v *Views) Replaced(callID string) (Conversation, bool) {
	defer v.read()()
	for _, c := range v.dialogs.byAggregate {
		if c.Winner != 0 && (c.Legs[0].CallID == callID || c.leg(c.Winner).CallID == callID) {
			return c.clone(), true
		}
	}
	return Conversation{}, false
}

// Errand returns the MESSAGE of a type that a user has lately sent to another, or the zero value.
func (v *Views) Errand(service, sender, recipient string, now time.Time) events.ServiceRequested {
	defer v.read()()
	if e := v.dialogs.errands[errandOf(service, sender, recipient)]; now.Sub(e.At) <= errandLife {
		return e.ServiceRequested
	}
	return events.ServiceRequested{}
}
