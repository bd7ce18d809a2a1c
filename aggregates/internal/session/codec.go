package session

import (
	"github.com/mcptt/mcptt/aggregates/internal/plan"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/sdp"
)

// A client agrees on a speech format when it sets up its session, long before any call. The far end of a call may then
// want fewer modes, or another payload type in SRTP. The client is offered that format for the call, and its own again afterwards.

// callsSDP returns the description of the call that uses the session, or nil.
func (s *Session) callsSDP() *events.SDP {
	if l := s.call(); l != nil {
		return l.SDP()
	}
	return nil
}

// clientsSDP returns the client's standing description, with the call's format if the client's own does not fit.
func (s *Session) clientsSDP() *events.SDP {
	if far := s.callsSDP(); far != nil && !sdp.Fits(s.standing, firstFormatOf(s.standing), far) {
		return sdp.WithFormatOf(s.standing, far)
	}
	return s.standing
}

func firstFormatOf(d *events.SDP) *events.SDP { return plan.Shown(d, events.Showing{OneCodec: true}) }

// followCodec plans a move if the step has changed the format that the client must use.
func (d *decision) followCodec(before *Session) {
	if before.Live() && d.Live() && before.callsSDP() != d.callsSDP() &&
		sdp.FirstFormat(before.clientsSDP()) != sdp.FirstFormat(d.clientsSDP()) {
		d.client().PlanMove(d.s)
	}
}

// keepsCodec reports whether the client's offer has the session's format, or the one that it was given for the call.
func (d *decision) keepsCodec(offer *events.SDP) bool {
	format := sdp.FirstFormat(offer)
	return format == d.codec || format == sdp.FirstFormat(d.clientsSDP())
}

// carries reports whether the session can carry the speech of a call's offer. The session answers a call with the call's first format.
func (d *decision) carries(offer *events.SDP) bool {
	return sdp.ShareCodec(firstFormatOf(offer), firstFormatOf(d.standing))
}

// clientMoved takes the client's answer to a move. The far end still sends in the format that the session offered it.
func (d *decision) clientMoved(offer, answer *events.SDP) {
	switch far := d.callsSDP(); {
	case !sdp.ShareCodec(offer, answer):
		d.end(events.CauseNoMedia)
	case far != nil && d.clientsSDP() != d.standing && !sdp.Fits(far, firstFormatOf(d.standing), answer):
		d.call().PlanMove(d.s)
	}
}

// moveMedia sends the moves that are due. A client that will not move loses its session, and sets up another.
func (d *decision) moveMedia() {
	for i := range d.Legs {
		switch l := &d.Legs[i]; {
		case l.MustMove(d.s.Now):
			l.Move(d.s, d.toward(l))
		case l.Stranded():
			d.lose(l, events.CauseNoMedia)
		}
	}
}
