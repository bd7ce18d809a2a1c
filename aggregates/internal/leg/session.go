package leg

import (
	"cmp"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// The session timer, RFC 4028. Each leg has its own, and a refresh goes no further than its leg.

const (
	uac = "uac"
	uas = "uas"

	// shortestInterval is in seconds. A 2xx should not ask for less than 90, but one
	// that does will hang up on time, so we keep up with it as far as this.
	shortestInterval = 4

	// shortestRetry ends the retries of a refused refresh, each of which waits half the time left.
	shortestRetry = 5 * time.Second
)

// sessionOffered returns the session timer that we would grant a request (§9).
func (l *Leg) sessionOffered(m *events.Message, interval time.Duration) events.SessionTimer {
	t := m.Timer
	t.Expires = cmp.Or(t.Expires, l.session.Interval, uint32(interval/time.Second))
	t.Expires = max(t.Expires, t.Min, rules.MinSessionInterval)
	switch {
	case !rules.KnowsTimer(m), t.Refresher == "" && l.session.WeRefresh:
		t.Refresher = uas
	case t.Refresher == "":
		t.Refresher = uac // TS 24.379 §6.3.2.1.5.2.
	}
	return t
}

// grantSession starts the timer of a request that m accepts.
func (l *Leg) grantSession(s *step.Step, p events.RequestPending, m *events.Message) {
	m.Timer = events.SessionTimer{Expires: p.Timer.Expires, Refresher: p.Timer.Refresher}
	if p.KnowsTimer {
		m.Require = []string{"timer"}
	}
	l.startSession(s, p.Timer, p.Timer.Refresher == uas)
}

// sessionToOffer returns the session timer for a request of ours within the dialog (§7.4).
func (l *Leg) sessionToOffer() events.SessionTimer {
	t := events.SessionTimer{
		Expires: max(l.session.Interval, l.session.Min, rules.MinSessionInterval), Min: l.session.Min, Refresher: uas,
	}
	if l.session.WeRefresh {
		t.Refresher = uac
	}
	return t
}

// sessionAccepted starts the timer from a 2xx to a request of ours. If the peer
// runs none we refresh alone, which still finds a client that has vanished (§7.2).
func (l *Leg) sessionAccepted(s *step.Step, offered, granted events.SessionTimer) {
	offered.Expires = max(cmp.Or(granted.Expires, offered.Expires), shortestInterval)
	l.startSession(s, offered, granted.Refresher != uas)
}

func (l *Leg) startSession(s *step.Step, t events.SessionTimer, weRefresh bool) {
	interval := time.Duration(t.Expires) * time.Second
	e := events.SessionTimerSet{
		Leg: l.ID, Interval: t.Expires, Min: max(t.Min, l.session.Min), WeRefresh: weRefresh,
		ExpireAt: s.Now.Add(interval),
	}
	if weRefresh {
		e.RefreshAt = s.Now.Add(interval / 2)
	} else {
		e.ExpireAt = e.ExpireAt.Add(-min(Timeout, interval/3)) // §10: the BYE goes while the path is still open.
	}
	s.Record(e)
}

// Refresh sends the refresh that is due. A re-INVITE repeats our session description.
func (l *Leg) Refresh(s *step.Step, ours *events.SDP) {
	if !l.CanOffer(s.Now) {
		l.refreshAt(s, s.Now.Add(time.Second))
		return
	}
	l.refreshAt(s, time.Time{})
	if l.takesUpdate() {
		l.modify(s, events.MethodUpdate, events.Offer{})
		return
	}
	l.modify(s, events.MethodInvite, events.Offer{Content: events.Content{Body: events.Body{SDP: ours}}})
}

// RetryRefresh plans another refresh after one that was refused.
func (l *Leg) RetryRefresh(s *step.Step, status int) {
	wait := l.session.ExpireAt.Sub(s.Now) / 2
	switch {
	case !l.session.WeRefresh || !l.session.RefreshAt.IsZero(): // The peer has refreshed meanwhile.
		return
	case status == 491 && l.inbound(): // RFC 3261 §14.1: whoever chose the Call-ID waits longer.
		wait = time.Duration(s.Between(0, 200)) * 10 * time.Millisecond
	case status == 491:
		wait = time.Duration(s.Between(210, 400)) * 10 * time.Millisecond
	case wait < shortestRetry:
		return
	}
	l.refreshAt(s, s.Now.Add(wait))
}

func (l *Leg) refreshAt(s *step.Step, at time.Time) {
	e := l.session
	e.RefreshAt = at
	s.Record(e)
}
