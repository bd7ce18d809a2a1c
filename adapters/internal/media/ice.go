package media

import (
	"net/netip"
	"strings"
	"time"

	"github.com/pion/stun/v3"

	"github.com/mcptt/mcptt/adapters/internal/latch"
)

// takeSTUN handles a connectivity check, or a Binding message that only keeps a NAT's mapping alive (RFC 6263 §4.4).
// A keep-alive gets no response, so that the relay reflects nothing at a third party.
func (b *Bridge) takeSTUN(s *side, stream int, data []byte, from netip.AddrPort, now time.Time) {
	m := &stun.Message{Raw: data}
	if m.Decode() != nil || m.Type.Method != stun.MethodBinding {
		return
	}
	switch {
	case m.Contains(stun.AttrUsername):
		b.check(s, stream, m, from, now)
	case s.SDP != nil:
		b.admit(s, stream, latch.Packet{From: from, Kind: latch.KeepAlive}, now)
	}
}

// check answers a connectivity check as a lite agent (RFC 8445 §7.3). One that lacks our credentials gets nothing.
func (b *Bridge) check(s *side, stream int, request *stun.Message, from netip.AddrPort, now time.Time) {
	var username stun.Username
	if request.Type != stun.BindingRequest || username.GetFrom(request) != nil {
		return
	}
	credentials := s.SpeechICE
	if stream == control {
		credentials = s.FloorICE
	}
	integrity := stun.NewShortTermIntegrity(credentials.Password)
	ours, theirs, _ := strings.Cut(username.String(), ":")
	if allowed, _ := s.vet(from); ours != credentials.Ufrag || integrity.Check(request) != nil || !allowed || !s.allows(now) {
		return
	}
	response, err := stun.Build(request, stun.BindingSuccess, &stun.XORMappedAddress{IP: from.Addr().AsSlice(), Port: int(from.Port())},
		integrity, stun.Fingerprint)
	if err != nil {
		return
	}
	_, _ = s.ports.sockets[stream].WriteToUDPAddrPort(response.Raw, from) // The peer repeats its check.

	// Every client of a first-to-answer call has the credentials, and only the winner's count.
	if s.SDP != nil && theirs == s.peerUfrags[stream] {
		kind := latch.Check
		if request.Contains(stun.AttrUseCandidate) {
			kind = latch.Nomination
		}
		b.admit(s, stream, latch.Packet{From: from, Kind: kind}, now)
	}
}
