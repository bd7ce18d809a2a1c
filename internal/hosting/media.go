package hosting

import "github.com/mcptt/mcptt/events"

// Media is what an aggregate wants of the relay.
type Media struct {
	Sides [2]Side
	Floor events.FloorState // Where floor control starts from.

	Session bool // It is a pre-established session.
	Passes  bool // The floor control server is elsewhere, so its messages pass through.
	Buffers bool // Side 0 may talk before side 1 has answered.
	Held    bool // Silence is then no reason to end the call.
}

// Side is one end of the media.
type Side struct {
	events.Anchor
	Leg  events.LegID
	User string
	SDP  *events.SDP // The peer's. Nothing flows until there is one.
	Hop  events.Hop  // Of its signalling.

	SpeechICE, FloorICE events.ICECredentials // Those of the Anchor, until the peer restarts ICE.
	FloorSSRC           uint32                // The mc_floor_ssrc that the peer may have been given.

	Missed int // Counts the calls whose Connect has not reached the peer.

	Forked     bool // Another client on the peer's host may have been offered the same ports.
	Emergency  bool // Its user has declared one.
	ListenedTo bool
	Asked      int // Counts its implicit floor requests.
}
