package latch

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"
)

const frame = 20 * time.Millisecond

// model is a client behind a NAT that drops its mappings, on a network that delays packets and has strangers in it.
// It knows where the client really is, and shares no logic with the latch.
type model struct {
	t    *testing.T
	dice *rand.Rand
	now  time.Time
	peer Peer

	private, public netip.Addr
	lastPort        uint16
	sockets         [Streams]netip.AddrPort // As the SDP names them.
	mappings        [Streams]netip.AddrPort // As the relay sees them.
	ssrcs           [Streams]uint32
	identified      [Streams]bool      // The relay has had the stream's SSRC from the client.
	followBy        [Streams]time.Time // When the relay must be sending to the mapping. Zero if it cannot know it.

	talksUntil, calmUntil, invitedAt time.Time
	delayed                          []delayed
	follows                          int
}

type delayed struct {
	at     time.Time
	stream int
	Packet
}

func TestNATModel(t *testing.T) {
	follows := 0
	for seed := range uint64(300) {
		m := &model{t: t, dice: rand.New(rand.NewPCG(seed, 0)), now: start, lastPort: 1024, public: ip("203.0.113.5")}
		m.private = []netip.Addr{ip("10.0.0.7"), ip("100.64.0.7"), m.public}[seed%3] // The last has found its IP address by STUN.
		for stream := range m.ssrcs {
			m.ssrcs[stream] = m.dice.Uint32()
		}
		m.ssrcs[RTCP] = m.ssrcs[Speech] // RFC 3550 §6.4.
		m.reinvite()
		for range 3000 {
			if m.step(); t.Failed() {
				t.Fatalf("seed %d, after %v", seed, m.now.Sub(start))
			}
		}
		follows += m.follows
	}
	if follows < 1000 {
		t.Errorf("the model had the relay follow only %d times", follows)
	}
}

func (m *model) oneIn(n int) bool { return m.dice.IntN(n) == 0 }

func (m *model) port(host netip.Addr) netip.AddrPort {
	m.lastPort++
	return netip.AddrPortFrom(host, m.lastPort)
}

func (m *model) step() {
	m.now = m.now.Add(frame)
	if next := m.peer.Next(); !next.IsZero() && !m.now.Before(next) {
		m.peer.Tick(m.now)
	}
	switch calm := m.now.Before(m.calmUntil); {
	case !calm && m.oneIn(200):
		m.flush()
	case !calm && m.oneIn(600):
		m.reinvite()
	case m.oneIn(150):
		m.talksUntil = m.now.Add(time.Duration(m.dice.IntN(150)) * frame)
		m.send(Floor, Media)
	}
	if m.now.Before(m.talksUntil) {
		m.send(Speech, Media)
	}
	if m.oneIn(100) {
		m.send(RTCP, Media)
	}
	if m.oneIn(50) {
		m.send(m.dice.IntN(Streams), KeepAlive)
	}
	m.delayed = slices.DeleteFunc(m.delayed, func(d delayed) bool {
		if d.at.After(m.now) {
			return false
		}
		m.peer.Receive(d.stream, d.Packet, m.now)
		return true
	})
	m.intrude()
	m.check()
}

// flush has the NAT forget its mappings.
func (m *model) flush() {
	m.delaySome()
	for stream := range Streams {
		m.mappings[stream], m.followBy[stream] = m.port(m.public), time.Time{}
	}
}

// reinvite moves the client to new sockets. It opens each path at once, but a late packet may be quicker.
func (m *model) reinvite() {
	old := m.mappings
	m.flush()
	for stream := range Streams {
		m.sockets[stream] = m.port(m.private)
	}
	m.peer.Describe(Description{Addresses: m.sockets, Signaller: m.public}, m.now)
	m.invitedAt = m.now
	for stream := range Streams {
		if m.isRouted(stream, old[stream]) {
			m.t.Errorf("stream %d goes to %v after a re-INVITE", stream, old[stream])
		}
	}
	for stream := range Streams {
		if m.wasKnown(stream, old[stream]) && m.oneIn(2) {
			m.peer.Receive(stream, Packet{From: old[stream], Kind: Media, SSRC: m.ssrcs[stream]}, m.now)
		}
		m.peer.Receive(stream, Packet{From: m.mappings[stream], Kind: KeepAlive}, m.now)
		m.followBy[stream] = m.now
	}
}

func (m *model) wasKnown(stream int, mapping netip.AddrPort) bool {
	return m.peer.paths[stream].former(mapping) != nil
}

// delaySome has a few packets from the present mappings arrive within the next half second, after newer ones.
func (m *model) delaySome() {
	m.calmUntil = m.now.Add(2 * time.Second)
	for stream, from := range m.mappings {
		if !m.identified[stream] || !m.isRouted(stream, from) {
			continue
		}
		for range m.dice.IntN(4) {
			at := m.now.Add(time.Duration(m.dice.IntN(25)) * frame)
			m.delayed = append(m.delayed, delayed{at, stream, Packet{From: from, Kind: Media, SSRC: m.ssrcs[stream]}})
		}
	}
}

func (m *model) send(stream int, kind Kind) {
	routed := m.isRouted(stream, m.mappings[stream])
	accepted := m.peer.Receive(stream, Packet{From: m.mappings[stream], Kind: kind, SSRC: m.ssrcs[stream]}, m.now)
	if kind == KeepAlive {
		if !routed && m.isRouted(stream, m.mappings[stream]) {
			m.t.Errorf("a keep-alive has moved stream %d", stream)
		}
		return
	}
	if routed && !accepted {
		m.t.Errorf("the client's packet on stream %d is dropped", stream)
	}
	m.identified[stream] = m.identified[stream] || routed
	// While the old port is still heard, one packet from a new port could as well be an impostor's.
	oldIsOver := !slices.ContainsFunc(m.delayed, func(d delayed) bool { return d.stream == stream })
	if m.identified[stream] && oldIsOver && m.followBy[stream].IsZero() {
		m.followBy[stream] = m.now.Add(time.Second)
		m.follows++
	}
}

// intrude has a neighbour behind the same NAT guess at the SSRC, or a stranger elsewhere who knows it.
func (m *model) intrude() {
	stream := m.dice.IntN(Streams)
	in := Packet{From: netip.AddrPortFrom(m.public, uint16(60000+m.dice.IntN(3))), Kind: Kind(m.dice.IntN(2)), SSRC: 7}
	if m.oneIn(2) {
		in.From = netip.AddrPortFrom(ip("198.51.100.66"), in.From.Port())
		if m.now.Sub(m.invitedAt) > 10*time.Second { // Before that, the SSRC would show that the client has roamed.
			in.SSRC = m.ssrcs[stream]
		}
	}
	if m.peer.Receive(stream, in, m.now) {
		m.t.Errorf("a stranger's packet is taken: %+v", in)
	}
}

func (m *model) isRouted(stream int, to netip.AddrPort) bool {
	all := m.peer.Destinations(stream)
	return to.IsValid() && slices.Contains(all[:], to)
}

func (m *model) check() {
	for stream := range Streams {
		for _, to := range m.peer.Destinations(stream) {
			if to.Port() >= 60000 {
				m.t.Errorf("stream %d goes to a stranger at %v", stream, to)
			}
		}
		if by := m.followBy[stream]; !by.IsZero() && !m.now.Before(by) && !m.isRouted(stream, m.mappings[stream]) {
			m.t.Errorf("stream %d goes to %v, and the client is at %v", stream, m.peer.Destinations(stream), m.mappings[stream])
		}
	}
}
