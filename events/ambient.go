package events

import "time"

// The types of an ambient listening call (TS 24.379 §11.1.6).
const (
	RemoteInit = "remote-init" // The caller listens.
	LocalInit  = "local-init"  // The caller is listened to.
)

// ListeningArranged says who listens to whom (§11.1.6.4.2 steps 6 and 7).
type ListeningArranged struct {
	Type       string `json:"ambient_type"`
	Listener   string `json:"listener"`
	ListenedTo string `json:"listened_to"`

	// Elsewhere says that another participating function serves that user, and keeps their other calls apart from this.
	Elsewhere bool `json:"elsewhere,omitempty"`
}

// CallWaiting tells an ambient listening call that another call, to or from the
// listened-to user, waits for it to end. The waiting INVITE is stored here, so
// that it survives a crash while its own call's records show no trace of the listening.
type CallWaiting struct {
	Aggregate string          `json:"aggregate"`
	Invite    RequestReceived `json:"invite,omitzero"` // Zero if two nodes admitted both calls at once, and it waits no more.
	Caller    string          `json:"caller"`
	Emergency bool            `json:"emergency,omitempty"`
}

// ListeningInterrupted says that the listening must make way for a call.
type ListeningInterrupted struct {
	For string `json:"for"` // The aggregate of that call.
}

// ReleaseStaged says that a call ends one leg after the other (§11.1.6.4.3, §11.1.6.4.4).
// Once the First leg's BYE is answered, or at the latest at By, the Then leg is dealt with.
type ReleaseStaged struct {
	First LegID     `json:"first"`
	Then  LegID     `json:"then"`
	By    time.Time `json:"by"`

	Cause    Cause   `json:"cause"`
	Farewell Content `json:"farewell,omitzero"` // For the BYE to Then.

	// Bye is the BYE of Then that waits for its 200, if it was Then that hung up.
	Bye Transaction `json:"bye,omitzero"`
}

// ReleaseCompleted ends [ReleaseStaged].
type ReleaseCompleted struct{}

func (CallWaiting) input() {}

func (ListeningArranged) event()    {}
func (ListeningInterrupted) event() {}
func (ReleaseStaged) event()        {}
func (ReleaseCompleted) event()     {}
