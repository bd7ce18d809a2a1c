package media

import (
	"net/netip"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/latch"
	"github.com/mcptt/mcptt/events"
)

// The latch package says where a peer is. This file checks that the relay may send there.

// route is where one stream of a side is sent.
type route struct {
	to      [2]netip.AddrPort
	allowed [2]bool
	own     [2]bool // The address is on this machine.
}

// vet reports whether the side may exchange packets with an address, and whether that is on this machine.
func (s *side) vet(address netip.AddrPort) (allowed, own bool) {
	if s.inside() {
		return address.IsValid(), false
	}
	allowed, own = s.bridge.relay.vet(address, s.host)
	return allowed && s.bridge.relay.permits(address, own), own
}

// reroute brings a stream's route into line with the latch, and reports whether it has changed.
func (s *side) reroute(stream int) bool {
	r, to := &s.routes[stream], s.peer.Destinations(stream)
	if to == r.to {
		return false
	}
	r.to = to
	for i, address := range to {
		r.allowed[i], r.own[i] = s.vet(address)
	}
	return true
}

// admits reports whether a packet is the peer's.
func (s *side) admits(stream int, in latch.Packet, now time.Time) bool {
	r := &s.routes[stream]
	switch isRouted := (in.From == r.to[0] && r.allowed[0]) || (in.From == r.to[1] && r.allowed[1]); {
	case s.inside():
		if !s.isFarBridge(stream, in.From) {
			return false
		}
		in.Kind = latch.Nomination
	case !isRouted:
		if allowed, _ := s.vet(in.From); !allowed {
			return false
		}
		lostTheCall := s.Forked && !s.peer.BehindNAT(stream)
		in.Suspect = lostTheCall || s.ports.barred(in.From, s.User)
	}
	return s.peer.Receive(stream, in, now)
}

// isFarBridge reports whether a packet between a session and a call is from the other of the two.
// On one machine its source may be any address of that machine.
func (s *side) isFarBridge(stream int, from netip.AddrPort) bool {
	stated, relay := s.peer.Stated(stream), s.bridge.relay
	return from == stated || (from.Port() == stated.Port() &&
		(from == s.routes[stream].to[0] || (relay.IsOwn(from.Addr()) && relay.IsOwn(stated.Addr()))))
}

func (s *side) send(stream int, data []byte) (sent bool) {
	if stream == speech && s.renumber != nil && !isRTCP(data) {
		const marker = 0x80
		if payload, differs := s.renumber[data[1]&^marker]; differs {
			data[1] = data[1]&marker | payload
		}
	}
	r := &s.routes[stream]
	for i, to := range r.to {
		if r.allowed[i] && s.bridge.relay.permits(to, r.own[i]) {
			_, err := s.ports.sockets[stream].WriteToUDPAddrPort(data, to)
			sent = sent || err == nil
		}
	}
	return sent
}

// resume carries on with the sources that another process had learnt.
func (s *side) resume(state events.FloorState, now time.Time) {
	for stream, text := range state.Sources[s.index] {
		source, _ := netip.ParseAddrPort(text) // Invalid if there is none.
		s.peer.Resume(stream, source, state.SSRCs[s.index][stream], s.reclaimed, now)
	}
}

// save puts into a state what [side.resume] needs.
func (s *side) save(state *events.FloorState) {
	for stream := range streams {
		if source, ssrc := s.peer.Source(stream); !s.inside() {
			state.SSRCs[s.index][stream] = ssrc
			if source.IsValid() {
				state.Sources[s.index][stream] = source.String()
			}
		}
	}
}
