package events

import "time"

// The vocabulary of the services that MESSAGE carries: call-back, remotely initiated
// call, transfer and forwarding (TS 24.379 §11.1.5, §11.1.7, §11.1.8, §11.1.9).

// The values of request-type and response-type.
const (
	CallBackRequest       = "private-call-call-back-request"
	CallBackCancelRequest = "private-call-call-back-cancel-request"
	RemoteStartRequest    = "remotely-initiated-private-call-request"
	TransferRequest       = "transfer-private-call-request"
	ForwardRequest        = "forward-private-call-request"
	AliasStatusRequest    = "functional-alias-status-determination"

	CallBackResponse       = "private-call-call-back-response"
	CallBackCancelResponse = "private-call-call-back-cancel-response"
	RemoteStartResponse    = "remotely-initiated-private-call-response"
	TransferResponse       = "transfer-private-call-response"
	ForwardResponse        = "forward-private-call-response"
)

// The values of forwarding-reason.
const (
	ForwardImmediate = "immediate"
	ForwardNoAnswer  = "no-answer"
	ForwardManual    = "manual-input"
)

// Redirection holds the elements of mcptt-info that send a call to another user.
type Redirection struct {
	ToAlias     *bool  `json:"to_alias,omitempty"`     // call-to-functional-alias-ind
	CalledAlias string `json:"called_alias,omitempty"` // called-functional-alias-URI

	Transfer        *bool  `json:"transfer,omitempty"` // call-transfer-ind
	TransferOutcome string `json:"transfer_outcome,omitempty"`

	Forwarding       *bool  `json:"forwarding,omitempty"` // call-forwarding-ind
	ForwardReason    string `json:"forward_reason,omitempty"`
	ForwardedBy      string `json:"forwarded_by,omitempty"`
	ForwardedByAlias string `json:"forwarded_by_alias,omitempty"`
	ForwardOriginal  string `json:"forward_original,omitempty"` // forwarding-target-orig-id
	ForwardTarget    string `json:"forward_target,omitempty"`
	TargetIsAlias    *bool  `json:"target_is_alias,omitempty"`
	ForwardOutcome   string `json:"forward_outcome,omitempty"`

	Listed Forwardings `json:"listed,omitzero"` // The lengths of the two lists, which are in Rest.
}

// Forwardings counts how often a call has been forwarded.
type Forwardings struct {
	Immediate int `json:"immediate,omitempty"`
	Other     int `json:"other,omitempty"`

	First string `json:"first,omitempty"` // The user or alias whom the caller asked for, before being sent elsewhere.
}

// Forward is what a user's settings do with a private call.
type Forward struct {
	When    string        `json:"when"`
	After   time.Duration `json:"after_ns,omitempty"`
	To      string        `json:"to"`
	ToAlias bool          `json:"to_alias,omitempty"`
}

// MappingKind says what has sent a user to another.
type MappingKind string

// The kinds of mapping.
const (
	TransferMapping   MappingKind = "transfer"
	ForwardingMapping MappingKind = "forwarding"
	AliasMapping      MappingKind = "alias" // A 300 has named the holder of a functional alias.
)

// Mapping lets a user make one call to a target, whatever their PrivateCall list says.
type Mapping struct {
	ID     string      `json:"id"`
	Kind   MappingKind `json:"kind"`
	User   string      `json:"user"`
	Target string      `json:"target"`
	By     string      `json:"by"` // The user who transfers or forwards, or the alias.
	Until  time.Time   `json:"until"`
	Alias  string      `json:"alias,omitempty"` // The one that a transfer or a forwarding named, of which Target is a holder.

	Cause       CallRef     `json:"cause"`
	Forwardings Forwardings `json:"forwardings,omitzero"` // This one included.
}

// CallRef names a call.
type CallRef struct {
	ID        string `json:"id"`
	Aggregate string `json:"aggregate"`
}

// ServiceFacts are those of a MESSAGE that is to be delivered.
type ServiceFacts struct {
	Recipient Callee   `json:"recipient"`        // With the bindings that are to get it.
	Remote    *Binding `json:"remote,omitempty"` // A partner's controlling function, if it is to go through one.
	Passed    bool     `json:"passed,omitempty"` // It is our own user's, which that function brings back.

	Target        string `json:"target,omitempty"`   // The user or alias to be called.
	Resolved      string `json:"resolved,omitempty"` // That user, or one who holds that alias.
	MayTransferTo bool   `json:"may_transfer_to,omitempty"`

	Call        *CallRef    `json:"call,omitempty"` // The one between sender and recipient that it is about.
	Forwardings Forwardings `json:"forwardings,omitzero"`

	ImmediateMax int           `json:"immediate_max"`
	MappingLife  time.Duration `json:"mapping_life_ns"`
	Service      string        `json:"service"` // The participating function's identity.
}

// ServiceRequested opens the delivery of a MESSAGE, whether it is a request or a response.
type ServiceRequested struct {
	Type      string `json:"service"`
	Sender    string `json:"sender"`
	Recipient string `json:"recipient"`
	Target    string `json:"target,omitempty"`
	ToAlias   bool   `json:"to_alias,omitempty"`

	// ControlledBy is the partner to whose controlling function it goes. Call and Forwardings are kept for when that brings it back.
	ControlledBy string      `json:"controlled_by,omitempty"`
	Call         *CallRef    `json:"call,omitempty"`
	Forwardings  Forwardings `json:"forwardings,omitzero"`

	// Request, if a MESSAGE came in, has the header fields that its response copies.
	Request *Message `json:"request,omitempty"`
	Reply   Hop      `json:"reply,omitzero"`

	Content Content `json:"content"` // What goes out.
}

// MessageSent opens the transaction with one client or partner, or opens it anew by another way.
type MessageSent struct {
	Leg      LegID     `json:"leg"`
	To       Binding   `json:"to"`
	CallID   string    `json:"sip_call_id"`
	Tag      string    `json:"tag"`
	Branch   string    `json:"branch"`
	AnswerBy time.Time `json:"answer_by"`

	MaxForwards int `json:"max_forwards"`
}

// MessageAnswered closes that.
type MessageAnswered struct {
	Leg    LegID `json:"leg"`
	Status int   `json:"status,omitempty"` // Zero if no response came.

	// Response is a client's refusal, kept while another client may yet turn out to be dead. It is set only in [Format2].
	Response *Message `json:"response,omitempty"`
}

// ServiceCompleted says that one client has taken the MESSAGE, or that none will.
type ServiceCompleted struct {
	Status int `json:"status"`
}

// MappingStored replaces any mapping of the same kind, user and target.
type MappingStored struct {
	Mapping
}

// MappingDropped ends the mappings that a user has been given by another: to one target, or to any.
type MappingDropped struct {
	ID     string      `json:"id,omitempty"` // Only that one.
	Kind   MappingKind `json:"kind"`
	User   string      `json:"user"`
	By     string      `json:"by"`
	Target string      `json:"target,omitempty"`
}

// MappingClaimed is the input of a record beside the call that caused a mapping. That it is
// stored gives the mapping to one call, and leads from the old call to the new.
type MappingClaimed struct {
	Mapping Mapping `json:"mapping"`
	By      CallRef `json:"by"`
}

// MappingUsed says that a call is the one that a mapping was for.
type MappingUsed struct {
	Mapping
}

// ForwardingArmed keeps, for a call that rings, where it goes if nobody answers.
type ForwardingArmed struct {
	Forward
	CalledAlias string `json:"called_alias,omitempty"`
}

// CallForwarded says that the caller is told to call another user (warning 175).
type CallForwarded struct {
	By     string `json:"by"`
	Reason string `json:"reason,omitempty"` // Empty if a client or a partner has done it, whose MESSAGE says more.
	Target string `json:"target,omitempty"`
}

// AliasResolved says whom a private call to a functional alias is sent on to, by 300.
type AliasResolved struct {
	Alias string `json:"alias"`
	User  string `json:"user"`
}

func (MappingClaimed) input() {}

func (ServiceRequested) event() {}
func (MessageSent) event()      {}
func (MessageAnswered) event()  {}
func (ServiceCompleted) event() {}
func (MappingStored) event()    {}
func (MappingDropped) event()   {}
func (MappingUsed) event()      {}
func (ForwardingArmed) event()  {}
func (CallForwarded) event()    {}
func (AliasResolved) event()    {}
