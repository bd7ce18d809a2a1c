package leg

import (
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// A move is a re-INVITE of our own that gives the peer new ports or a new speech format. No speech passes until the peer takes it.

// moveTriesMax is how often a peer is asked, up to a second apart.
const moveTriesMax = 8

// MustMove reports whether [Leg.Move] has anything to do.
func (l *Leg) MustMove(now time.Time) bool {
	return l.stale && l.moveTries == 0 && l.CanOffer(now)
}

// Move sends the re-INVITE, or puts it off until the open transactions are over. It also handles a running [events.TimerMove].
func (l *Leg) Move(s *step.Step, ours *events.SDP) {
	if l.CanOffer(s.Now) {
		l.Reinvite(s, events.Offer{Content: events.Content{Body: events.Body{SDP: ours}}})
	} else {
		s.Record(events.MoveDeferred{Leg: l.ID, Until: soon(s)})
	}
}

// PlanMove has the peer offered a new speech format at once. The tries are counted, so two peers that never agree cannot loop.
func (l *Leg) PlanMove(s *step.Step) { l.tryMoveAt(s, s.Now) }

// ForgetMoves starts the count of tries again. It is for folding the end of a session's call.
func (l *Leg) ForgetMoves() { l.moveTries = 0 }

// Stranded reports whether the peer has not taken a move, and is not asked again.
func (l *Leg) Stranded() bool {
	return l.stale && l.moveTries > 0 && l.moveAt.IsZero() && l.Connected()
}

// moveFailed handles the refusal of an offer that would have moved the peer. An offer that
// had more in it may have been refused for that, so the move is then tried by itself.
func (l *Leg) moveFailed(s *step.Step, offer *events.Offer, status int) {
	byItself := offer.For.Leg == 0 && offer.Content.Info == nil
	if byItself && !isTemporary(status) {
		s.Record(events.MoveDeferred{Leg: l.ID})
	} else {
		l.tryMoveAt(s, soon(s))
	}
}

// isTemporary reports whether a re-INVITE with the same offer might succeed a moment later.
func isTemporary(status int) bool {
	switch status {
	case 422, 480, 486, 487, 491, 500, 503, 504:
		return true
	}
	return false
}

func (l *Leg) tryMoveAt(s *step.Step, at time.Time) {
	if l.moveTries >= moveTriesMax {
		at = time.Time{}
	}
	s.Record(events.MoveDeferred{Leg: l.ID, Until: at})
}

func soon(s *step.Step) time.Time {
	return s.Now.Add(time.Duration(s.Between(20, 100)) * 10 * time.Millisecond)
}
