package latch

import (
	"net/netip"
	"slices"
	"time"
)

const (
	formersMax = 4 // An older source counts as any other.

	// So many packets of a source can be overtaken by those of the next. With more, two senders are at work.
	overlapsMax = 3

	// A former source is back when it has sent so many packets over so long a time, and the present source none.
	returnPackets, returnTime = 3, 800 * time.Millisecond
)

// path is the way to and from a peer for one stream.
type path struct {
	stated      netip.AddrPort // In the SDP.
	statedHeard bool           // A keep-alive has come from there, so the peer receives there.

	source      netip.AddrPort // Invalid while the path is open.
	guess       netip.AddrPort // Where the peer was before the path was opened again.
	trust       trust
	byKeepAlive bool // The source's first packet was a keep-alive.
	openedAt    time.Time
	heardAt     time.Time

	ssrc    uint32 // The last that came from the source.
	hasSSRC bool
	proved  bool // The source has shown an SSRC that was known to be the peer's.

	candidate candidate
	formers   []former
}

// candidate is a port that has shown the peer's SSRC before the source had fallen silent.
type candidate struct {
	address  netip.AddrPort
	isLatest bool // The source has sent nothing since the candidate last did.
	overlaps int  // Counts the source's packets since the candidate first came.
}

// former is a source that the peer has left.
type former struct {
	address   netip.AddrPort
	renounced bool // An earlier SDP named it, and the present one does not.

	since   time.Time // Of its present run of packets.
	packets int
}

// isLearnt is false for a source on an unknown host that has sent only keep-alives. Anyone can send
// those from anywhere, so they must not shut out a keep-alive from the peer's own host.
func (p *path) isLearnt() bool { return p.trust > anyHost || (p.trust == anyHost && p.hasSSRC) }

func (p *path) carries(ssrc uint32) bool { return p.hasSSRC && p.ssrc == ssrc }

func (p *path) hear(in Packet, now time.Time) {
	p.heardAt, p.candidate.isLatest = now, false
	p.candidate.overlaps++
	if in.Kind == Media {
		p.ssrc, p.hasSSRC = in.SSRC, true
	}
}

// hearStated takes a keep-alive from the SDP's address. That does not become the source: the device may talk from another port.
func (p *path) hearStated() {
	if p.trust >= stated {
		return
	}
	p.statedHeard, p.guess = true, netip.AddrPort{}
	if p.source.IsValid() && p.source.Addr() != p.stated.Addr() { // There is no NAT after all, so that was a stranger.
		*p = path{stated: p.stated, statedHeard: true, formers: p.formers}
	}
}

func (p *path) open(first Packet, t trust, now time.Time) {
	p.take(first.From)
	p.trust, p.openedAt, p.byKeepAlive = t, now, first.Kind == KeepAlive
}

// openedWith reports whether a path was opened before another, or by the same round of keep-alives.
func (p *path) openedWith(other *path) bool {
	later := p.openedAt.Sub(other.openedAt)
	return p.trust > unheard && (later <= 0 || (p.byKeepAlive && later <= openingTime))
}

// take makes an address the source.
func (p *path) take(source netip.AddrPort) {
	p.source, p.guess, p.candidate = source, netip.AddrPort{}, candidate{}
	p.forget(source)
}

// displace lets go of the source for a more trusted one.
func (p *path) displace() {
	switch {
	case p.trust >= stated: // It was the peer's, so late packets may follow.
		p.retire(former{address: p.source})
	case p.trust > unheard: // It may have been a stranger's, and so may its SSRC.
		p.ssrc, p.hasSSRC = 0, false
	}
}

// rebind follows the peer to a new port.
func (p *path) rebind(source netip.AddrPort) {
	p.retire(former{address: p.source})
	p.take(source)
}

func (p *path) propose(address netip.AddrPort) {
	if address != p.candidate.address {
		p.candidate = candidate{address: address}
	}
	p.candidate.isLatest = true
}

// due returns when the candidate becomes the source without sending again, or zero.
func (p *path) due() time.Time {
	if !p.candidate.isLatest || p.candidate.overlaps > overlapsMax {
		return time.Time{}
	}
	return p.heardAt.Add(Silence)
}

// restate takes a new address from the peer's SDP.
func (p *path) restate(address netip.AddrPort) {
	p.retire(former{address: p.likelySource()})
	p.retire(former{address: p.stated, renounced: true})
	p.forget(address)
	*p = path{stated: address, ssrc: p.ssrc, hasSSRC: p.hasSSRC, formers: p.formers}
}

// reopen is for a peer that names the same address, and may be behind another NAT or mapping.
func (p *path) reopen() {
	guess := p.likelySource()
	if guess != p.stated {
		p.retire(former{address: guess})
	}
	*p = path{stated: p.stated, guess: guess, ssrc: p.ssrc, hasSSRC: p.hasSSRC, formers: p.formers}
}

func (p *path) retire(f former) {
	if p.forget(f.address); f.address.IsValid() {
		p.formers = append(p.formers[max(len(p.formers)+1-formersMax, 0):], f)
	}
}

func (p *path) forget(address netip.AddrPort) {
	p.formers = slices.DeleteFunc(p.formers, func(f former) bool { return f.address == address })
}

func (p *path) former(address netip.AddrPort) *former {
	for i := range p.formers {
		if p.formers[i].address == address {
			return &p.formers[i]
		}
	}
	return nil
}

// persists counts a packet, and reports whether there have been too many for late ones.
func (f *former) persists(sourceHeardAt, now time.Time) bool {
	if f.packets == 0 || !sourceHeardAt.Before(f.since) {
		f.since, f.packets = now, 0
	}
	f.packets++
	return f.packets >= returnPackets && now.Sub(f.since) >= returnTime
}

func (p *path) likelySource() netip.AddrPort {
	if p.source.IsValid() {
		return p.source
	}
	return p.guess
}

// destinations has two addresses for a source that differs from the SDP only in its port. The peer may be a
// device that sends from another socket than it receives on, or it may be behind a NAT whose IP address it knows.
func (p *path) destinations() [2]netip.AddrPort {
	switch source := p.likelySource(); {
	case !source.IsValid() || source == p.stated:
		return [2]netip.AddrPort{p.stated}
	case p.trust >= stated || source.Addr() != p.stated.Addr():
		return [2]netip.AddrPort{source}
	case p.statedHeard && !p.proved:
		return [2]netip.AddrPort{p.stated}
	default:
		return [2]netip.AddrPort{p.stated, source}
	}
}
