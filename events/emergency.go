package events

import "time"

// EmergencyStarted says that a call is an emergency call from now on (TS 24.379 §11.1.1.4.2 step 9).
type EmergencyStarted struct {
	User string `json:"user"` // Who declared it.

	// With is the other user. In a first-to-answer call it is empty until [EmergencyPaired].
	With string `json:"with,omitempty"`

	By Transaction `json:"by"` // The INVITE that asked for it.
}

// EmergencyPaired names the user who has answered a first-to-answer emergency call (§11.1.1.4.2, on its 200).
type EmergencyPaired struct {
	With string `json:"with"`
}

// EmergencyJoined says that the other party to an emergency call has declared an emergency too. One [EmergencyEnded] ends both.
type EmergencyJoined struct {
	User string `json:"user"`
	With string `json:"with"`
}

// UpgradeDeferred holds the relay of an emergency re-INVITE until the far leg can take an offer.
type UpgradeDeferred struct {
	For     Transaction `json:"for"`
	Content Content     `json:"content"`
	By      time.Time   `json:"by"` // Then it gets 491.
}

// EmergencyEnded says that a call is an emergency call no more.
type EmergencyEnded struct {
	Cause Cause  `json:"cause"`
	By    string `json:"by,omitempty"` // The user who cancelled it.
}

// AlertRaised is a user's emergency alert. It outlives any call that carried it.
type AlertRaised struct {
	User         string `json:"user"`
	Organisation string `json:"organisation,omitempty"`

	// Visiting says that the user is a partner's, whose own system keeps the alert. Here it ends with the call.
	Visiting bool `json:"visiting,omitempty"`
}

// AlertCancelled ends a user's emergency alert.
type AlertCancelled struct {
	User string `json:"user"`
	By   string `json:"by"`
}

// AlertRefused says that the request to raise or cancel an alert was refused, though the
// INVITE that held it goes on. Its 2xx has warning 149, and INFO follows the ACK (§6.3.3.1.18).
type AlertRefused struct {
	For    Transaction `json:"for"`
	User   string      `json:"user"`
	Cancel bool        `json:"cancel,omitempty"` // The request was to cancel.
	Clause string      `json:"clause"`
}

// LocationReported is a user's newest location.
type LocationReported struct {
	User     string    `json:"user"`
	Location Location  `json:"location"`
	At       time.Time `json:"at"` // When it reached the service.
}

func (EmergencyStarted) event() {}
func (EmergencyEnded) event()   {}
func (AlertRaised) event()      {}
func (AlertCancelled) event()   {}
func (AlertRefused) event()     {}
func (LocationReported) event() {}
func (EmergencyPaired) event()  {}
func (EmergencyJoined) event()  {}
func (UpgradeDeferred) event()  {}

// InfoAnnounced says that a partner's 200 has had warning 149.
type InfoAnnounced struct {
	Leg LegID `json:"leg"`
}

// InfoRelayed says that the INFO which it announced has been passed on.
type InfoRelayed struct {
	Leg LegID `json:"leg"`
}

func (InfoAnnounced) event() {}
func (InfoRelayed) event()   {}

// OperatorActed is the input of a record that tells what an operator has done outside any call.
type OperatorActed struct {
	Operator string `json:"operator"`
}

// AlarmAcknowledged says that a dispatcher has seen a user's emergency. It ends nothing.
type AlarmAcknowledged struct {
	Alarm    string `json:"alarm"`
	User     string `json:"user"`
	Operator string `json:"operator"`
}

func (OperatorActed) input()     {}
func (AlarmAcknowledged) event() {}
