package leg

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/plan"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
	"github.com/mcptt/mcptt/internal/sdp"
)

const priorityMax = 99 // The grammar of mc_priority has two digits.

// anchoring is how a leg's peer reaches the relay. It is zero if media passes the service by.
type anchoring struct {
	anchor              events.Anchor
	speechICE, floorICE events.ICECredentials
	shown               events.MediaShown

	stale     bool // The peer has yet to take new ports or a new speech format.
	moveAt    time.Time
	moveTries int
}

// Anchor gives the leg its side of the relay. It is for folding [events.MediaAnchored].
func (l *Leg) Anchor(a events.Anchor) {
	if a != l.anchor {
		ice := events.ICECredentials{Ufrag: a.Ufrag, Password: a.Password}
		l.anchoring = anchoring{anchor: a, speechICE: ice, floorICE: ice, shown: l.shown, stale: l.shown.Version > 0}
	}
}

// Side returns what the relay needs to know of the leg.
func (l *Leg) Side() hosting.Side {
	return hosting.Side{
		Anchor: l.anchor, Leg: l.ID, SDP: l.sdp, Hop: l.Hop(), SpeechICE: l.speechICE, FloorICE: l.floorICE, FloorSSRC: l.floorSSRC(),
	}
}

// sessionID is that of our o= line.
func (l *Leg) sessionID() uint32 {
	id := sha256.Sum256([]byte(l.local.Tag))
	return binary.BigEndian.Uint32(id[:]) >> 1
}

func (l *Leg) floorSSRC() uint32 { return l.sessionID() | 1 }

// RestartICE makes new credentials for each stream on which the peer's offer restarts ICE (RFC 8839 §4.4.2.1).
// It must come before the offer is put into effect.
func (l *Leg) RestartICE(s *step.Step, offer *events.SDP) {
	speech, floor := sdp.RestartsICE(l.sdp, offer)
	if (!speech && !floor) || l.anchor.Host == "" || !s.InFormat2() {
		return
	}
	e, fresh := events.ICERestarted{Leg: l.ID}, plan.Credentials(s)
	if speech {
		e.Speech = fresh
	}
	if floor {
		e.Floor = fresh
	}
	s.Record(e)
}

// role is what a description of ours is in the offer/answer model.
type role bool

const asOffer, asAnswer role = true, false

// present returns a description as the peer is to see it: with our ports, and in an
// answer no floor parameter that the offer lacks (TS 24.380 §14.3.1).
func (l *Leg) present(s *step.Step, d *events.SDP, r role) *events.SDP {
	if d == nil || l.anchor.Host == "" {
		return d
	}
	ours, show := events.FloorOptions{Queueing: true, Priority: priorityMax}, d.Show
	if show.For != nil {
		ours, show.For = *show.For, nil
	}
	as := events.Presentation{Anchor: l.anchor, Session: l.sessionID(), ICE: l.sdp == nil || l.sdp.ICE}
	as.Host, as.Ufrag, as.Password = l.host(), l.speechICE.Ufrag, l.speechICE.Password
	if l.floorICE != l.speechICE {
		as.FloorICE = l.floorICE
	}
	theirs := cmp.Or(l.sdp, d).Control
	as.Control = events.FloorOptions{
		Queueing: ours.Queueing && (l.sdp == nil || theirs.Queueing), Priority: min(ours.Priority, theirs.Priority),
		Off: theirs.Off || d.Control.Off,
	}
	// Some clients refuse an offer that has no mc_floor_ssrc.
	if (r == asOffer && s.InFormat2()) || (l.sdp != nil && theirs.SSRC != 0) {
		as.Control.SSRC = l.floorSSRC()
	}
	if l.sdp != nil && show.Request && l.inbound() {
		as.SpeechSSRC = l.sdp.SSRC
	}

	if digest := digestOf(d.Text, show, as); digest != l.shown.Digest || l.stale {
		s.Record(events.MediaShown{Leg: l.ID, Version: l.shown.Version + 1, Digest: digest})
	}
	presented := *d
	as.Version, presented.As = l.shown.Version, &as
	return &presented
}

// host returns the relay's address in the IP version of the peer's SDP, if the relay has one.
func (l *Leg) host() string {
	if l.anchor.OtherHost == "" || l.peer.Hop == events.Inside {
		return l.anchor.Host
	}
	other, _ := netip.ParseAddr(l.anchor.OtherHost) // The relay wrote it.
	if theirs := sdp.Host(l.sdp); theirs.IsValid() && !theirs.IsUnspecified() && theirs.Is4() == other.Is4() {
		return l.anchor.OtherHost
	}
	return l.anchor.Host
}

// digestOf tells whether a description differs from the last. Digests are stored, so these bytes must stay as they are.
func digestOf(text events.Octets, show events.Showing, as events.Presentation) string {
	c := as.Control
	data := fmt.Appendf(nil, "%s{%t %t %t %t %s <nil>} {{{%s %d %d} %s %s} %d 0 %t {%t %d %t %d} %d}%s", text,
		show.Request, show.Mirror, show.OneCodec, show.NoFloor, show.Key,
		as.Host, as.Speech, as.Floor, as.Ufrag, as.Password, as.Session, as.ICE, c.Queueing, c.Priority, c.Off, c.SSRC, as.SpeechSSRC,
		as.FloorICE.Ufrag)
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:8])
}
