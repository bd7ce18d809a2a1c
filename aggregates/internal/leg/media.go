package leg

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

const (
	priorityMax = 99 // The grammar of mc_priority has two digits.

	// A peer that refuses its new ports is asked this often, up to a second apart.
	moveTriesMax = 8
)

// anchoring is how a leg's peer reaches the relay. It is zero if media passes the service by.
type anchoring struct {
	anchor events.Anchor
	shown  events.MediaShown

	stale     bool // The peer knows other ports than the anchor's.
	moveAt    time.Time
	moveTries int
}

// Anchor gives the leg its side of the relay. It is for folding [events.MediaAnchored].
func (l *Leg) Anchor(a events.Anchor) {
	if a != l.anchor {
		l.anchoring = anchoring{anchor: a, shown: l.shown, stale: l.shown.Version > 0}
	}
}

// present returns a description as the peer is to see it: with our ports, and
// no floor parameter that the peer lacks (TS 24.380 §14.3.1).
func (l *Leg) present(s *step.Step, sdp *events.SDP) *events.SDP {
	if sdp == nil || l.anchor.Host == "" {
		return sdp
	}
	ours, show := events.FloorOptions{Queueing: true, Priority: priorityMax}, sdp.Show
	if show.For != nil {
		ours, show.For = *show.For, nil
	}
	id := sha256.Sum256([]byte(l.local.Tag))
	as := events.Presentation{Anchor: l.anchor, Session: binary.BigEndian.Uint32(id[:]) >> 1, ICE: l.sdp == nil || l.sdp.ICE}
	theirs := cmp.Or(l.sdp, sdp).Control
	as.Control = events.FloorOptions{
		Queueing: ours.Queueing && (l.sdp == nil || theirs.Queueing), Priority: min(ours.Priority, theirs.Priority),
		Off: theirs.Off || sdp.Control.Off,
	}
	if l.sdp != nil && theirs.SSRC != 0 {
		as.Control.SSRC = as.Session | 1
	}
	if l.sdp != nil && show.Request && l.inbound() {
		as.SpeechSSRC = l.sdp.SSRC
	}

	sum := sha256.Sum256(fmt.Append(nil, sdp.Text, show, as))
	if digest := hex.EncodeToString(sum[:8]); digest != l.shown.Digest || l.stale {
		s.Record(events.MediaShown{Leg: l.ID, Version: l.shown.Version + 1, Digest: digest})
	}
	presented := *sdp
	as.Version, presented.As = l.shown.Version, &as
	return &presented
}

// MustMove reports whether [Leg.Move] has anything to do.
func (l *Leg) MustMove(now time.Time) bool {
	return l.stale && l.moveTries == 0 && l.CanOffer(now)
}

// Move offers the peer its new ports, or puts that off. It also handles a running [events.TimerMove].
func (l *Leg) Move(s *step.Step, ours *events.SDP) {
	if l.CanOffer(s.Now) {
		l.Reinvite(s, events.Offer{Content: events.Content{Body: events.Body{SDP: ours}}})
	} else {
		l.deferMove(s)
	}
}

func (l *Leg) deferMove(s *step.Step) {
	e := events.MoveDeferred{Leg: l.ID}
	if l.moveTries < moveTriesMax {
		e.Until = s.Now.Add(time.Duration(s.Between(20, 100)) * 10 * time.Millisecond)
	}
	s.Record(e)
}
