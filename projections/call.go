// Package projections folds records into what people ask about. It is pure: the
// same records give the same answers, live or years later.
package projections

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
)

// CallState is how far a call has come.
type CallState string

// The states of a call.
const (
	CallRinging CallState = "ringing" // Admitted, and not yet answered.
	CallActive  CallState = "active"
	CallEnded   CallState = "ended"   // Over, whether it was answered or not.
	CallRefused CallState = "refused" // By a rule, before anyone was invited.
)

// Call is the summary of one call. A copy is not changed by a later [Call.Apply].
type Call struct {
	ID        string          `json:"id"`
	Type      events.CallType `json:"type"`
	State     CallState       `json:"state"`
	Caller    string          `json:"caller"` // Empty if the caller is unknown.
	Callees   []string        `json:"callees"`
	Emergency bool            `json:"emergency"`   // Now or, once it has ended, at any time.
	Node      string          `json:"node"`        // That of its latest record.
	SIPCallID string          `json:"sip_call_id"` // The caller's.

	RequestedAt time.Time `json:"requested_at"`
	AnsweredAt  time.Time `json:"answered_at,omitzero"`
	EndedAt     time.Time `json:"ended_at,omitzero"` // Also when it was refused.

	AnsweredBy string          `json:"answered_by,omitempty"`
	HeldBy     []string        `json:"held_by,omitempty"` // Who has it on hold now.
	EndedBy    string          `json:"ended_by,omitempty"`
	ReleasedBy string          `json:"released_by,omitempty"` // An operator.
	Cause      events.Cause    `json:"cause,omitempty"`
	Status     int             `json:"status,omitempty"` // The final response to the caller's INVITE.
	Refusal    *events.Refusal `json:"refusal,omitempty"`

	Listener   string `json:"listener,omitempty"` // In an ambient listening call, as is ListenedTo.
	ListenedTo string `json:"listened_to,omitempty"`

	Alias          string   `json:"alias,omitempty"`           // If that was called.
	RedirectedFrom string   `json:"redirected_from,omitempty"` // The call whose transfer, forwarding or 300 has led to this one.
	RedirectedTo   []string `json:"redirected_to,omitempty"`   // Known only with the records of its links.

	Aggregate    string `json:"-"` // Its name in the log.
	Partner      string `json:"from_partner,omitempty"`
	ControlledBy string `json:"controlled_by,omitempty"` // A partner, if it has the controlling function.

	WasEmergency bool `json:"was_emergency,omitempty"` // At any time so far.

	// AskedEmergency says that a user with the right has asked for an emergency call, which was refused or sent elsewhere at once.
	AskedEmergency bool `json:"asked_emergency,omitempty"`
}

// Apply folds the call's next record.
func (c *Call) Apply(r *events.Record) {
	for _, e := range r.Events {
		switch e := e.(type) {
		case events.CallRequested:
			*c = Call{
				ID: e.ID, Type: e.Type, State: CallRinging, Caller: e.Caller, Callees: append([]string{}, e.Callees...),
				SIPCallID: e.SIPCallID, RequestedAt: r.Time, Aggregate: r.Aggregate, Partner: e.Partner, Alias: e.Alias,
			}
		case events.MappingUsed:
			c.RedirectedFrom = e.Cause.ID
		case events.CallAdmitted:
			c.ControlledBy = e.ControlledBy
		case events.CallRefused:
			c.State, c.EndedAt, c.Status, c.Refusal = CallRefused, r.Time, e.Status, new(e.Refusal)
		case events.CallAnswered:
			c.State, c.AnsweredAt, c.AnsweredBy, c.Status = CallActive, r.Time, e.User, 200
		case events.CallAnsweredEarly:
			c.Status = 200
		case events.CallHeld:
			c.HeldBy = append(slices.Clip(c.HeldBy), c.userOn(e.Leg))
		case events.CallResumed:
			if i := slices.Index(c.HeldBy, c.userOn(e.Leg)); i >= 0 {
				c.HeldBy = slices.Concat(c.HeldBy[:i], c.HeldBy[i+1:])
			}
		case events.ListeningArranged:
			c.Listener, c.ListenedTo = e.Listener, e.ListenedTo
		case events.EmergencyStarted:
			c.Emergency, c.WasEmergency = true, true
		case events.EmergencyEnded:
			c.Emergency = false
		case events.CallEnded:
			c.Emergency, c.ReleasedBy = c.WasEmergency, e.Operator
			c.State, c.EndedAt, c.EndedBy, c.Cause, c.HeldBy = CallEnded, r.Time, e.By, e.Cause, nil
			if e.Status != 0 {
				c.Status = e.Status
			}
		}
	}
	if r.Number == 1 && r.Aggregate == c.Aggregate && !c.Live() && !c.WasEmergency {
		c.AskedEmergency = c.Type != events.AmbientListening && asksForHelp(r)
	}
	if claim, ok := r.Input.(events.MappingClaimed); ok {
		c.RedirectedTo = append(slices.Clip(c.RedirectedTo), claim.By.ID)
	}
	if r.Aggregate == c.Aggregate { // And not its floor.
		c.Node = r.Node
	}
}

// Live reports whether the call is ringing or active.
func (c *Call) Live() bool { return c.State == CallRinging || c.State == CallActive }

// userOn is for an answered call, which has only two legs left.
func (c *Call) userOn(leg events.LegID) string {
	if leg == events.CallerLeg {
		return c.Caller
	}
	return c.AnsweredBy
}

func asksForHelp(r *events.Record) bool {
	in, _ := r.Input.(events.RequestReceived)
	info, facts := in.Request.Info, r.Facts.Admission
	return info != nil && info.Emergency != nil && *info.Emergency && facts != nil && facts.Caller != nil && facts.Caller.Rights.Has(events.RightEmergencyCall)
}
