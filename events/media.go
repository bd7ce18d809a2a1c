package events

import "time"

// The media of a call has two sides: 0 faces the caller, and 1 whoever is invited. In a
// pre-established session, 0 faces its client and 1 the call that uses it.

// Ports are where one side of the relay listens. RTCP is at the port after Speech.
type Ports struct {
	Host   string `json:"host"` // The IP address that the peer is given.
	Speech int    `json:"speech"`
	Floor  int    `json:"floor"`

	// OtherHost is the address of the other IP version, if the relay has both. A peer whose SDP has that version is given it.
	OtherHost string `json:"other_host,omitempty"`
}

// ICECredentials are the relay's for one stream (RFC 8839 §5.4).
type ICECredentials struct {
	Ufrag    string `json:"ufrag"`
	Password string `json:"password"`
}

// Anchor is one side of the relay, with its ICE credentials (RFC 8839 §5.4).
type Anchor struct {
	Ports
	Ufrag    string `json:"ufrag"`
	Password string `json:"password"`
}

// MediaFacts are there when a node that relays media is to anchor some.
type MediaFacts struct {
	Sides []Ports     `json:"sides,omitempty"` // Both, or none if the ports have run out.
	Floor *FloorState `json:"floor,omitempty"` // The last that was stored, if another process had the media.
}

// FloorOptions are the parameters of a floor control stream (TS 24.380 §12.1.2).
type FloorOptions struct {
	Queueing bool   `json:"queueing,omitempty"`
	Priority uint8  `json:"priority,omitempty"`
	Off      bool   `json:"off,omitempty"`  // mc_no_floor_ctrl
	SSRC     uint32 `json:"ssrc,omitempty"` // mc_floor_ssrc
}

// Showing says how the service changes a description that it presents as its own.
type Showing struct {
	Request  bool   `json:"request,omitempty"`   // It has mc_implicit_request.
	Mirror   bool   `json:"mirror,omitempty"`    // It is the receiver's own, turned round.
	OneCodec bool   `json:"one_codec,omitempty"` // It has only the first AMR-WB format.
	NoFloor  bool   `json:"no_floor,omitempty"`  // It has no floor control stream.
	Key      string `json:"key,omitempty"`       // The value of a=key-mgmt to add.

	// For, if set, has the options of the client for whom the service speaks.
	For *FloorOptions `json:"for,omitempty"`
}

// Presentation is what the service puts in place of a peer's own lines.
type Presentation struct {
	Anchor
	Session, Version uint32 // Of the o= line.
	ICE              bool
	Control          FloorOptions
	SpeechSSRC       uint32 // mc_ssrc

	FloorICE ICECredentials // Zero unless the floor control stream has other credentials than the Anchor.
}

// MediaLost says that the process which relayed an aggregate's media is gone.
type MediaLost struct{}

// FloorUnused says that nobody has asked for the floor for the inactivity time (TS 24.380 timer T4).
type FloorUnused struct{}

// MediaAnchored gives both sides their ports, at first or anew.
type MediaAnchored struct {
	Sides [2]Anchor  `json:"sides"`
	Floor FloorState `json:"floor,omitzero"` // Where floor control carries on from.
}

// MediaShown says that a leg's peer has been sent a description that differs from the last.
type MediaShown struct {
	Leg     LegID  `json:"leg"`
	Version uint32 `json:"version"`
	Digest  string `json:"digest"`
}

// ICERestarted gives the relay new credentials for each stream on which a leg's peer has restarted ICE (RFC 8839 §4.4.2.1).
type ICERestarted struct {
	Leg    LegID          `json:"leg"`
	Speech ICECredentials `json:"speech,omitzero"`
	Floor  ICECredentials `json:"floor,omitzero"`
}

// MoveDeferred says that a leg's peer has yet to take new ports or a new speech format, and when it is asked: zero for never.
type MoveDeferred struct {
	Leg   LegID     `json:"leg"`
	Until time.Time `json:"until,omitzero"`
}

// FloorAsked is an implicit floor request (TS 24.379 §6.4).
type FloorAsked struct {
	In Transaction `json:"in"`
}

// CallAnsweredEarly says that the caller has had its 200 ahead of the callee's, as "Unconfirmed".
type CallAnsweredEarly struct{}

// FloorState is what a process needs to carry on with another's media. It is also the
// input of each record on a call's floor subject, and says how things then stood.
type FloorState struct {
	Sequence uint16 `json:"sequence,omitempty"` // The last Message Sequence Number.
	Holder   LegID  `json:"holder,omitempty"`
	Priority uint8  `json:"priority,omitempty"`

	// Sources has, for each side, where speech, RTCP and floor control come from if the SDP says otherwise.
	Sources [2][3]string `json:"sources,omitzero"`

	// SSRCs has the last SSRC of each of those streams. A peer proves with it that a new port is its own.
	SSRCs [2][3]uint32 `json:"ssrcs,omitzero"`
}

// FloorChanged is a step of floor control (TS 24.380 §6.3.4).
type FloorChanged struct {
	Change FloorChange `json:"change"`
	Leg    LegID       `json:"leg"`
	User   string      `json:"user"`
	Why    string      `json:"why,omitempty"`
}

// FloorChange says what became of a user's wish to talk.
type FloorChange string

// The changes. Each FloorGranted is followed by one FloorFreed, unless its process dies.
const (
	FloorGranted FloorChange = "granted"
	FloorDenied  FloorChange = "denied"
	FloorQueued  FloorChange = "queued"
	FloorRevoked FloorChange = "revoked"
	FloorFreed   FloorChange = "freed"
)

func (MediaLost) input()         {}
func (FloorUnused) input()       {}
func (FloorState) input()        {}
func (MediaAnchored) event()     {}
func (MediaShown) event()        {}
func (ICERestarted) event()      {}
func (MoveDeferred) event()      {}
func (FloorAsked) event()        {}
func (CallAnsweredEarly) event() {}
func (FloorChanged) event()      {}
