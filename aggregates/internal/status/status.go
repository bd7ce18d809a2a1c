// Package status is one subscription to a user's functional aliases (TS 24.379 §9A.2.2.2.4, §9A.2.2.2.5; RFC 6665).
package status

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

const defaultExpires uint32 = 3600 // RFC 3856 §6.4.

// Subscription is the state of one. Only [Subscription.Apply] changes it.
type Subscription struct {
	Terms events.Subscribed
	Since time.Time

	leg      leg.Leg
	notified events.Presence
	awaiting bool // The last NOTIFY is unanswered.
	over     bool
}

// Apply folds one event.
func (s *Subscription) Apply(e events.Event, at time.Time) {
	switch e := e.(type) {
	case events.Subscribed:
		if s.Terms = e; s.Since.IsZero() {
			s.Since = at
		}
	case events.LegOpened:
		s.leg = leg.Open(e)
	case events.StatusNotified:
		s.notified = e.Presence
	case events.RequestSent, events.RequestCompleted:
		_, s.awaiting = e.(events.RequestSent)
		s.leg.Apply(e, at)
	case events.SubscriptionEnded:
		s.over = true
	default:
		s.leg.Apply(e, at)
	}
}

// Stands reports whether it has been accepted and has not ended.
func (s *Subscription) Stands() bool { return s.Terms.User != "" && !s.over }

// HasNews reports whether some facts would make it send anything now. A change waits for the answer to the last NOTIFY.
func (s *Subscription) HasNews(f *events.StatusFacts) bool {
	same := slices.EqualFunc(s.notified.Aliases, f.Presence.Aliases, func(a, b events.AliasStatus) bool {
		return a.Alias == b.Alias && a.Status == b.Status && a.Until.Equal(b.Until)
	})
	return s.Stands() && (f.Lapsed || !s.awaiting && (!same || s.notified.Request != f.Presence.Request))
}

// Deadlines gives each running timer to visit.
func (s *Subscription) Deadlines(visit func(events.Timer, time.Time)) {
	if s.leg.Deadlines(visit); s.Stands() && !s.Terms.Until.IsZero() {
		visit(events.Timer{Name: events.TimerSubscription}, s.Terms.Until)
	}
}

// Awaits reports whether a NOTIFY is unanswered.
func (s *Subscription) Awaits(m events.Send) bool { return m.Status == 0 && s.leg.Awaits(m) }

type decision struct {
	Subscription
	s *step.Step
}

// Decide adds to st what follows from an input, and leaves the subscription as it is. It reports false if the input is not its own.
func (s *Subscription) Decide(st *step.Step, input events.Input) bool {
	d := &decision{Subscription: *s, s: st}
	d.leg, st.Apply = s.leg.Clone(), func(e events.Event) { d.Apply(e, st.Now) }
	switch in := input.(type) {
	case events.RequestReceived:
		return d.request(&in)
	case events.ResponseReceived:
		mine := d.leg.Owns(&in.Response) && d.leg.HearsResponse(&in)
		if mine {
			d.leg.TakeResponse(st, &in, events.Content{})
			d.failIf(in.Response.Status >= 300 && in.Response.Status != 500 && in.Response.Status != 503) // 500 is for one that a later has overtaken.
			d.review()
		}
		return mine
	case events.SendFailed:
		mine := d.leg.Sent(in)
		if mine {
			d.leg.TakeSendFailure(st, in)
			d.failIf(true)
		}
		return mine
	case events.TimerFired:
		d.timer(in.Timer)
	case events.StatusChanged:
		d.review()
	case events.TakenOver:
		return true
	}
	return len(st.Events) > 0
}

func (d *decision) failIf(lost bool) {
	if lost && d.Stands() {
		d.s.Record(events.SubscriptionEnded{Cause: events.CauseDialogLost})
	}
}

func (d *decision) timer(t events.Timer) {
	if t.Name == events.TimerSubscription {
		d.end(events.CauseExpired, "timeout", d.notified)
		return
	}
	d.leg.ResponseOverdue(d.s, t)
	d.failIf(true)
}

func (d *decision) review() {
	switch f := d.s.Facts.Status; {
	case f == nil || !d.HasNews(f):
	case f.Lapsed:
		d.end(events.CauseNotPermitted, "rejected", events.Presence{Entity: d.Terms.User})
	default:
		d.notify(f.Presence)
	}
}

func (d *decision) request(in *events.RequestReceived) bool {
	m, terms := &in.Request, d.Terms
	switch {
	case m.Method != events.MethodSubscribe || d.s.Facts.Status == nil:
		return false
	case d.Terms.User == "" && m.To.Tag == "":
		r := &rules.Request{Message: m, Admission: d.s.Facts.Admission, Watched: d.s.Facts.Status.Presence.Entity}
		refusal, refused := rules.Inspect(m)
		if !refused {
			refusal, refused = rules.Subscription.Check(r)
		}
		if refused {
			rules.Refuse(d.s, m, in.Reply, refusal)
			return true
		}
		terms = events.Subscribed{Subscriber: r.Caller.ID, Identity: r.Caller.Identity, User: r.Watched, Service: r.Terms.Service}
	case !d.Stands() || m.To.Tag == "" || !d.leg.Owns(m) || !d.leg.Hears(in):
		return false
	default:
		if refusal, refused := d.leg.Check(m); refused {
			d.leg.Refuse(d.s, in, refusal)
			return true
		}
		if refusal, refused := d.checkEvent(m); refused {
			rules.Refuse(d.s, m, in.Reply, refusal)
			return true
		}
	}
	if d.s.InFormat2() {
		terms.Event = eventOf(m)
	}
	d.accept(in, terms)
	return true
}

// eventOf returns what tells subscriptions apart, and what each NOTIFY repeats (RFC 6665 §8.2.1).
func eventOf(m *events.Message) string {
	if m.EventID == "" {
		return m.Event
	}
	return m.Event + ";id=" + m.EventID
}

// checkEvent refuses a SUBSCRIBE in the dialog that is no refresh, but asks for another subscription.
func (d *decision) checkEvent(m *events.Message) (events.Refusal, bool) {
	if m.Event != rules.PresenceEvent {
		return rules.UnknownPackage, true
	}
	return rules.SharedDialog, d.Terms.Event != "" && d.Terms.Event != eventOf(m)
}

func (d *decision) accept(in *events.RequestReceived, terms events.Subscribed) {
	expires := *cmp.Or(in.Request.Expires, new(defaultExpires))
	if terms.Until = d.s.Now.Add(time.Duration(expires) * time.Second); expires == math.MaxUint32 {
		terms.Until = time.Time{}
	}
	d.s.Record(terms)
	if in.Request.To.Tag == "" {
		d.s.Record(leg.OpenInbound(d.s, events.CallerLeg, in))
	}
	if d.leg.AcceptSubscription(d.s, in, expires); expires == 0 {
		d.end(events.CauseWithdrawn, "timeout", d.s.Facts.Status.Presence)
	} else {
		d.notify(d.s.Facts.Status.Presence)
	}
}

func (d *decision) notify(p events.Presence) {
	left := uint32(math.MaxUint32)
	if !d.Terms.Until.IsZero() {
		left = uint32(max(d.Terms.Until.Sub(d.s.Now), 0) / time.Second)
	}
	d.send("active;expires="+strconv.FormatUint(uint64(left), 10), p)
}

func (d *decision) end(cause events.Cause, reason string, p events.Presence) {
	d.send("terminated;reason="+reason, p)
	d.s.Record(events.SubscriptionEnded{Cause: cause})
}

func (d *decision) send(state string, p events.Presence) {
	d.s.Record(events.StatusNotified{Presence: p})
	event := cmp.Or(d.Terms.Event, rules.PresenceEvent)
	d.leg.Notify(d.s, event, state, events.Content{Asserted: []string{"<" + d.Terms.Service + ">"}, Body: events.Body{Presence: &p}})
}
