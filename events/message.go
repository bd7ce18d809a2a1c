package events

import "cmp"

// SIP methods that the service acts on.
const (
	MethodInvite  = "INVITE"
	MethodAck     = "ACK"
	MethodCancel  = "CANCEL"
	MethodBye     = "BYE"
	MethodUpdate  = "UPDATE"
	MethodPrack   = "PRACK"
	MethodOptions = "OPTIONS"
	MethodInfo    = "INFO"
	MethodMessage = "MESSAGE"
	MethodRefer   = "REFER"

	MethodRegister  = "REGISTER"
	MethodPublish   = "PUBLISH"
	MethodSubscribe = "SUBSCRIBE"
	MethodNotify    = "NOTIFY"
)

// Message is a SIP request or response in one plain spelling. Every string is
// valid UTF-8 with no line break, and lists hold one value an item.
type Message struct {
	Method string `json:"method"`           // In a response, that of its CSeq.
	Status int    `json:"status,omitempty"` // Zero in a request.
	Reason string `json:"reason,omitempty"` // Empty sends the usual phrase.
	URI    string `json:"uri,omitempty"`    // Request-URI.

	// Via is topmost first. A received request has received and rport filled in
	// (RFC 3261 §18.2.1, RFC 3581); a received response keeps only Branch.
	Via    []string `json:"via,omitempty"`
	Branch string   `json:"branch,omitempty"` // Of the topmost Via.
	CallID string   `json:"call_id"`
	From   Party    `json:"from"`
	To     Party    `json:"to"`
	CSeq   uint32   `json:"cseq"`

	Timestamp string `json:"timestamp,omitempty"`  // Of a request, for its 100 (RFC 3261 §8.2.6.1).
	UserAgent string `json:"user_agent,omitempty"` // The start of a received request's. It is never sent.

	MaxForwards int      `json:"max_forwards,omitempty"` // 70 if a request had none.
	Route       []string `json:"route,omitempty"`        // Not kept from received messages.
	RecordRoute []string `json:"record_route,omitempty"` // In the message's order, with every parameter.
	Contact     string   `json:"contact,omitempty"`      // The URI alone; sent with the MCPTT feature tags.
	Focus       bool     `json:"focus,omitempty"`        // Contact has isfocus (RFC 4579).

	// ForMCPTT says that Accept-Contact names the MCPTT service. It is sent as
	// both Accept-Contact values and P-Asserted-Service (TS 24.379 §6.3.3.1.2).
	ForMCPTT bool `json:"for_mcptt,omitempty"`

	Allow       []string `json:"allow,omitempty"`
	Accept      []string `json:"accept,omitempty"`      // Not kept from received messages.
	Supported   []string `json:"supported,omitempty"`   // Lower case.
	Require     []string `json:"require,omitempty"`     // Lower case.
	Unsupported []string `json:"unsupported,omitempty"` // Lower case.

	Timer SessionTimer `json:"timer,omitzero"`
	RSeq  uint32       `json:"rseq,omitempty"` // RFC 3262 §7.1.
	RAck  RAck         `json:"rack,omitzero"`

	Refer          *Referral `json:"refer,omitempty"`           // In every REFER.
	NoSubscription bool      `json:"no_subscription,omitempty"` // Refer-Sub: false (RFC 4488). Not kept from received messages.

	Register  *Register  `json:"register,omitempty"` // In every REGISTER.
	Contacts  []Contact  `json:"contacts,omitempty"` // In its 200, with Path.
	Path      []string   `json:"path,omitempty"`
	Challenge *Challenge `json:"challenge,omitempty"` // In a 401. Not kept from received messages.

	// The fields of RFC 3903 and RFC 6665. ETag is SIP-If-Match in a request, and SIP-ETag in a response.
	Event   string  `json:"event,omitempty"`    // Lower case. In a response it is Allow-Events.
	EventID string  `json:"event_id,omitempty"` // The id of a received SUBSCRIBE. One that is sent is part of Event.
	ETag    string  `json:"etag,omitempty"`
	Expires *uint32 `json:"expires,omitempty"` // In a 423 it is Min-Expires.
	State   string  `json:"state,omitempty"`   // Subscription-State.

	Content
}

// Address makes response a response to m, with tag in To unless m has one (RFC 3261 §8.2.6.2).
func (m *Message) Address(response *Message, tag string) {
	response.Method, response.CSeq, response.Via, response.Branch = m.Method, m.CSeq, m.Via, m.Branch
	response.CallID, response.From, response.To = m.CallID, m.From, m.To
	if m.To.Tag == "" {
		response.To.Tag = tag
	}
}

// Answerable returns as much of a request as a response to it needs.
func (m *Message) Answerable() *Message {
	return &Message{Method: m.Method, Via: m.Via, Branch: m.Branch, CallID: m.CallID, From: m.From, To: m.To, CSeq: m.CSeq}
}

// Party is a From or To header field.
type Party struct {
	Address string `json:"address"` // A name-addr, with any parameter but the tag.
	Tag     string `json:"tag,omitempty"`
}

// SessionTimer holds Session-Expires and Min-SE (RFC 4028 §4, §5), in seconds.
type SessionTimer struct {
	Expires   uint32 `json:"expires,omitempty"`   // Zero if absent; a received 0 reads as 1.
	Refresher string `json:"refresher,omitempty"` // "uac", "uas" or empty.
	Min       uint32 `json:"min,omitempty"`
}

// RAck names the provisional response that a PRACK acknowledges (RFC 3262 §7.2).
type RAck struct {
	RSeq   uint32 `json:"rseq"`
	CSeq   uint32 `json:"cseq"`
	Method string `json:"method"`
}

// Content is the part of a message that can travel from one leg to another.
type Content struct {
	Asserted       []string   `json:"asserted,omitempty"` // P-Asserted-Identity, as name-addrs.
	AnswerMode     AnswerMode `json:"answer_mode,omitempty"`
	PrivAnswerMode AnswerMode `json:"priv_answer_mode,omitempty"`
	AnswerState    string     `json:"answer_state,omitempty"` // P-Answer-State (RFC 4964).
	Priority       []string   `json:"priority,omitempty"`     // Resource-Priority (RFC 4412), lower case.
	Warnings       []Warning  `json:"warnings,omitempty"`
	RetryAfter     uint32     `json:"retry_after,omitempty"` // Seconds.
	Causes         []string   `json:"causes,omitempty"`      // Reason (RFC 3326).

	// Release 1.0 does not know these three, so an event may hold them only in [Format2].
	Privacy                []string `json:"privacy,omitempty"`              // Lower case, such as "id" (RFC 3325 §9.3).
	AnswerModeRequired     bool     `json:"answer_mode_required,omitempty"` // The require parameter (RFC 5373 §2).
	PrivAnswerModeRequired bool     `json:"priv_answer_mode_required,omitempty"`

	// AcceptContact leaves out values that name only the MCPTT service: see Message.ForMCPTT.
	AcceptContact []string `json:"accept_contact,omitempty"`
	RejectContact []string `json:"reject_contact,omitempty"`
	AlertInfo     []string `json:"alert_info,omitempty"`
	FeatureCaps   []string `json:"feature_caps,omitempty"` // RFC 6809.
	InfoPackage   string   `json:"info_package,omitempty"` // RFC 6086.
	Replaces      string   `json:"replaces,omitempty"`     // RFC 3891.

	Body
}

// AnswerMode is a commencement mode (RFC 5373). Empty means that none is stated.
type AnswerMode string

// The answer modes, as they are sent.
const (
	Auto   AnswerMode = "Auto"
	Manual AnswerMode = "Manual"
)

// Warning is one value of a Warning header field. An MCPTT warning has code 399
// and opens its text with its own three digits (TS 24.379 §4.4).
type Warning struct {
	Code  int    `json:"code"`
	Agent string `json:"agent"`
	Text  string `json:"text"` // Without quotes or escapes.
}

// Hop is a way to or from a SIP peer.
type Hop struct {
	Transport string `json:"transport"` // UDP, TCP, TLS or Internal.
	Remote    string `json:"remote"`    // host:port; the host may be a name, and then the port may be left to DNS.
	Local     string `json:"local"`     // Our host:port as this peer reaches it, for Via and Contact.

	// Flow is the ip:port that the peer last sent from, if Remote differs. An open
	// connection from there is preferred, and it stands in for a name that does not resolve.
	Flow string `json:"flow,omitempty"`

	// Holder, in a cluster, is the boot of the node that has that connection.
	Holder string `json:"holder,omitempty"`

	// OrUDP says that TCP was chosen only for the request's size, so a failed
	// connection is followed by UDP (RFC 3261 §18.1.1).
	OrUDP bool `json:"or_udp,omitempty"`

	// Name is what Remote was looked up for, which a TLS server must prove.
	Name string `json:"name,omitempty"`

	// Certified has the DNS names of the peer's certificate, between spaces, if it has proved one.
	Certified string `json:"certified,omitempty"`

	// Client is the identity of the client whose own flow this is. Nothing in a message moves it elsewhere.
	Client string `json:"client,omitempty"`

	// Contact is set in a hop to fail over to, if it is another flow of a client. The client registered it on that flow (RFC 5626 §7).
	Contact string `json:"contact,omitempty"`
}

// Stream reports whether the hop is over a connection.
func (h Hop) Stream() bool { return h.Transport == TCP || h.Transport == TLS }

// Source returns the address that the peer last sent from.
func (h Hop) Source() string { return cmp.Or(h.Flow, h.Remote) }

// The transports of a [Hop].
const (
	UDP = "udp"
	TCP = "tcp"
	TLS = "tls"

	// Internal is between a pre-established session and a call. Like UDP, it may lose a message.
	Internal = "internal"
)

// Inside is the one hop of the [Internal] transport.
var Inside = Hop{Transport: Internal, Remote: "mcptt.invalid", Local: "mcptt.invalid"}
