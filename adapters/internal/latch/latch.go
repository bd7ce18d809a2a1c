// Package latch decides where one peer's media comes from, and where to send it. An SDP address is
// often not enough: a NAT changes the address, and may change it again in mid-call (RFC 7362).
//
// The package is a pure state machine. It is given descriptions, packets and the time, and owns no
// socket or clock. Each stream of the peer has one path, and these rules move it:
//
//  1. A path that is open takes its first plausible source. A keep-alive is enough for that.
//  2. A source gives way at once to a source that is more trusted.
//  3. A source that has fallen silent gives way to another port of the same IP address, if the
//     packet proves that it is the peer's. Silence alone moves nothing, because listeners are silent.
//  4. A late packet from a source that the peer has left does not move the path back.
//  5. A new address in signalling opens the path again. After any other new description, rule 3
//     holds for another IP address too, for a short time.
package latch

import (
	"net/netip"
	"slices"
	"time"
)

// The streams of a peer.
const (
	Speech = iota
	RTCP
	Floor
	Streams // How many there are.
)

const (
	// Silence is how long a source must be silent before the path may leave it. A talker who pauses
	// still sends a comfort noise frame every 160 ms.
	Silence = 300 * time.Millisecond

	// checksSettle is how long after a nomination the peer may still be checking its other candidates.
	checksSettle = 2 * time.Second

	// openingTime is how far apart the keep-alives are with which a peer opens its paths.
	openingTime = time.Second

	// roamingTime is how long after a new description the peer may show up at another IP address. Behind
	// a proxy, a peer whose NAT has a new IP address can do no more than describe its private address again.
	roamingTime = 10 * time.Second
)

// Kind is what a packet shows about its sender.
type Kind int

// The kinds of packet.
const (
	KeepAlive  Kind = iota // It shows nothing: STUN without credentials, or an empty datagram.
	Media                  // RTP, RTCP or floor control. It has an SSRC.
	Check                  // An ICE check with this peer's credentials.
	Nomination             // Such a check with USE-CANDIDATE.
)

// Packet is what matters of a datagram.
type Packet struct {
	From netip.AddrPort
	Kind Kind
	SSRC uint32

	// Suspect says that From may well be another call's client. It then needs a known SSRC, unless the SDP names it.
	Suspect bool
}

// Description is what signalling says of a peer.
type Description struct {
	Addresses [Streams]netip.AddrPort
	Signaller netip.Addr // Where its SIP comes from. Invalid behind a proxy.
	SSRCs     [2]uint32  // Those that the SDP gives for its speech and its floor control. Zero is none.
}

// Peer is the state of one peer. The zero value has nowhere to send.
type Peer struct {
	signaller netip.Addr
	signalled [2]uint32
	granted   uint32
	paths     [Streams]path

	described    bool
	mayRoamUntil time.Time
}

// Describe takes the peer's SDP. A path keeps its source while the peer names the same address from the same host.
func (p *Peer) Describe(d Description, now time.Time) {
	if p.described {
		p.mayRoamUntil = now.Add(roamingTime)
	}
	p.described = true
	roamed := d.Signaller != p.signaller
	p.signaller, p.signalled = d.Signaller, d.SSRCs
	for stream, address := range d.Addresses {
		path := &p.paths[stream]
		onHold := address.Addr().IsUnspecified() && path.stated.IsValid() // RFC 3264 §8.4.
		switch {
		case address != path.stated && !onHold:
			path.restate(address)
		case roamed:
			path.reopen()
		}
	}
}

// Reopen lets each path take a new source, as at the start. It is for a peer that has been shown to be out of reach.
func (p *Peer) Reopen() {
	for i := range p.paths {
		p.paths[i].reopen()
	}
}

// Grant notes the SSRC that Floor Granted has told the peer to talk with (TS 24.380 §6.2.4.4.2).
func (p *Peer) Grant(ssrc uint32) { p.granted = ssrc }

// Resume gives a path what [Peer.Source] returned in another process. If the relay's port has
// changed, a NAT may give the peer a new port too, so the source is then only a guess.
func (p *Peer) Resume(stream int, source netip.AddrPort, ssrc uint32, samePort bool, now time.Time) {
	path := &p.paths[stream]
	path.ssrc, path.hasSSRC = ssrc, ssrc != 0
	if !source.IsValid() && path.hasSSRC {
		source = path.stated
	}
	path.guess = source
	if samePort && source.IsValid() {
		path.open(Packet{From: source, Kind: KeepAlive}, max(p.trustIn(path, source), anyHost), now)
	}
}

// Receive takes a packet, and reports whether it is the peer's.
func (p *Peer) Receive(stream int, in Packet, now time.Time) bool {
	path := &p.paths[stream]
	trust := p.trustOf(stream, in)
	switch former := path.former(in.From); {
	case in.From == path.source:
		path.trust = max(path.trust, trust)
	case former != nil && in.Kind != Nomination:
		return p.late(stream, former, in, now)
	case in.Kind == KeepAlive && in.From == path.stated:
		path.hearStated()
		return true
	case in.Kind == KeepAlive && path.isLearnt():
		return false
	case trust > path.trust, in.Kind == Nomination:
		path.displace()
		path.proved = in.Kind == Media && p.knows(stream, in.SSRC)
		path.open(in, trust, now)
	case !p.mayRebind(path, in.From, now) || !p.proves(stream, in, now):
		return false
	case now.Sub(path.heardAt) < Silence:
		path.propose(in.From)
		return false
	default:
		path.rebind(in.From)
	}
	path.hear(in, now)
	if in.Kind == Media && (p.isSignalled(in.SSRC) || (stream != Speech && p.paths[Speech].carries(in.SSRC))) {
		path.proved = true
	}
	return true
}

// late takes a packet from a source that the peer has left. The peer may really be back there: a NAT can give
// a port again, and a device can keep its socket while its SDP changes. Then more packets follow.
func (p *Peer) late(stream int, from *former, in Packet, now time.Time) bool {
	path := &p.paths[stream]
	if from.renounced {
		return true
	}
	trust := p.trustIn(path, in.From)
	mayOpen := path.trust == unheard && trust > unheard
	if mayOpen && !path.guess.IsValid() {
		path.guess = in.From
	}
	if in.Kind == KeepAlive || (in.Kind == Media && !mayOpen && !p.knows(stream, in.SSRC)) {
		return false
	}
	switch {
	case !from.persists(path.heardAt, now):
		return true
	case mayOpen:
		path.open(in, trust, now)
	case in.From.Addr() == path.source.Addr():
		path.rebind(in.From)
	default:
		return true
	}
	path.hear(in, now)
	return true
}

// Next returns when [Peer.Tick] has something to do, or zero.
func (p *Peer) Next() (next time.Time) {
	for i := range p.paths {
		if due := p.paths[i].due(); !due.IsZero() && (next.IsZero() || due.Before(next)) {
			next = due
		}
	}
	return next
}

// Tick moves each path whose source has fallen silent since the peer showed up at another port.
// The peer may not send again for a long time.
func (p *Peer) Tick(now time.Time) {
	for i := range p.paths {
		path := &p.paths[i]
		if due := path.due(); !due.IsZero() && !now.Before(due) {
			path.rebind(path.candidate.address)
		}
	}
}

// Destinations returns where to send a stream. Either address may be invalid, and the second usually is.
func (p *Peer) Destinations(stream int) [2]netip.AddrPort {
	if stream == RTCP && p.doubtsRTCP() {
		return [2]netip.AddrPort{p.paths[RTCP].stated}
	}
	return p.paths[stream].destinations()
}

// Source returns where a stream is taken to come from, unless that is the SDP's address, and its SSRC. Either may be zero.
func (p *Peer) Source(stream int) (netip.AddrPort, uint32) {
	path := &p.paths[stream]
	switch source := path.likelySource(); {
	case !source.IsValid():
		return source, 0
	case source == path.stated:
		return netip.AddrPort{}, path.ssrc
	default:
		return source, path.ssrc
	}
}

// Stated returns the address that the SDP gives for a stream.
func (p *Peer) Stated(stream int) netip.AddrPort { return p.paths[stream].stated }

// Unreachable reports whether the peer seems to be behind a NAT, and has not yet opened a stream's path.
func (p *Peer) Unreachable(stream int) bool {
	path := &p.paths[stream]
	return path.trust == unheard && p.BehindNAT(stream)
}

func (p *Peer) isSignalled(ssrc uint32) bool {
	return ssrc != 0 && slices.Contains(p.signalled[:], ssrc)
}
