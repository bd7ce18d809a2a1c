package call

import (
	"net/netip"

	"github.com/mcptt/mcptt/aggregates/internal/plan"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
	"github.com/mcptt/mcptt/internal/sdp"
)

const (
	// Unconfirmed is the P-Answer-State of an answer given on the callee's behalf (RFC 4964).
	Unconfirmed = "Unconfirmed"
	// Confirmed is that of the callee's own.
	Confirmed = "Confirmed"

	// InactivityReason is the Reason of the BYE for a floor that nobody uses (RFC 3326).
	InactivityReason = `SIP;cause=408;text="floor inactivity"`
)

func sideOf(leg events.LegID) int { return min(int(leg-events.CallerLeg), 1) }

// Media returns what the relay is to do for the call, if anything.
func (c *Call) Media() (m hosting.Media, anchored bool) {
	if c.anchored == nil || c.Over {
		return m, false
	}
	m.Floor, m.Buffers, m.Passes = c.anchored.Floor, c.early, !c.controls()
	for i, leg := range []events.LegID{events.CallerLeg, max(c.Winner, events.CallerLeg+1)} {
		p, side := c.Party(leg), &m.Sides[i]
		*side = p.Side()
		side.User, side.Asked, side.Forked = p.User, p.asked, i == 1 && c.sharesHost(p)
		side.Emergency = c.emergency.By.Leg == leg || c.joined
		side.ListenedTo = c.listening.Type != "" && (i == 0) == (c.listening.Type == events.LocalInit)
		m.Held = m.Held || p.Holds
	}
	return m, true
}

// sharesHost reports whether another invited client may be on a callee's host. Behind a proxy, that cannot be ruled out.
func (c *Call) sharesHost(callee *Party) bool {
	hostOf := func(p *Party) netip.Addr {
		address, _ := netip.ParseAddrPort(p.Hop().Source()) // Invalid if it is not known.
		return address.Addr()
	}
	for i := 1; i < len(c.Parties); i++ {
		if other := &c.Parties[i]; other != callee && (hostOf(other) == hostOf(callee) || !hostOf(other).IsValid() || !hostOf(callee).IsValid()) {
			return true
		}
	}
	return false
}

// applyAnchors folds the relay's ports. Floor requests that the last process has dealt with are then in its state.
func (c *Call) applyAnchors(e events.MediaAnchored) {
	c.anchored = &e
	for i := range c.Parties {
		p := &c.Parties[i]
		if p.Anchor(e.Sides[sideOf(p.ID)]); c.Winner != 0 || c.early {
			p.asked = 0
		}
	}
}

// reanchor carries on with the media in another process. It reports false if there is none.
func (d *decision) reanchor() bool {
	switch {
	case d.anchored == nil || d.Over:
		return false
	case plan.Available(d.s):
		d.s.Record(plan.Anchor(d.s, d.anchored))
	default:
		d.end(events.CallEnded{Cause: events.CauseNoPorts}, &events.Message{Status: 500}, events.Content{})
	}
	return true
}

// moveMedia tells each peer of new ports as soon as SIP allows. It ends a call whose peer will not move, so that its users can call again.
func (d *decision) moveMedia() {
	for i := range d.Parties {
		switch p := &d.Parties[i]; {
		case d.Over:
		case p.MustMove(d.s.Now):
			p.Move(d.s, d.toward(p))
		case p.Stranded():
			d.endWithoutMedia(p)
		}
	}
}

// toward returns the description that p is shown: the far side's or, before there is one, its own turned round.
func (d *decision) toward(p *Party) *events.SDP {
	if far := d.Across(p); far != nil && far.SDP() != nil {
		return d.passed(far.SDP(), false)
	}
	return plan.Shown(p.SDP(), events.Showing{Mirror: true})
}

// offerOf returns the caller's offer as the callees get it. An early answer must name a codec
// before the callee has. A listened-to client is told that it has asked for the floor (§6.4).
func (d *decision) offerOf(r *rules.Request) *events.SDP {
	if d.anchored == nil || !d.controls() {
		return d.passed(r.SDP, true)
	}
	return plan.Shown(r.SDP, events.Showing{OneCodec: d.buffers(r.SDP), Request: d.listening.Type == events.RemoteInit})
}

// buffers reports whether the caller may be answered ahead of the callee. A 200 cannot be forwarded.
func (d *decision) buffers(offer *events.SDP) bool {
	return d.anchored != nil && d.terms.Buffers && d.kind().Buffers && d.controls() && d.armed.To == "" && sdp.CanAnswerFor(offer)
}

// answerEarly lets the caller talk while the callee's client is still answering (§11.1.1.4.2, §11.1.6.4.2).
func (d *decision) answerEarly(offer *events.SDP) {
	if !d.buffers(offer) || d.early {
		return
	}
	d.s.Record(events.CallAnsweredEarly{})
	d.s.Record(events.MediaDescribed{Leg: events.CallerLeg, SDP: offer})
	content := events.Content{Asserted: []string{nameAddr(d.terms.Service)}, AnswerState: Unconfirmed}
	content.SDP = d.toward(d.caller())
	if own := d.kind().Answer; own != nil {
		own("", &content)
	}
	d.caller().Respond(d.s, d.caller().Invitation(), d.accept(d.caller().Invitation(), content))
}

// askFloor takes an INVITE's implicit floor request, if it has one.
func (d *decision) askFloor(m *events.Message, invite events.Transaction) {
	if d.anchored != nil && d.controls() && m.SDP != nil && m.SDP.ImplicitRequest {
		d.s.Record(events.FloorAsked{In: invite})
	}
}

// inactive ends a call in which nobody talks (§6.3.8.2). It reports false if it has ended.
func (d *decision) inactive() bool {
	if d.Winner == 0 || d.Over {
		return false
	}
	d.end(events.CallEnded{Cause: events.CauseInactivity}, &events.Message{Status: 480}, events.Content{Causes: []string{InactivityReason}})
	return true
}
