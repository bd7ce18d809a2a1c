package latch

import (
	"net/netip"
	"time"
)

// trust is how sure we are that a source is the peer.
type trust int

const (
	unheard   trust = iota // The path is open, or the source is not plausible.
	anyHost                // It was the first to send, as from behind a NAT.
	peersHost              // It has the IP address of the peer's SDP or signalling.
	stated                 // It is the address in the SDP, or has passed an ICE check.
	nominated              // It has passed an ICE check that nominates it.
)

var carrierNAT = netip.MustParsePrefix("100.64.0.0/10") // RFC 6598.

// trustOf returns the trust that a packet would give to its source.
func (p *Peer) trustOf(stream int, in Packet) trust {
	path := &p.paths[stream]
	switch {
	case in.Kind == Nomination:
		return nominated
	case in.Kind == Check:
		return stated
	case in.Suspect && in.From != path.stated && (in.Kind != Media || !p.isSignalled(in.SSRC)):
		return unheard
	case in.Kind == KeepAlive && path.statedHeard: // The way to the peer is open already.
		return unheard
	}
	return p.trustIn(path, in.From)
}

// trustIn returns the trust in a source, by its address alone.
func (p *Peer) trustIn(path *path, source netip.AddrPort) trust {
	switch ip := source.Addr(); {
	case source == path.stated:
		return stated
	case ip == path.stated.Addr(), ip == p.signaller && !path.statedHeard:
		return peersHost
	case p.behindNAT(path):
		return anyHost
	}
	return unheard
}

// BehindNAT reports whether a stream may come from another host than the peer's SDP names.
func (p *Peer) BehindNAT(stream int) bool { return p.behindNAT(&p.paths[stream]) }

func (p *Peer) behindNAT(path *path) bool {
	ip := path.stated.Addr()
	switch {
	case path.statedHeard:
		return false
	case p.signaller.IsValid() && p.signaller.Is4() == ip.Is4():
		return p.signaller != ip
	}
	// Through a proxy, or over the other IP version, only the kind of address tells.
	return !ip.IsGlobalUnicast() || ip.IsPrivate() || carrierNAT.Contains(ip)
}

// mayRebind reports whether the peer can have moved from a path's source to an address.
func (p *Peer) mayRebind(path *path, to netip.AddrPort, now time.Time) bool {
	roams := path.source.IsValid() && now.Before(p.mayRoamUntil) && p.behindNAT(path)
	return roams || to.Addr() == path.source.Addr()
}

// proves reports whether a packet from a new port shows that it is the peer's.
func (p *Peer) proves(stream int, in Packet, now time.Time) bool {
	if in.Kind == Check {
		return now.Sub(p.paths[stream].openedAt) >= checksSettle
	}
	return in.Kind == Media && p.knows(stream, in.SSRC)
}

// knows reports whether an SSRC is the peer's. Many clients use one SSRC on all their streams, so a path that has carried
// only keep-alives can go by another's. But a stranger may have taken a path that the peer never used, such as that of RTCP.
func (p *Peer) knows(stream int, ssrc uint32) bool {
	own := &p.paths[stream]
	if p.isSignalled(ssrc) || own.carries(ssrc) || p.paths[Speech].carries(ssrc) {
		return true
	}
	for i := range p.paths {
		other := &p.paths[i]
		told := i == Floor && ssrc != 0 && ssrc == p.granted
		vouches := other.proved || other.trust >= stated || other.openedWith(own)
		if vouches && (told || (!own.hasSSRC && other.carries(ssrc))) {
			return true
		}
	}
	return false
}

// doubtsRTCP reports whether the source of RTCP may be a stranger. Many clients send no RTCP, so that path stays
// open. The far side's reports have the peer's SSRC, with which a stranger could take the speech.
func (p *Peer) doubtsRTCP() bool {
	speech, rtcp := &p.paths[Speech], &p.paths[RTCP]
	if rtcp.trust == unheard || rtcp.trust >= stated || !speech.hasSSRC {
		return false
	}
	return !rtcp.carries(speech.ssrc) && (rtcp.hasSSRC || !rtcp.openedWith(speech))
}
