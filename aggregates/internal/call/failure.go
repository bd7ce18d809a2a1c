package call

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// silenceWait is how long a device has, from its INVITE, to send anything once its user has refused
// on another. By then the INVITE has been sent four times, and a device that was asleep has woken.
const silenceWait = 4 * time.Second

// failed handles an invitation that came to nothing. The caller hears of it when it was the last.
func (d *decision) failed(p *Party, cause events.Cause, response *events.Message) {
	d.recordFailure(p, cause, response)
	p.Release(d.s, p.failure.Cause, d.farewell(events.Content{}))
	if p.weight() == declinedEverywhere { // RFC 3261 §16.7 step 5. Other users still ring.
		for _, device := range d.devicesOf(p.User) {
			if device.invited() {
				device.Release(d.s, cause, d.farewell(events.Content{}))
			}
		}
	}
	// A user who forwards on one device has answered for all.
	decided := warns(response, rules.Forwarded) && d.Request.Type == events.PrivateCall
	if !decided && slices.ContainsFunc(d.Parties, func(p Party) bool { return p.invited() }) {
		return
	}
	if best := d.bestFailure(p); best != p && !decided {
		p, response = best, cmp.Or(best.failure.Response, &events.Message{Status: best.failure.Status})
	}
	cause = p.failure.Cause
	_, forwards := d.Forward()
	switch said := response.Info; {
	case forwards && d.s.Facts.Service != nil && (cause == events.CauseUnreachable || unanswered(response)):
		d.forward()
		return
	case response.Status == 300 && d.Request.Alias != "" && !d.controls() && said != nil && said.RequestURI != "":
		d.sendToHolder(said.RequestURI)
		return
	case decided:
		d.s.Record(events.CallForwarded{By: p.User})
		cause = events.CauseForwarded
	}
	final, ended := d.relayedFailure(p, response), events.CallEnded{Cause: cause}
	if !decided && d.reasonsDiffer(p) {
		final = &events.Message{Status: 480} // No one client's reason is the reason.
	}
	if status := d.kind().Failure; status != 0 && status != final.Status && d.controls() {
		final.Status, final.Reason = status, ""
	}
	if len(d.Request.Callees) == 1 {
		ended.By = p.User
	}
	d.end(ended, final, ReasonFor(cause))
}

// recordFailure keeps a refusal for later if the user has another device, which may turn out to be dead.
func (d *decision) recordFailure(p *Party, cause events.Cause, response *events.Message) {
	e := events.LegFailed{Leg: p.ID, Cause: cause, Status: response.Status}
	if cause == events.CauseNoAnswer && p.givenUpIfSilent() {
		e.Cause = events.CauseUnreachable
	}
	devices := d.devicesOf(p.User)
	other := slices.IndexFunc(devices, func(device *Party) bool { return device != p && device.invited() })
	if other >= 0 && cause == events.CauseDeclined && response.Status < 600 && d.s.InFormat2() {
		e.Response = &events.Message{Method: response.Method, Status: response.Status, Reason: response.Reason, Content: response.Content}
		e.Response.SDP = nil
		if response.Status == 486 || warns(response, events.Refusal{Warning: 110}) { // The user is busy, or has declined.
			e.SilentBy = slices.MaxFunc([]time.Time{d.s.Now, devices[other].invitedAt.Add(silenceWait)}, time.Time.Compare)
		}
	}
	d.s.Record(e)
}

func (c *Call) applyFailure(e events.LegFailed) {
	c.on(e.Leg, func(p *Party) {
		if p.failure = &e; !e.SilentBy.IsZero() {
			for _, device := range c.devicesOf(p.User) {
				device.silentBy = e.SilentBy
			}
		}
	})
}

func (p *Party) givenUpIfSilent() bool {
	return !p.silentBy.IsZero() && p.Unheard() != nil && len(p.invitation.Others) == 0
}

// answerBy returns when an invited party is given up.
func (p *Party) answerBy() time.Time {
	if p.givenUpIfSilent() && p.silentBy.Before(p.invitation.AnswerBy) {
		return p.silentBy
	}
	return p.invitation.AnswerBy
}

// devicesOf returns the parties that were invited for a user.
func (c *Call) devicesOf(user string) (devices []*Party) {
	for i := range c.Parties {
		if p := &c.Parties[i]; p.ID != events.CallerLeg && p.User == user {
			devices = append(devices, p)
		}
	}
	return devices
}

// weight says how much a leg's failure tells of its user. Only a user's weightiest failures count (RFC 3261 §16.7 step 6).
type weight int

const (
	noFailure weight = iota // The leg was released, or has failed over.
	deadDevice
	liveDevice
	declinedEverywhere
)

func (p *Party) weight() weight {
	switch f := p.failure; {
	case f == nil:
		return noFailure
	case f.Status >= 600:
		return declinedEverywhere
	case f.Cause == events.CauseUnreachable, rules.Undelivered(f.Status):
		return deadDevice
	}
	return liveDevice
}

// bestFailure returns the device whose failure speaks for p's user. That is p, unless another's has more weight.
func (c *Call) bestFailure(p *Party) *Party {
	for _, device := range c.devicesOf(p.User) {
		if device.weight() > p.weight() {
			p = device
		}
	}
	return p
}

// reasonsDiffer reports whether a failure that counts has another status than p's.
func (c *Call) reasonsDiffer(p *Party) bool {
	for i := range c.Parties {
		if other := &c.Parties[i]; other.failure != nil && other.failure.Status != p.failure.Status && c.bestFailure(other) == other {
			return true
		}
	}
	return false
}
