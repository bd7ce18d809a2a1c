package events

import "time"

// Event is something that has happened. An aggregate's state is the fold of its events.
type Event interface{ event() }

// CallType is the session type of a call (TS 24.379 §F.1.3).
type CallType string

// The types of call. OtherCall is any that the service does not host, such as a group call.
const (
	PrivateCall      CallType = "private"
	FirstToAnswer    CallType = "first-to-answer"
	AmbientListening CallType = "ambient-listening"
	OtherCall        CallType = "other"
)

// LegID numbers the legs of a call from 1, in the order in which they opened.
type LegID int

// CallerLeg is the leg on which a call was requested.
const CallerLeg LegID = 1

// CallRequested opens every call, admitted or not.
type CallRequested struct {
	ID        string   `json:"id"`
	Type      CallType `json:"call_type"`
	Caller    string   `json:"caller,omitempty"`   // Empty if the caller is unknown.
	Identity  string   `json:"identity,omitempty"` // The caller's public user identity.
	Callees   []string `json:"callees,omitempty"`
	SIPCallID string   `json:"sip_call_id"`
	Partner   string   `json:"partner,omitempty"` // The partner system that it came from.

	Alias       string      `json:"alias,omitempty"` // If that is what is called.
	Forwardings Forwardings `json:"forwardings,omitzero"`
}

// Refusal names the rule that refused a request.
type Refusal struct {
	Rule    string `json:"rule"`
	Clause  string `json:"clause"`
	Status  int    `json:"status"`
	Warning int    `json:"warning,omitempty"` // TS 24.379 §4.4.2.
	Text    string `json:"text"`
}

// CallRefused ends a call before anyone was invited.
type CallRefused struct {
	Refusal
}

// CalleeRefused says why one of several called users is not invited.
type CalleeRefused struct {
	User string `json:"user"`
	Refusal
}

// CallAdmitted says that no rule refused the call.
type CallAdmitted struct {
	Terms Terms     `json:"terms"`
	EndBy time.Time `json:"end_by,omitzero"` // The private call timer.

	// ControlledBy is the partner whose controlling function has the call. The service is then only a participating function.
	ControlledBy string `json:"controlled_by,omitempty"`
}

// LegInvited says that a user is being invited. User is empty if a partner's controlling function is to find one among several.
type LegInvited struct {
	Leg          LegID        `json:"leg"`
	User         string       `json:"user"`
	Identity     string       `json:"identity"`
	Commencement Commencement `json:"commencement"`
	AnswerBy     time.Time    `json:"answer_by"`

	// Others are the servers to try if this one fails, or has said nothing by FailOverAt.
	Others     []Hop     `json:"others,omitempty"`
	FailOverAt time.Time `json:"fail_over_at,omitzero"`
}

// LegFailedOver says that a leg's server has failed, and that a new leg goes to the next.
type LegFailedOver struct {
	Leg    LegID `json:"leg"`
	Server Hop   `json:"server"`
}

// Commencement is how an invited client is asked to answer (TS 24.379 §6.3.2.2.5, §6.3.2.2.6).
type Commencement string

// The commencement modes.
const (
	ManualCommencement    Commencement = "manual"
	AutomaticCommencement Commencement = "automatic"
	ForcedCommencement    Commencement = "forced"
	PartnersCommencement  Commencement = "partners" // It is for a partner system to say.
)

// LegRinging says that an invited client is alerting its user.
type LegRinging struct {
	Leg LegID `json:"leg"`
}

// LegFailed says that an invitation came to nothing.
type LegFailed struct {
	Leg    LegID `json:"leg"`
	Cause  Cause `json:"cause"`
	Status int   `json:"status"` // What the client answered, or what stands in for its silence.

	// These are set from format 2 on, if another of the user's devices may yet answer.
	Response *Message  `json:"response,omitempty"` // The client's refusal, which the caller may get later.
	SilentBy time.Time `json:"silent_by,omitzero"` // The end of the wait for those devices that have sent nothing.
}

// CallAnswered connects the caller to the user of Leg.
type CallAnswered struct {
	Leg  LegID  `json:"leg"`
	User string `json:"user"`
}

// CallHeld says that the user of Leg has stopped receiving speech (RFC 3264 §8.4).
type CallHeld struct {
	Leg LegID `json:"leg"`
}

// CallResumed undoes [CallHeld].
type CallResumed struct {
	Leg LegID `json:"leg"`
}

// CallEnded says that the call is over. Its legs may still be finishing.
type CallEnded struct {
	Cause    Cause  `json:"cause"`
	By       string `json:"by,omitempty"`       // The user whose act or silence ended it.
	Operator string `json:"operator,omitempty"` // Or the operator who did.
	Status   int    `json:"status,omitempty"`   // The caller's final response, if it was never answered.
}

// Cause says why a call or a leg ended.
type Cause string

// The causes.
const (
	CauseHungUp         Cause = "hung-up"         // BYE.
	CauseCancelled      Cause = "cancelled"       // The caller gave up.
	CauseDeclined       Cause = "declined"        // The invited client refused.
	CauseNoAnswer       Cause = "no-answer"       // The ring timer.
	CauseUnreachable    Cause = "unreachable"     // No response, or no connection.
	CauseNoMedia        Cause = "no-media"        // An offer got no usable answer.
	CauseUnacknowledged Cause = "unacknowledged"  // No ACK or PRACK.
	CauseDialogLost     Cause = "dialog-lost"     // The peer no longer knows the dialog.
	CauseSessionExpired Cause = "session-expired" // RFC 4028 §10.
	CauseMaxDuration    Cause = "max-duration"    // The private call timer.
	CauseNotSelected    Cause = "not-selected"    // Another leg answered first.
	CauseReleased       Cause = "released"        // By an operator.
	CauseInterrupted    Cause = "interrupted"     // Listening made way for another call.
	CauseInactivity     Cause = "inactivity"      // Nobody used the floor.
	CauseNoPorts        Cause = "no-ports"        // The node that took the call over had none for its media.
	CauseKeyFailure     Cause = "key-failure"     // The caller could not verify the answer's MIKEY message.
	CauseDisabled       Cause = "disabled"        // One of its users was disabled or removed.
	CauseForwarded      Cause = "forwarded"
	CauseRedirected     Cause = "redirected" // To the holder of an alias, by 300.
)

// RequestRefused says that a request was refused which opens no call: one in a
// dialog, or one that belongs nowhere.
type RequestRefused struct {
	Leg    LegID  `json:"leg,omitempty"`
	Method string `json:"method"`
	Refusal
}

// InputIgnored says why an input changed nothing.
type InputIgnored struct {
	Why string `json:"why"`
}

func (CallRequested) event()  {}
func (CallRefused) event()    {}
func (CallAdmitted) event()   {}
func (LegInvited) event()     {}
func (LegRinging) event()     {}
func (LegFailed) event()      {}
func (CallAnswered) event()   {}
func (CallHeld) event()       {}
func (CallResumed) event()    {}
func (CallEnded) event()      {}
func (RequestRefused) event() {}
func (InputIgnored) event()   {}
func (CalleeRefused) event()  {}
func (LegFailedOver) event()  {}
