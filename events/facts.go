package events

import (
	"slices"
	"time"
)

// Facts are all that a decision reads besides its aggregate's state, its input
// and the time. They are gathered whole beforehand, so that it can be run again.
type Facts struct {
	Config string `json:"config"` // The revision of the configuration.
	Seed   string `json:"seed"`   // The random source of this step's tags and branches.
	Host   string `json:"host"`   // The service's name in warnings (TS 24.379 §4.4.1).

	// Format is the log's active format version. It is zero until [FormatActivated].
	Format int `json:"format,omitempty"`

	// Admission is there for a request that needs authorising: one that opens a call,
	// a re-INVITE, whose sender is then the Caller, a REFER and a MESSAGE.
	Admission *Admission `json:"admission,omitempty"`

	Media   *MediaFacts   `json:"media,omitempty"`
	SignIn  *SignInFacts  `json:"sign_in,omitempty"`
	Service *ServiceFacts `json:"service,omitempty"`
	Alias   *AliasFacts   `json:"alias,omitempty"`
	Status  *StatusFacts  `json:"status,omitempty"`
	Trust   *TrustFacts   `json:"trust,omitempty"`

	Oversized *OversizedFacts `json:"oversized,omitempty"`
}

// OversizedFacts are there for a step with requests that are too large for UDP, and for which TCP is worth a try.
type OversizedFacts struct {
	Branches []string `json:"branches"`
}

// TrustFacts are there for a message in a call that has a Privacy header field (RFC 3325 §7).
type TrustFacts struct {
	Hops []Hop `json:"hops,omitempty"` // Those of the call's legs and its callees' bindings that lead to a trusted peer.
}

// Admission holds the facts that decide whether a request is granted.
type Admission struct {
	CallID    string   `json:"call_id,omitempty"`   // The UUID that a new call will have.
	Addressed Function `json:"addressed,omitempty"` // Whom the Request-URI names; empty if none of ours.

	// Controlling is the identity of the controlling function for the type of
	// call asked for, or empty if there is none.
	Controlling string `json:"controlling,omitempty"`

	Remote *Binding `json:"remote,omitempty"` // The way to that function, if it is a partner's.

	// WrongIdentity says that the controlling function which is addressed is that of another type of call.
	WrongIdentity bool `json:"wrong_identity,omitempty"`

	// Partner is the partner system that the request is from. The Caller then has the partner's rights.
	Partner string `json:"partner,omitempty"`

	// Passed says that the Caller is a user of ours all the same, whose call that partner brings back.
	Passed bool `json:"passed,omitempty"`

	Caller  *Caller  `json:"caller,omitempty"` // Nil if no trusted identity has a binding.
	Callees []Callee `json:"callees,omitempty"`
	Calls   Usage    `json:"calls"` // Of the whole service.
	Terms   Terms    `json:"terms"`

	// Alias is the functional alias that is called. Its holders are the Callees, unless it is a partner's.
	Alias string `json:"alias,omitempty"`

	// AliasOnCallersList says whether the caller's PrivateCall list has that alias, or the alias whose 300 the call follows.
	AliasOnCallersList Listing `json:"alias_on_callers_list,omitempty"`

	Vacant      *Callee  `json:"vacant,omitempty"`       // That alias, if nobody holds it.
	CalledAlias string   `json:"called_alias,omitempty"` // The one by which the caller has found the callee.
	Mapping     *Mapping `json:"mapping,omitempty"`
	Replaces    string   `json:"replaces,omitempty"` // As the callee is to get it.

	// Reserve is how many emergency calls are admitted beyond the limit of Calls.
	Reserve int `json:"reserve,omitempty"`

	Relays   bool  `json:"relays,omitempty"`   // The node relays media.
	NoPorts  bool  `json:"no_ports,omitempty"` // It has no ports left for that.
	Sessions Usage `json:"sessions,omitzero"`  // The caller's pre-established ones, if it asks for another.

	Size int `json:"size,omitempty"` // Of the request, in bytes.

	// Alerting is the user whose alert the request would cancel, if that alert stands.
	Alerting string `json:"alerting,omitempty"`

	// Engaged says that the user who would be listened to is in a call.
	Engaged bool `json:"engaged,omitempty"`

	// ListenerEngaged says the same of the user who would be called to listen.
	ListenerEngaged bool `json:"listener_engaged,omitempty"`
}

// Serves reports whether the service is a callee's terminating function in this call.
func (a *Admission) Serves(callee Callee) bool {
	return a.Remote == nil && (len(callee.Bindings) == 0 || callee.Bindings[0].Partner == "")
}

// Function is one of the roles that an MCPTT server plays.
type Function string

// The functions that a request can address.
const (
	Participating  Function = "participating"
	Controlling    Function = "controlling"
	PreEstablished Function = "pre-established"
	Terminating    Function = "terminating" // The participating function, to a partner.
)

// Caller is the user to whom a request's asserted identity is bound.
type Caller struct {
	ID       string `json:"id"`       // MCPTT ID.
	Identity string `json:"identity"` // The public user identity that matched.
	Rights   Rights `json:"rights,omitempty"`
	Calls    Usage  `json:"calls"`

	Organisation string    `json:"organisation,omitempty"`
	Location     *Location `json:"location,omitempty"` // The last reported, if the request might pass it on.

	Alias        string  `json:"alias,omitempty"`          // The one that the request names, if it is activated.
	AliasMayCall Listing `json:"alias_may_call,omitempty"` // The called alias, in the ListOfAllowedFAsToCall of the one that it names.
}

// Callee is a user whom a request names, known to the service or not.
type Callee struct {
	ID       string    `json:"id"`
	Rights   Rights    `json:"rights,omitempty"`
	Bindings []Binding `json:"bindings,omitempty"`

	OnCallersList Listing `json:"on_callers_list,omitempty"` // In the caller's PrivateCall list.
	ListsCaller   Listing `json:"lists_caller,omitempty"`    // The caller, in this user's IncomingPrivateCallList.

	TakesEmergency bool `json:"takes_emergency,omitempty"` // The caller may make an emergency call to this user.
	TakesAlert     bool `json:"takes_alert,omitempty"`     // And send an alert.
	InEmergency    bool `json:"in_emergency,omitempty"`    // The two are in an emergency call with one another.

	AliasListsCaller Listing  `json:"alias_lists_caller,omitempty"` // The caller's alias, in the called one's list.
	Forward          *Forward `json:"forward,omitempty"`
}

// Binding is one client at which a user can be called (TS 24.379 §7.3), or a function of a partner system.
type Binding struct {
	Identity   string     `json:"identity"`
	Contact    string     `json:"contact,omitempty"` // Empty if there is no way to reach it.
	Hop        Hop        `json:"hop,omitzero"`
	AnswerMode AnswerMode `json:"answer_mode,omitempty"` // Empty if the client has no settings.

	Others  []Hop    `json:"others,omitempty"` // The servers to try after Hop's.
	Routes  []string `json:"routes,omitempty"`
	Partner string   `json:"partner,omitempty"`

	Session string `json:"session,omitempty"` // The URI of an idle pre-established session whose media fit the offer.
}

// Listing says whether a user is on a list. It is empty if the list is, and
// an empty list restricts nothing.
type Listing string

// The listings on a list that has entries.
const (
	Listed   Listing = "listed"
	Unlisted Listing = "unlisted"
)

// Usage is a count and its limit.
type Usage struct {
	Now   int `json:"now"`
	Limit int `json:"limit,omitempty"` // Zero: none.
}

// Terms are the settings that a call keeps from its admission to its end.
type Terms struct {
	Service   string `json:"service"`              // The participating function's identity.
	AssertOwn bool   `json:"assert_own,omitempty"` // Assert Service, not the other user's identity.

	Buffers bool `json:"buffers,omitempty"` // Answer ahead of a client that will answer by itself.

	Ring     time.Duration `json:"ring_ns"`
	Duration time.Duration `json:"duration_ns,omitempty"` // The longest call; zero: no limit.
	Session  time.Duration `json:"session_ns"`            // The session interval, if the caller names none.

	// The values of Resource-Priority (TS 24.379 §6.3.3.1.19).
	EmergencyPriority string `json:"emergency_priority,omitempty"`
	NormalPriority    string `json:"normal_priority,omitempty"`
}

// Right is a permission of TS 24.484 §8.3, named without its "allow-".
type Right string

// The rights that call control reads.
const (
	RightPrivateCall           Right = "private-call"
	RightManualCommencement    Right = "manual-commencement"
	RightAutomaticCommencement Right = "automatic-commencement"
	RightForceAutoAnswer       Right = "force-auto-answer"
	RightCallAnyUser           Right = "private-call-to-any-user"
	RightParticipation         Right = "private-call-participation"
	RightReceiveFromAnyUser    Right = "to-receive-private-call-from-any-user"
	RightFirstToAnswer         Right = "request-first-to-answer-call"
	RightRemoteListening       Right = "request-remote-initiated-ambient-listening"
	RightLocalListening        Right = "request-locally-initiated-ambient-listening"
	RightEmergencyCall         Right = "emergency-private-call"
	RightCancelEmergency       Right = "cancel-private-emergency-call"
	RightAlert                 Right = "activate-emergency-alert"
	RightCancelAlert           Right = "cancel-emergency-alert"
	RightLocationWhenTalking   Right = "location-info-when-talking"
	RightTransfer              Right = "call-transfer"
	RightTransferToAnyUser     Right = "call-transfer-to-any-user"
	RightForwarding            Right = "call-forwarding"
	RightForwardManually       Right = "call-forward-manual-input"
	RightCallBack              Right = "request-private-call-call-back"
	RightCancelCallBack        Right = "cancel-private-call-call-back"
	RightRemoteStart           Right = "request-remote-init-private-call"
	RightQueryAliases          Right = "query-functional-alias-other-user"
	RightTakeOverAlias         Right = "takeover-functional-alias-other-user"
)

// Rights are what a user may do. A right that is absent is refused.
type Rights []Right

// Has reports whether right is among r.
func (r Rights) Has(right Right) bool { return slices.Contains(r, right) }
