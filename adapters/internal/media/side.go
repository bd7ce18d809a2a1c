package media

import (
	"cmp"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt/mcptt/adapters/internal/latch"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
	"github.com/mcptt/mcptt/internal/sdp"
)

// A peer's floor control messages and connectivity checks beyond this are dropped, so that it cannot fill the log.
const controlRate, controlBurst = 50, 200

// side is one end of a bridge. The bridge's lock guards it.
type side struct {
	bridge          *Bridge
	index           int
	ports           *ports
	host, otherHost string
	reclaimed       bool // It has the ports that its peer knows from an earlier process.

	hosting.Side
	peerUfrags  [streams]string
	multiplexes bool
	signaller   netip.Addr
	lines       [2]uint8 // The numbers of its m= lines for speech and floor control.

	formats  sdp.Formats
	renumber map[uint8]uint8 // The peer's payload type, for each of the far side's that it knows by another number.

	peer   latch.Peer
	routes [streams]route

	allowance *rate.Limiter
	early     []datagram // The last that came before the peer's SDP.
}

type datagram struct {
	stream int
	data   []byte
	from   netip.AddrPort
}

func (s *side) inside() bool { return s.Hop == events.Inside }

// follow takes the side's part of a new plan.
func (s *side) follow(plan hosting.Side, now time.Time) {
	before := s.Side
	if plan.Hop == events.Inside && plan.Leg != before.Leg { // What a session has kept is from its last call.
		s.early = nil
	}
	if plan.Missed != before.Missed { // Its NAT may have given it new ports, and its keep-alives may have no SSRC.
		s.peer.Reopen()
	}
	if s.Side = plan; plan.SDP == before.SDP && plan.Hop == before.Hop {
		return
	}
	if plan.SDP == nil {
		s.ports.leave(before.User, &s.peer)
		s.peer, s.routes, s.formats, s.early = latch.Peer{}, [streams]route{}, sdp.Formats{}, nil
		return
	}
	described, err := sdp.Parse(string(plan.SDP.Text))
	if err != nil { // It has been parsed before.
		return
	}
	signaller, _ := netip.ParseAddrPort(cmp.Or(plan.Hop.Flow, plan.Hop.Remote)) // Invalid for a name, or a proxy.
	s.signaller, s.multiplexes, s.formats = signaller.Addr(), described.Multiplexes(), described.Formats()
	s.peerUfrags[speech], s.peerUfrags[control] = described.Ufrags()
	s.peerUfrags[rtcp] = s.peerUfrags[speech]
	s.lines[0], s.lines[1] = described.Lines()

	d := latch.Description{Signaller: s.signaller, SSRCs: [2]uint32{plan.SDP.SSRC, plan.FloorSSRC}}
	d.Addresses[speech], d.Addresses[rtcp], d.Addresses[control] = described.Addresses()
	s.peer.Describe(d, now)
}

func (s *side) allows(now time.Time) bool {
	if s.allowance == nil {
		s.allowance = rate.NewLimiter(controlRate, controlBurst)
	}
	return s.allowance.AllowN(now, 1)
}

// hasFloor reports whether the peer takes part in floor control.
func (s *side) hasFloor() bool { return s.SDP != nil && s.SDP.Floor && !s.SDP.Control.Off }

// listens is false for a peer that has put the call on hold, or is listened to.
func (s *side) listens() bool {
	return !s.ListenedTo && (s.SDP == nil || s.SDP.Direction != "sendonly" && s.SDP.Direction != "inactive")
}
