package events

import "time"

// Input is what sets off a step: a SIP message, a timer, an operator or another aggregate.
type Input interface{ input() }

// RequestReceived is a SIP request that could be read.
type RequestReceived struct {
	Request Message `json:"request"`
	Source  Hop     `json:"source"`
	Reply   Hop     `json:"reply"`             // Where responses go (RFC 3261 §18.2.2).
	Reach   Hop     `json:"reach,omitzero"`    // Where requests go in a dialog that it opens or refreshes.
	Trusted bool    `json:"trusted,omitempty"` // The source is a trusted peer, so its asserted identity counts.

	Partners []string `json:"partners,omitempty"` // The partner systems of which the source is a peer.
	Digest   *Digest  `json:"digest,omitempty"`   // Nil if the sender was not asked to prove who it is.
}

// ResponseReceived is a SIP response that could be read.
type ResponseReceived struct {
	Response Message `json:"response"`
	Source   Hop     `json:"source"`
	Reach    Hop     `json:"reach,omitzero"`
	Trusted  bool    `json:"trusted,omitempty"`

	Partners []string `json:"partners,omitempty"` // The partner systems of which the source is a peer.
	Vouched  []string `json:"vouched,omitempty"`  // The asserted identities that are theirs to assert.

	// Damage says why some of the body was left out. A response cannot be
	// refused, and its transaction must still end.
	Damage string `json:"damage,omitempty"`
}

// MalformedReceived is input that could not be read. Its bytes are not kept,
// because they may hold a credential that could not be found and blanked.
type MalformedReceived struct {
	Source  Hop    `json:"source"`
	Length  int    `json:"length"`
	Problem string `json:"problem"`
	Status  int    `json:"status"` // The response that the problem calls for.

	// Request holds the header fields that a response copies, if one can be addressed.
	Request *Message `json:"request,omitempty"`
	Reply   Hop      `json:"reply,omitzero"`
}

// TimerFired is a deadline that has passed.
type TimerFired struct {
	Timer Timer `json:"timer"`
}

// SendFailed is a request that the transport could not deliver (RFC 3261 §17.1.4).
type SendFailed struct {
	Leg     LegID  `json:"leg"`
	Method  string `json:"method"`
	Branch  string `json:"branch"`
	To      Hop    `json:"to"`
	Problem string `json:"problem"`
}

// ReleaseRequested is an operator's order to end a call.
type ReleaseRequested struct {
	Operator string `json:"operator"`
}

// TakenOver is a node's claim to a call whose owner is gone or leaving. That it is stored makes it so.
type TakenOver struct {
	From string `json:"from"` // The old owner's name.
}

// LocationReceived is a location that came in one of the user's calls.
type LocationReceived struct {
	User     string    `json:"user"`
	Location Location  `json:"location"`
	At       time.Time `json:"at"`
}

// Timer names one deadline of an aggregate.
type Timer struct {
	Name   TimerName `json:"name"`
	Leg    LegID     `json:"leg,omitempty"`
	Method string    `json:"method,omitempty"` // With CSeq, the transaction that it guards.
	CSeq   uint32    `json:"cseq,omitempty"`
}

// TimerName says what a [Timer] waits for.
type TimerName string

// The timers of a call.
const (
	TimerRing           TimerName = "ring"            // An invited user's answer.
	TimerDuration       TimerName = "duration"        // The private call timer (TS 24.379 §11.1.1.4.1).
	TimerResponse       TimerName = "response"        // Timers B and F, and the wait after CANCEL (RFC 3261 §17.1, §9.1).
	TimerAck            TimerName = "ack"             // The ACK of a 2xx (RFC 3261 §13.3.1.4).
	TimerPrack          TimerName = "prack"           // The PRACK of a reliable response (RFC 3262 §3).
	TimerSessionRefresh TimerName = "session-refresh" // Our turn to refresh (RFC 4028 §10).
	TimerSessionExpiry  TimerName = "session-expiry"
	TimerTermination    TimerName = "termination" // The 487 of a client that was not selected (TS 24.379 §11.1.1.4.2).
	TimerRelease        TimerName = "release"     // The first leg of a staged release.
	TimerMove           TimerName = "move"        // The next try at giving a peer new ports.
	TimerOffer          TimerName = "offer"       // The next try of a re-INVITE on a session.
	TimerSignal         TimerName = "signal"      // The Acknowledgement of Connect or Disconnect.
	TimerUpgrade        TimerName = "upgrade"     // The far leg, for a deferred emergency re-INVITE.
	TimerFailOver       TimerName = "fail-over"   // Any response of a server that has others behind it (RFC 3263 §4.3).
)

// The timers of other aggregates.
const (
	TimerBinding      TimerName = "binding"    // The end of a user's binding or settings.
	TimerActivation   TimerName = "activation" // Of an alias.
	TimerSubscription TimerName = "subscription"
)

func (RequestReceived) input()   {}
func (ResponseReceived) input()  {}
func (MalformedReceived) input() {}
func (TimerFired) input()        {}
func (SendFailed) input()        {}
func (ReleaseRequested) input()  {}
func (LocationReceived) input()  {}
func (TakenOver) input()         {}
