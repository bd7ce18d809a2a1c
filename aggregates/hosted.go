package aggregates

import (
	"github.com/mcptt/mcptt/aggregates/internal/ambient"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
)

// Hosted is for the service's own node. Its result has an internal type, whose methods may change in any release.
func (c *Call) Hosted() hosting.Call { return (*hosted)(c) }

type hosted Call

func (c *hosted) Awaits(sent events.Send) bool {
	if l := c.session.Leg(sent.Leg); l != nil {
		return l.Awaits(sent)
	}
	return c.state.Awaits(sent) || c.request.Awaits(sent) || (*Call)(c).isSubscription() && c.subscription.Awaits(sent)
}

func (c *hosted) Between(request *events.Message) (sender, partner, other string, ok bool) {
	p := c.state.Owner(request)
	if p == nil || c.state.Winner == 0 {
		return "", "", "", false
	}
	return p.User, p.Partner(), c.state.Across(p).User, true
}

func (c *hosted) Forward() (events.Forward, bool) {
	armed, forwards := c.state.Forward()
	return armed.Forward, forwards
}

func (c *hosted) HasNews(f *events.StatusFacts) bool {
	return (*Call)(c).isSubscription() && c.subscription.HasNews(f)
}

func (c *hosted) Load() hosting.Load {
	if s := c.subscription; (*Call)(c).isSubscription() && s.Stands() {
		return hosting.Load{Watch: hosting.Watch{Aggregate: callPrefix + c.key, Subscriber: s.Terms.Subscriber, Identity: s.Terms.Identity, User: s.Terms.User, Since: s.Since}}
	}
	if s := &c.session; s.Live() {
		_, _, peer := s.Legs[0].Dialog()
		return hosting.Load{Session: hosting.Session{
			Aggregate: callPrefix + c.key, User: s.Opened.User, Identity: s.Opened.Identity,
			URI: s.URI(), Since: s.Since, Idle: s.Idle(), Codec: s.Codec(), Contact: peer.Target, Hop: peer.Hop,
		}}
	}
	s := &c.state
	load := hosting.Load{Live: len(s.Parties) > 0 && !s.Over, Secret: s.Request.Type == events.AmbientListening, ListenedTo: s.ListenedTo()}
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

func (*hosted) Wish(invite *events.Message, f *events.Admission) hosting.Load {
	if f.Caller == nil {
		return hosting.Load{Live: true, Engaged: []string{""}}
	}
	wish := hosting.Load{Live: true, Engaged: []string{f.Caller.ID}}
	for _, callee := range f.Callees {
		wish.Engaged = append(wish.Engaged, callee.ID)
	}
	// Whoever may not listen must not find listenings counted against the limit.
	wish.Secret = len(f.Callees) > 0 && TypeOf(invite) == events.AmbientListening && rules.MayListen(f.Caller.Rights, invite.Info.AmbientType)
	if wish.Secret {
		if roles := ambient.Roles(invite, f); !roles.Elsewhere {
			wish.ListenedTo = roles.ListenedTo
		}
	}
	return wish
}

func (c *hosted) Media() (hosting.Media, bool) {
	if (*Call)(c).isSession() {
		return c.session.Media()
	}
	return c.state.Media()
}
