package leg

import (
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// A request that is too large for UDP tries TCP first, and then UDP after all (RFC 3261 §18.1.1).
// The node measures the request, since only the node knows its bytes.

// oversized returns nil for a request that keeps its dialog's transport.
func oversized(s *step.Step, to events.Hop, m *events.Message, offer *events.Offer) *events.Oversized {
	if f := s.Facts.Oversized; !s.InFormat2() || f == nil || !slices.Contains(f.Branches, m.Branch) {
		return nil
	}
	to.Transport, to.OrUDP = events.TCP, true
	if offer != nil {
		return &events.Oversized{Hop: to}
	}
	return &events.Oversized{Hop: to, Request: new(*m)}
}

// fallBack sends an oversized request by UDP, as the same transaction.
func (l *Leg) fallBack(s *step.Step, o outgoing) {
	e, to := o.RequestSent, o.Oversized.Hop
	to.Transport, to.OrUDP, e.Oversized = events.UDP, false, nil
	var m events.Message
	if o.Offer != nil {
		e.Offer = new(*o.Offer)
		e.Offer.Moves = e.Offer.Moves || l.moves(*e.Offer)
		m = *l.offering(s, o.Method, o.CSeq, o.Branch, *e.Offer)
	} else {
		m = *o.Oversized.Request
	}
	s.Record(e)
	if o.cancelWanted {
		s.Record(events.CancelDeferred{Transaction: o.Transaction})
	}
	s.Send(l.ID, to, &m)
}

// goesBy reports whether a copy of the request that took a hop still counts. One over TCP does not after the move to UDP.
func (o outgoing) goesBy(hop events.Hop) bool {
	mayHaveMoved := o.invitation || (hop.OrUDP && o.Method != events.MethodCancel)
	return !mayHaveMoved || o.to.Hop == hop
}
