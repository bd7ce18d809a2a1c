package media

import (
	"cmp"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
	"github.com/mcptt/mcptt/internal/sdp"
)

// A peer's floor control messages and connectivity checks beyond this are dropped, so that it cannot fill the log.
const controlRate, controlBurst = 50, 200

var carrierNAT = netip.MustParsePrefix("100.64.0.0/10") // RFC 6598.

// trust is how sure we are that a source is the peer. A source gives way only to a surer one.
type trust int

const (
	unheard   trust = iota
	anywhere        // It was the first to send, as from behind a NAT.
	sameHost        // It has the IP address of the peer's SDP or signalling.
	stated          // It is the address in the SDP.
	nominated       // It has passed an ICE check that nominates it.
)

// path is the way to and from a peer for one stream.
type path struct {
	stated, to netip.AddrPort // To is invalid while nothing may be sent.
	own        bool           // To is on this machine.
	trust      trust
}

// side is one end of a bridge. The bridge's lock guards it.
type side struct {
	bridge *Bridge
	index  int
	ports  *ports
	host   string

	hosting.Side
	peerUfrag   string
	multiplexes bool
	signaller   netip.Addr
	lines       [2]uint8 // The numbers of its m= lines for speech and floor control.
	paths       [streams]path

	allowance *rate.Limiter
	early     []datagram // The last that came before the peer's SDP.
}

type datagram struct {
	stream int
	data   []byte
	from   netip.AddrPort
}

func (s *side) inside() bool { return s.Hop == events.Inside }

// follow takes the side's part of a new plan. A source that was learnt stays while the peer names the same addresses.
func (s *side) follow(plan hosting.Side, learnt [streams]string) {
	before := s.Side
	if plan.Hop == events.Inside && plan.Leg != before.Leg { // What a session has kept is from its last call.
		s.early = nil
	}
	if s.Side = plan; plan.SDP == before.SDP && plan.Hop == before.Hop {
		return
	}
	if plan.SDP == nil {
		s.ports.leave(before.User, &s.paths)
		s.paths, s.early = [streams]path{}, nil
		return
	}
	described, err := sdp.Parse(string(plan.SDP.Text))
	if err != nil { // It has been parsed before.
		return
	}
	signaller, _ := netip.ParseAddrPort(cmp.Or(plan.Hop.Flow, plan.Hop.Remote)) // Invalid for a name, or a proxy.
	moved := s.signaller != signaller.Addr()
	s.signaller, s.peerUfrag = signaller.Addr(), described.Ufrag()
	s.multiplexes = described.Multiplexes()
	s.lines[0], s.lines[1] = described.Lines()

	var addresses [streams]netip.AddrPort
	addresses[speech], addresses[rtcp], addresses[control] = described.Addresses()
	for stream, address := range addresses {
		if p := &s.paths[stream]; before.SDP == nil || moved || p.stated != address && !address.Addr().IsUnspecified() {
			*p = path{stated: address}
			guess, _ := netip.ParseAddrPort(learnt[stream]) // Invalid if there is none.
			s.aim(p, cmp.Or(guess, address))
		}
	}
}

func (s *side) aim(p *path, to netip.AddrPort) bool {
	ok, own := s.bridge.relay.vet(to, s.host)
	if ok = s.inside() || ok && s.bridge.relay.permits(to, own); ok {
		p.to, p.own = to, own && !s.inside()
	}
	return ok
}

// admits reports whether a packet is the peer's, and whether its source is newly learnt.
func (s *side) admits(stream int, from netip.AddrPort) (ok, learnt bool) {
	p := &s.paths[stream]
	if from == p.to && p.trust != unheard {
		return true, false
	}
	t := anywhere
	switch {
	case from == p.stated, s.inside() && from.Port() == p.stated.Port() && s.bridge.relay.IsOwn(from.Addr()) && s.bridge.relay.IsOwn(p.stated.Addr()):
		t = stated
	case s.inside(), s.ports.barred(from, s.User):
		return false, false
	case s.Forked && !s.behindNAT(p): // It is a client that lost.
		return false, false
	case from.Addr() == p.stated.Addr(), from.Addr() == s.signaller:
		t = sameHost
	case !s.behindNAT(p):
		return false, false
	}
	return s.latch(p, from, t)
}

// behindNAT reports whether the peer's packets may come from another host than its SDP names. Through a proxy, only the kind of address tells.
func (s *side) behindNAT(p *path) bool {
	ip := p.stated.Addr()
	if s.signaller.IsValid() {
		return s.signaller != ip
	}
	return !ip.IsGlobalUnicast() || ip.IsPrivate() || carrierNAT.Contains(ip)
}

func (s *side) latch(p *path, from netip.AddrPort, t trust) (ok, learnt bool) {
	before := p.to
	if t <= p.trust && t != nominated || !s.aim(p, from) {
		return false, false
	}
	p.trust = t
	return true, from != before
}

func (s *side) send(stream int, data []byte) bool {
	p := &s.paths[stream]
	if !p.to.IsValid() || !s.bridge.relay.permits(p.to, p.own) {
		return false
	}
	_, err := s.ports.sockets[stream].WriteToUDPAddrPort(data, p.to)
	return err == nil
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

// sources returns those that are not as the SDP states.
func (s *side) sources() (all [streams]string) {
	for stream, p := range s.paths {
		if p.to.IsValid() && p.to != p.stated && !s.inside() {
			all[stream] = p.to.String()
		}
	}
	return all
}
