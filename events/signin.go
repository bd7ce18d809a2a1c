package events

import "time"

// The vocabulary of SIP registration (RFC 3261 §10) and of service authorisation (TS 24.379 §7.3).

// Digest is what became of a request's credentials (RFC 3261 §22). It holds nothing that could test a password.
type Digest struct {
	Outcome  DigestOutcome `json:"outcome"`
	Identity string        `json:"identity,omitempty"` // The public user identity that was proved, or tried.
	Use      string        `json:"use,omitempty"`      // Names the nonce and its count, which are good once.

	Challenge *Challenge `json:"challenge,omitempty"` // For the 401, if the outcome calls for one.
}

// DigestOutcome says whether credentials were accepted.
type DigestOutcome string

// The outcomes.
const (
	DigestProved DigestOutcome = "proved"
	DigestAbsent DigestOutcome = "absent"
	DigestStale  DigestOutcome = "stale" // The nonce is old or is not ours, or its count has been used.
	DigestWrong  DigestOutcome = "wrong"
	DigestSlowed DigestOutcome = "slowed" // They were not tested, after too many wrong ones.
)

// Challenge is sent as one WWW-Authenticate for each algorithm (RFC 8760 §2.3).
type Challenge struct {
	Realm      string   `json:"realm"`
	Nonce      string   `json:"nonce"`
	Algorithms []string `json:"algorithms"`
	Stale      bool     `json:"stale,omitempty"`
}

// Register is what a REGISTER asks for. In a third-party REGISTER, all but
// Identity, Core and Expires come from the client's own, which is its body.
type Register struct {
	Identity   string   `json:"identity"`
	Associated []string `json:"associated,omitempty"` // P-Associated-URI.

	ThirdParty bool   `json:"third_party,omitempty"`
	Core       string `json:"core,omitempty"` // The Contact of the S-CSCF.

	Device   Device   `json:"device,omitzero"` // Its Contact is empty if none is to be added.
	CSeq     uint32   `json:"cseq"`
	ForMCPTT bool     `json:"for_mcptt,omitempty"` // That Contact has the MCPTT feature tags.
	Expires  uint32   `json:"expires"`
	Path     []string `json:"path,omitempty"` // RFC 3327.

	Features      string `json:"features,omitempty"`        // That Contact's feature tags (RFC 3840), each after a semicolon.
	EdgeKeepsFlow bool   `json:"edge_keeps_flow,omitempty"` // The first Path has the ob parameter (RFC 5626 §5.1).

	Removes    []Device `json:"removes,omitempty"`
	RemovesAll bool     `json:"removes_all,omitempty"`
}

// Device is a client as its REGISTER names it.
type Device struct {
	Contact  string `json:"contact,omitempty"`
	Instance string `json:"instance,omitempty"` // +sip.instance (RFC 5626 §4.1).
	CallID   string `json:"call_id,omitempty"`

	// RegID numbers one of an instance's flows (RFC 5626 §4.2). An event has it only in [Format2].
	RegID uint32 `json:"reg_id,omitempty"`
}

// SharesFlow is [Device.Is], except that it tells two numbered flows of one instance apart.
func (d Device) SharesFlow(other Device) bool {
	return d.Is(other) && (d.RegID == other.RegID || d.RegID == 0 || other.RegID == 0)
}

// Is reports whether two are one. A client keeps its Call-ID when its address changes, and its address when it restarts.
// Clients behind different NATs can have the same address, which only an instance tells apart.
func (d Device) Is(other Device) bool {
	if d.Instance != "" && other.Instance != "" {
		return d.Instance == other.Instance
	}
	return d.Contact != "" && d.Contact == other.Contact || d.CallID != "" && d.CallID == other.CallID
}

// Contact is one registration in the 200 to a REGISTER.
type Contact struct {
	URI      string `json:"uri"`
	Expires  uint32 `json:"expires"`
	Features string `json:"features,omitempty"` // As in [Register].
	RegID    uint32 `json:"reg_id,omitempty"`
}

// Settings are a poc-settings body (RFC 4354, TS 24.379 §7.4).
type Settings struct {
	AnswerMode AnswerMode `json:"answer_mode,omitempty"`
}

// SignInFacts are what a decision on a user's clients reads.
type SignInFacts struct {
	Identity  string   `json:"identity,omitempty"` // The public user identity that is proved.
	Addressed Function `json:"addressed,omitempty"`

	Associated []string `json:"associated,omitempty"` // The others that a core asserts with it.

	// User is the one whom a valid token names, or else the one who is bound to the identity.
	User     string `json:"user,omitempty"`
	Disabled bool   `json:"disabled,omitempty"` // Or removed.
	Fixed    string `json:"fixed,omitempty"`    // The user to whom the configuration binds the identity.
	Holder   string `json:"holder,omitempty"`   // Another user, who is signed in on it.
	Named    string `json:"named,omitempty"`    // The user in mcptt-request-uri.

	MayActivate []string `json:"may_activate,omitempty"` // Those of a PUBLISH's aliases that are on the user's list.

	HasToken     bool   `json:"has_token,omitempty"`
	TokenProblem string `json:"token_problem,omitempty"` // Empty if it is valid.

	Devices int           `json:"devices,omitempty"`    // How many clients the user may have.
	Longest time.Duration `json:"longest_ns,omitempty"` // Of a registration that we grant.

	Registrations []Registered `json:"registrations,omitempty"` // The identity's, oldest first.
	Lost          []string     `json:"lost,omitempty"`          // The user's identities on which others have since signed in, or been fixed.
}

// BindingsReviewed has a user's aggregate look whether its bindings may stand.
type BindingsReviewed struct {
	User string `json:"user"`
}

// Registered says how an identity is reached. It replaces any earlier one of the same device and flow.
type Registered struct {
	Identity string    `json:"identity"`
	Device   Device    `json:"device,omitzero"`
	CSeq     uint32    `json:"cseq"`
	Core     string    `json:"core,omitempty"`
	Hop      Hop       `json:"hop"`
	Path     []string  `json:"path,omitempty"`
	Until    time.Time `json:"until"`
	ForMCPTT bool      `json:"for_mcptt,omitempty"`
	Features string    `json:"features,omitempty"` // As in [Register]. Only in [Format2].

	Before []string `json:"before,omitempty"` // The addresses of the device's last few flows.
}

// Replaces reports whether r takes the place of an earlier registration.
func (r Registered) Replaces(earlier Registered) bool {
	return (r.Core != "") == (earlier.Core != "") && (r.Device == earlier.Device || r.Device.SharesFlow(earlier.Device))
}

// Deregistered ends a registration before its time.
type Deregistered struct {
	Identity string `json:"identity"`
	Device   Device `json:"device,omitzero"`
}

// SignedIn binds an MCPTT ID, a client and a public user identity. It replaces any binding of that client.
type SignedIn struct {
	User       string   `json:"user"`
	Client     string   `json:"client"`
	Identity   string   `json:"identity"`
	Associated []string `json:"associated,omitempty"`
	Method     string   `json:"method"` // One made by PUBLISH ends with its settings.

	Device Device    `json:"device,omitzero"`
	Until  time.Time `json:"until,omitzero"` // The end of its registration, if one is known.

	// Contact and Hop lead to a client of which no registration is known.
	Contact string `json:"contact,omitempty"`
	Hop     Hop    `json:"hop,omitzero"`
}

// BindingRenewed follows a registration's refresh.
type BindingRenewed struct {
	User   string    `json:"user"`
	Client string    `json:"client"`
	Device Device    `json:"device,omitzero"`
	Until  time.Time `json:"until"`
}

// SignedOut ends a client's binding, and its settings.
type SignedOut struct {
	User   string `json:"user"`
	Client string `json:"client"`
	Cause  Cause  `json:"cause"`
}

// The causes of [SignedOut], with [CauseDisabled].
const (
	CauseLoggedOff    Cause = "logged-off"
	CauseDeregistered Cause = "deregistered"
	CauseExpired      Cause = "expired"
	CauseDisplaced    Cause = "displaced" // Another user or client has signed in on the device.
)

// SettingsPublished replaces a client's settings (RFC 3903).
type SettingsPublished struct {
	User     string `json:"user"`
	Client   string `json:"client"`
	Identity string `json:"identity"`
	Settings
	ETag  string    `json:"etag"`
	Until time.Time `json:"until,omitzero"` // Zero for the largest Expires, which means for good.
}

// SettingsRemoved ends a client's settings, and leaves its binding.
type SettingsRemoved struct {
	User   string `json:"user"`
	Client string `json:"client"`
}

func (BindingsReviewed) input() {}

func (Registered) event()        {}
func (Deregistered) event()      {}
func (SignedIn) event()          {}
func (BindingRenewed) event()    {}
func (SignedOut) event()         {}
func (SettingsPublished) event() {}
func (SettingsRemoved) event()   {}
