// Package leg is one side of a call: a SIP dialog with its transactions and its
// session timer. A leg does by itself what SIP demands, such as acknowledging a
// response or holding back a CANCEL, and tells the call only what the call must decide.
//
// Retransmission is not here. It changes no state, so the node does it, for as
// long as [Leg.Awaits] says.
package leg

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/events"
)

// Timeout is 64×T1, the life of a transaction (RFC 3261 §17).
const Timeout = 32 * time.Second

// maxForks bounds the dialogs that one INVITE can open. Responses from further
// forks are ignored, and their senders end their own dialogs (RFC 3261 §13.3.1.4).
const maxForks = 8

// Leg is the state of one leg. Only [Leg.Apply] changes it.
type Leg struct {
	ID events.LegID

	callID string
	local  events.Party
	peer   events.Peer

	partner   string // The system that the peer is a function of.
	toFocus   bool
	firstHost string // Where the INVITE came from, or went.

	isInbound, confirmed, released, closed bool
	cause                                  events.Cause    // Of the release.
	farewell                               *events.Content // Of the release.
	byeAt                                  time.Time       // When BYE follows a CANCEL that has had no effect.

	early     []events.EarlyDialogUpdated
	discarded []string // The tags of dialogs that we ended as soon as they opened.

	sdp     *events.SDP // The peer's.
	session events.SessionTimerSet
	anchoring

	ourCSeq  uint32
	outgoing []outgoing

	peerCSeq uint64 // One more than the peer's last, so that zero means none.
	incoming []incoming
	opening  opening
}

// Open returns the leg that e opens.
func Open(e events.LegOpened) Leg {
	return Leg{
		ID: e.Leg, callID: e.CallID, local: e.Local, peer: e.Peer, isInbound: e.Inbound,
		partner: e.Partner, toFocus: e.ToFocus, firstHost: hostOf(e.Peer.Hop.Remote),
	}
}

// Clone returns a copy that can be changed without changing l.
func (l Leg) Clone() Leg {
	l.early, l.discarded = slices.Clone(l.early), slices.Clone(l.discarded)
	l.outgoing, l.incoming = slices.Clone(l.outgoing), slices.Clone(l.incoming)
	return l
}

// Apply folds one of the leg's events.
func (l *Leg) Apply(e events.Event, at time.Time) {
	switch e := e.(type) {
	case events.EarlyDialogUpdated:
		l.early = append(slices.DeleteFunc(l.early, taggedAs(e.Peer.Tag)), e)
	case events.DialogConfirmed:
		l.confirmed, l.early = true, nil
		if e.Peer != nil {
			l.peer, l.peerCSeq = *e.Peer, 0 // Another fork may have sent requests.
		}
	case events.DialogDiscarded:
		l.discarded = append(l.discarded, e.Tag)
	case events.TargetChanged:
		l.peer.Target, l.peer.Hop = e.Target, e.Hop
	case events.MediaDescribed:
		l.sdp = e.SDP
	case events.MediaShown:
		l.shown, l.stale, l.moveAt = e, false, time.Time{}
	case events.ICERestarted:
		l.speechICE, l.floorICE = cmp.Or(e.Speech, l.speechICE), cmp.Or(e.Floor, l.floorICE)
	case events.MoveDeferred:
		l.stale, l.moveAt = true, e.Until
		l.moveTries++
	case events.SessionTimerSet:
		l.session = e
	case events.LegReleased:
		l.released, l.cause, l.farewell = true, e.Cause, new(e.Farewell)
	case events.LegClosed:
		l.closed, l.sdp = true, nil
	default:
		l.applyOutgoing(e)
		l.applyIncoming(e, at)
	}
}

// InCall reports whether the leg still takes part in its call, answered or not.
func (l *Leg) InCall() bool { return !l.released && !l.closed }

// Connected reports whether the leg has been answered and still takes part.
func (l *Leg) Connected() bool { return l.confirmed && l.InCall() }

// Closed reports whether the leg's dialog is over.
func (l *Leg) Closed() bool { return l.closed }

// SDP returns the peer's session description now in effect.
func (l *Leg) SDP() *events.SDP { return l.sdp }

// Hop returns the way to the peer, or nothing if that is through a proxy.
func (l *Leg) Hop() events.Hop {
	if len(l.peer.Routes) > 0 {
		return events.Hop{}
	}
	return l.peer.Hop
}

// Dialog returns the identifiers of the leg's dialog, and its far end.
func (l *Leg) Dialog() (callID, tag string, peer events.Peer) { return l.callID, l.local.Tag, l.peer }

// Partner returns the partner system at the far end, or "".
func (l *Leg) Partner() string { return l.partner }

// Owns reports whether a message belongs to this leg.
func (l *Leg) Owns(m *events.Message) bool {
	switch {
	case m.Status != 0:
		return l.answeredBy(m) != nil
	case m.CallID != l.callID:
		return false
	case m.To.Tag == "": // The CANCEL or ACK of the INVITE that opened the leg.
		return l.inbound() && m.Method != events.MethodInvite && m.CSeq == l.opening.cseq && m.Branch == l.opening.branch
	case !strings.EqualFold(m.To.Tag, l.local.Tag):
		return false
	}
	return strings.EqualFold(m.From.Tag, l.peer.Tag) || !l.inbound() && !l.confirmed
}

func (l *Leg) lastWords() events.Content { return *cmp.Or(l.farewell, new(events.Content)) }

func (l *Leg) inbound() bool { return l.isInbound }

// contact is the session identity as the peer reaches it.
func (l *Leg) contact() string {
	address := l.local.Tag + "@" + l.peer.Hop.Local
	switch hop := l.peer.Hop; {
	case hop.Transport == events.TLS && isSecure(l.peer): // RFC 3261 §8.1.1.8, §12.1.1.
		return "sips:" + address
	case hop.Stream():
		return "sip:" + address + ";transport=" + hop.Transport
	}
	return "sip:" + address
}

func (l *Leg) transaction(method string, cseq uint32) events.Transaction {
	return events.Transaction{Leg: l.ID, Method: method, CSeq: cseq}
}

func taggedAs(tag string) func(events.EarlyDialogUpdated) bool {
	return func(d events.EarlyDialogUpdated) bool { return d.Peer.Tag == tag }
}

func successful(status int) bool { return status/100 == 2 }

// without lets go of an emptied list, since a call is mostly at rest.
func without[T any](list []T, over func(T) bool) []T {
	if list = slices.DeleteFunc(list, over); len(list) == 0 {
		return nil
	}
	return list
}
