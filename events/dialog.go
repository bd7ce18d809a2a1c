package events

import "time"

// The events of this file are those of one leg's dialog (RFC 3261 §12), its
// session timer (RFC 4028) and its media.

// Peer is the far end of a dialog.
type Peer struct {
	Party
	Target string   `json:"target"`           // The remote target.
	Routes []string `json:"routes,omitempty"` // The route set, nearest first.
	Hop    Hop      `json:"hop"`
	Allow  []string `json:"allow,omitempty"` // The methods that it said it takes.
}

// LegOpened starts a dialog. Our tag is also the user part of the session
// identity that this leg's peer is shown (TS 24.379 §4.5).
type LegOpened struct {
	Leg    LegID  `json:"leg"`
	CallID string `json:"sip_call_id"`
	Local  Party  `json:"local"`
	Peer   Peer   `json:"peer"`

	Inbound bool `json:"inbound,omitempty"` // The peer sent the INVITE.

	Partner string `json:"partner,omitempty"`  // The system that the peer is a function of.
	ToFocus bool   `json:"to_focus,omitempty"` // It is the controlling function, so we are not.
}

// EarlyDialogUpdated holds what one invited client has said before answering.
// Behind a forking proxy a leg has several.
type EarlyDialogUpdated struct {
	Leg  LegID  `json:"leg"`
	Peer Peer   `json:"peer"`
	RSeq uint32 `json:"rseq,omitempty"`
	SDP  *SDP   `json:"sdp,omitempty"`
}

// DialogConfirmed says that a leg's first INVITE got a 2xx.
type DialogConfirmed struct {
	Leg  LegID `json:"leg"`
	Peer *Peer `json:"peer,omitempty"` // Who sent it, unless we did.
}

// DialogDiscarded says that a 2xx came late or from a second fork, and that its
// dialog is being ended (RFC 3261 §13.2.2.4).
type DialogDiscarded struct {
	Leg LegID  `json:"leg"`
	Tag string `json:"tag"`
}

// TargetChanged gives a leg's peer a new address, or a new way to it.
type TargetChanged struct {
	Leg    LegID  `json:"leg"`
	Target string `json:"target"`
	Hop    Hop    `json:"hop"`
}

// MediaDescribed puts the session description of a leg's peer into effect.
type MediaDescribed struct {
	Leg LegID `json:"leg"`
	SDP *SDP  `json:"sdp"`
}

// SessionTimerSet replaces a leg's session timer.
type SessionTimerSet struct {
	Leg       LegID     `json:"leg"`
	Interval  uint32    `json:"interval"` // Seconds, as is Min.
	Min       uint32    `json:"min,omitempty"`
	WeRefresh bool      `json:"we_refresh,omitempty"`
	RefreshAt time.Time `json:"refresh_at,omitzero"`
	ExpireAt  time.Time `json:"expire_at"`
}

// LegReleased says that the call has let go of a leg. The leg sends CANCEL or
// BYE as soon as SIP allows it to.
type LegReleased struct {
	Leg      LegID   `json:"leg"`
	Cause    Cause   `json:"cause"`
	Farewell Content `json:"farewell,omitzero"` // What its BYE carries.
}

// LegClosed says that a leg has no dialog any more, and expects none.
type LegClosed struct {
	Leg LegID `json:"leg"`
}

func (LegOpened) event()          {}
func (EarlyDialogUpdated) event() {}
func (DialogConfirmed) event()    {}
func (DialogDiscarded) event()    {}
func (TargetChanged) event()      {}
func (MediaDescribed) event()     {}
func (SessionTimerSet) event()    {}
func (LegReleased) event()        {}
func (LegClosed) event()          {}
