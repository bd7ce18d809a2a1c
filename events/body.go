package events

import (
	"unicode/utf8"
)

// Body holds the parts of a message's body, whether it had one or several.
type Body struct {
	SDP  *SDP  `json:"sdp,omitempty"`
	Info *Info `json:"info,omitempty"`

	// Recipients are the URIs of every resource list entry, as written (RFC 5366).
	Recipients []string `json:"recipients,omitempty"`
	ListID     string   `json:"-"` // The Content-ID of that list, for Refer-To.

	Location *Location `json:"location,omitempty"`
	Settings *Settings `json:"settings,omitempty"`
	Presence *Presence `json:"presence,omitempty"`

	// Signed and Encrypted say that XML in it is protected (TS 24.379 §4.8). What is encrypted is left out.
	Signed    bool `json:"signed,omitempty"`
	Encrypted bool `json:"encrypted,omitempty"`

	Parts []Part `json:"parts,omitempty"` // All others, untouched.
}

// SDP is a session description and what call control reads from it (TS 24.379 §6.2.1).
type SDP struct {
	Text            Octets `json:"text"`                       // Every line, each ended by CRLF.
	Speech          bool   `json:"speech,omitempty"`           // An audio stream in use has AMR-WB.
	Floor           bool   `json:"floor,omitempty"`            // A floor control stream is in use.
	ImplicitRequest bool   `json:"implicit_request,omitempty"` // That stream has mc_implicit_request (§6.4).

	// Direction is that of the speech stream: "sendonly", "recvonly", "inactive",
	// or empty for both ways. The address 0.0.0.0 reads as not receiving (RFC 3264 §8.4).
	Direction string `json:"direction,omitempty"`

	Codec   string       `json:"codec,omitempty"` // The payload type of the first AMR-WB format, and its packing.
	Path    string       `json:"path,omitempty"`  // Where each stream is to be sent, for telling whether that has changed.
	SSRC    uint32       `json:"ssrc,omitempty"`  // Of the speech, if it is stated (RFC 5576).
	ICE     bool         `json:"ice,omitempty"`
	Control FloorOptions `json:"control,omitzero"`

	Show Showing `json:"show,omitzero"`

	// As is there while a message is being sent with the relay's addresses. The record holds its bytes instead.
	As *Presentation `json:"-"`
}

// Info is an mcptt-info body (TS 24.379 §F.1). An access token is never part of it.
type Info struct {
	SessionType    string `json:"session_type,omitempty"`
	RequestURI     string `json:"request_uri,omitempty"`  // mcptt-request-uri
	CallingUser    string `json:"calling_user,omitempty"` // mcptt-calling-user-id
	CalledParty    string `json:"called_party,omitempty"` // mcptt-called-party-id
	Emergency      *bool  `json:"emergency,omitempty"`    // emergency-ind
	Alert          *bool  `json:"alert,omitempty"`        // alert-ind
	ImminentPeril  *bool  `json:"imminent_peril,omitempty"`
	Organisation   string `json:"organisation,omitempty"` // mc-org
	OriginatedBy   string `json:"originated_by,omitempty"`
	CallerAlias    string `json:"caller_alias,omitempty"` // functional-alias-URI
	AmbientType    string `json:"ambient_type,omitempty"` // ambient-listening-type
	ReleaseReason  string `json:"release_reason,omitempty"`
	ClientID       string `json:"client_id,omitempty"`
	SeveralDevices *bool  `json:"several_devices,omitempty"` // multiple-devices-ind
	RequestType    string `json:"request_type,omitempty"`
	ResponseType   string `json:"response_type,omitempty"`
	Redirection

	// Rest is the document less the elements above, or empty if nothing else was
	// in it. It is how elements that we do not know survive the relay.
	Rest string `json:"rest,omitempty"`
}

// Location is a location-info body that holds a report (TS 24.379 §F.3).
type Location struct {
	Report   string    `json:"report"`             // The document, in UTF-8.
	Position *Position `json:"position,omitempty"` // Nil if it has no coordinates that can be read.
}

// Position is a point in degrees of WGS 84 (TS 23.032 §6.1).
type Position struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
}

// Part is a body part that the service passes on without reading it.
type Part struct {
	Type        string `json:"type"` // Content-Type, with its parameters.
	Disposition string `json:"disposition,omitempty"`
	ID          string `json:"id,omitempty"`       // Content-ID.
	Encoding    string `json:"encoding,omitempty"` // Content-Transfer-Encoding.
	Data        Octets `json:"data"`

	// Whole says that it was all the body of a refusal, and is passed on as that. Release 1.0 does not know it.
	Whole bool `json:"whole,omitempty"`
}

// Octets are bytes that are usually text. A JSON string holds only UTF-8, so
// anything else is stored as {"base64": "..."} and comes back exactly.
type Octets string

type binaryOctets struct {
	Base64 []byte `json:"base64"`
}

// MarshalJSON implements [json.Marshaler].
func (o Octets) MarshalJSON() ([]byte, error) {
	if utf8.ValidString(string(o)) {
		return marshal(string(o))
	}
	return marshal(binaryOctets{Base64: []byte(o)})
}

// UnmarshalJSON implements [json.Unmarshaler].
func (o *Octets) UnmarshalJSON(data []byte) error {
	if len(data) == 0 || data[0] != '{' {
		return unmarshal(data, (*string)(o))
	}
	var binary binaryOctets
	err := unmarshal(data, &binary)
	*o = Octets(binary.Base64)
	return err
}
