package events

import "time"

// The vocabulary of a pre-established session (TS 24.379 §8). Leg 1 is its client's. Each
// call that uses it is a further leg, on which the session speaks SIP to the call's aggregate.

// Referral is what a REFER asks for (RFC 3515).
type Referral struct {
	Dialog TargetDialog `json:"dialog,omitzero"`

	Release string `json:"release,omitempty"` // The session identity that Refer-To names with method=BYE.

	// Call has the header fields and bodies in the URIs of the list that Refer-To names, and the
	// URIs without them as its Recipients. It is empty if there is no such list.
	Call Content `json:"call,omitzero"`
}

// TargetDialog names a dialog (RFC 4538).
type TargetDialog struct {
	CallID    string `json:"call_id"`
	LocalTag  string `json:"local_tag"`
	RemoteTag string `json:"remote_tag"`
}

// SessionEstablished opens a session that no rule refused.
type SessionEstablished struct {
	User     string `json:"user"`
	Identity string `json:"identity"`
	Terms    Terms  `json:"terms"`

	AsksFloor bool `json:"asks_floor,omitempty"` // So does each REFER without SDP (TS 24.379 §6.4).
	Privacy   bool `json:"privacy,omitempty"`    // The INVITE had Privacy: id. It is set only in [Format2].
}

// SessionDescribed gives the session the client's description from which its calls start.
type SessionDescribed struct {
	SDP *SDP `json:"sdp"`
}

// SessionEngaged says that a call uses the session.
type SessionEngaged struct {
	Leg       LegID    `json:"leg"`
	Type      CallType `json:"call_type"`
	Emergency bool     `json:"emergency,omitempty"`
	Caller    string   `json:"caller,omitempty"` // If the client is the one called.
	ToAlias   bool     `json:"to_alias,omitempty"`

	// Refer, if the client calls, has the header fields that the response to its REFER copies.
	Refer *Message `json:"refer,omitempty"`
	Reply Hop      `json:"reply,omitzero"`
}

// ReferAnswered says that the REFER of [SessionEngaged] has had its response.
type ReferAnswered struct {
	Status int `json:"status"`
}

// OfferOwed holds a re-INVITE for the client until its dialog is free. A nil Offer ends that.
type OfferOwed struct {
	Offer *Offer    `json:"offer,omitempty"`
	After time.Time `json:"after,omitzero"` // It has had 491, and must wait.
}

// ConnectHeld holds the Connect until the client has the answer's key (TS 24.379 §6.3.2.1.8.7).
type ConnectHeld struct {
	Signal Signal `json:"signal"`
}

// SignalSent starts timer T55 or T56 (TS 24.380 §9.3.2).
type SignalSent struct {
	Signal Signal    `json:"signal"`
	Count  int       `json:"count"`
	AckBy  time.Time `json:"ack_by"`
}

// SignalSettled says that the last signal was acknowledged, or is given up.
type SignalSettled struct {
	Acknowledged bool `json:"acknowledged,omitempty"`
}

// SessionFreed says that no call uses the session any more.
type SessionFreed struct{}

// SessionEnded says that the session is over. Its legs may still be finishing.
type SessionEnded struct {
	Cause Cause `json:"cause"`
}

// Signal sends a session's client Connect or Disconnect (TS 24.380 §8.3).
type Signal struct {
	Disconnect bool     `json:"disconnect,omitempty"`
	Identity   string   `json:"identity"` // The session identity of the call.
	Type       CallType `json:"call_type,omitempty"`

	NoFloor     bool   `json:"no_floor,omitempty"`
	AnswerState string `json:"answer_state,omitempty"`
	Warning     string `json:"warning,omitempty"`
	Inviting    string `json:"inviting,omitempty"`
	Invited     string `json:"invited,omitempty"`
	Key         string `json:"key,omitempty"` // The value of a=key-mgmt.

	Cause *uint16 `json:"cause,omitempty"` // The Reason Cause of a Disconnect.
}

// SignalAcknowledged is a client's Acknowledgement. The Reason Code 0 accepts.
type SignalAcknowledged struct {
	Reason uint16 `json:"reason"`
}

func (SignalAcknowledged) input() {}
func (SessionEstablished) event() {}
func (SessionDescribed) event()   {}
func (SessionEngaged) event()     {}
func (ReferAnswered) event()      {}
func (OfferOwed) event()          {}
func (ConnectHeld) event()        {}
func (SignalSent) event()         {}
func (SignalSettled) event()      {}
func (SessionFreed) event()       {}
func (SessionEnded) event()       {}
func (Signal) command()           {}
