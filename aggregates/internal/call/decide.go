package call

import (
	"cmp"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// decision is a step being taken on a scratch copy of a call.
type decision struct {
	*Call
	s     *step.Step
	kinds Kinds
}

func (d *decision) kind() *Kind { return cmp.Or(d.kinds[d.Request.Type], unhosted) }

// Decide adds to s what follows from an input, and leaves c as it is. It reports
// false if the input is not this call's.
func (c *Call) Decide(s *step.Step, kinds Kinds, input events.Input) bool {
	d := &decision{Call: c.clone(), s: s, kinds: kinds}
	s.Apply = func(e events.Event) { d.Apply(e, s.Now) }
	if !d.take(input) {
		return false
	}
	d.relayDeferred()
	d.moveMedia()
	if d.staged != nil && d.Party(d.staged.First).Settled() {
		d.completeRelease()
	}
	return true
}

func (d *decision) take(input events.Input) bool {
	s := d.s
	if d.courier.Take(s, input) {
		return true
	}
	switch in := input.(type) {
	case events.RequestReceived:
		in.Request.Content = s.Storable(in.Request.Content)
		if !in.Trusted {
			in.Request.Asserted = nil
		}
		if len(d.Parties) == 0 {
			return d.open(&in)
		}
		if p := d.Owner(&in.Request); p != nil && p.Hears(&in) {
			d.notePrivacy(p, in.Request.Content)
			d.request(p, &in)
			return true
		}
	case events.ResponseReceived:
		if p := d.Owner(&in.Response); p != nil && p.HearsResponse(&in) {
			in.Response.Content = s.Storable(in.Response.Content)
			if !in.Trusted {
				in.Response.Asserted = in.Vouched
			}
			d.notePrivacy(p, in.Response.Content)
			d.outcome(p, p.TakeResponse(s, &in, d.unwanted()))
			return true
		}
	case events.SendFailed:
		if p := d.Party(in.Leg); p != nil && p.Sent(in) {
			d.outcome(p, p.TakeSendFailure(s, in))
			return true
		}
	case events.TimerFired:
		if d.running(in.Timer) {
			d.timer(in.Timer)
			return true
		}
	case events.TakenOver:
		return len(d.Parties) > 0
	case events.MediaLost:
		return d.reanchor()
	case events.FloorUnused:
		return d.inactive()
	case events.ReleaseRequested:
		return d.release(in)
	case events.CallWaiting:
		return d.interrupt(in)
	case events.UserWithdrawn:
		return d.withdraw(in.User)
	}
	return false
}

func (d *decision) running(t events.Timer) (found bool) {
	d.Deadlines(func(running events.Timer, _ time.Time) { found = found || running == t })
	return found
}

func (d *decision) request(p *Party, in *events.RequestReceived) {
	m := &in.Request
	switch m.Method {
	case events.MethodAck:
		d.ack(p, m)
		return
	case events.MethodCancel:
		d.cancel(p, in)
		return
	}
	if d.relayInfo(p, in) {
		return
	}
	if refusal, refused := p.Check(m); refused {
		p.Refuse(d.s, in, refusal)
		return
	}
	if d.Over && (m.Method == events.MethodInvite || m.Method == events.MethodUpdate) { // Its BYE is the next stage of a release.
		p.Refuse(d.s, in, rules.Glare)
		return
	}
	switch m.Method {
	case events.MethodBye:
		d.bye(p, in)
	case events.MethodInvite, events.MethodUpdate:
		d.modify(p, in)
	case events.MethodPrack:
		p.TakePrack(d.s, in)
	case events.MethodOptions:
		p.Answer(d.s, in, rules.Capabilities())
	default:
		p.Refuse(d.s, in, rules.NotInDialog)
	}
}

func (d *decision) outcome(p *Party, o *leg.Outcome) {
	if o == nil || d.Over {
		return
	}
	switch d.expectInfo(p, &o.Response); {
	case !o.Invitation:
		d.modified(p, o)
	case o.Response.Status < 200:
		d.progress(p, o)
	case o.Response.Status < 300:
		d.answered(p, o)
	case (o.Silent || o.Response.Status == 503) && len(p.invitation.Others) > 0:
		d.failOver(p, o.Offer)
	case o.Silent:
		d.failed(p, events.CauseUnreachable, &o.Response)
	default:
		d.failed(p, events.CauseDeclined, &o.Response)
	}
}

func (d *decision) timer(t events.Timer) {
	p := d.Party(t.Leg)
	switch t.Name {
	case events.TimerDuration:
		d.end(events.CallEnded{Cause: events.CauseMaxDuration}, &events.Message{Status: 480}, releaseReason(DurationReason))
	case events.TimerRing:
		d.failed(p, events.CauseNoAnswer, &events.Message{Status: 480})
	case events.TimerFailOver:
		d.failOver(p, *p.Unheard())
	case events.TimerResponse:
		d.outcome(p, p.ResponseOverdue(d.s, t))
	case events.TimerAck, events.TimerPrack:
		p.AckOverdue(d.s, t)
		d.drop(p, events.CauseUnacknowledged)
	case events.TimerSessionRefresh, events.TimerSessionExpiry:
		d.session(p, t.Name)
	case events.TimerTermination:
		p.EndEarlyDialogs(d.s)
	case events.TimerMove:
		p.Move(d.s, d.toward(p))
	case events.TimerUpgrade:
		d.dropDeferred(rules.Glare.Status)
	case events.TimerRelease:
		d.completeRelease()
	}
}

func (d *decision) session(p *Party, timer events.TimerName) {
	switch {
	case d.Over: // The leg was waiting for its turn in a staged release.
		d.completeRelease()
	case timer == events.TimerSessionRefresh:
		p.Refresh(d.s, d.toward(p))
	default:
		d.drop(p, events.CauseSessionExpired)
	}
}
