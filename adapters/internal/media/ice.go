package media

import (
	"net/netip"
	"strings"

	"github.com/pion/stun/v3"
)

func isSTUN(data []byte) bool { return len(data) > 0 && data[0] < 4 && stun.IsMessage(data) } // RFC 7983 §7.

// check answers a connectivity check as a lite agent (RFC 8445 §7.3). One that
// lacks our credentials gets nothing, so that the relay reflects nothing at a third party.
func (b *Bridge) check(s *side, stream int, data []byte, from netip.AddrPort) {
	request := &stun.Message{Raw: data}
	var username stun.Username
	if request.Decode() != nil || request.Type != stun.BindingRequest || username.GetFrom(request) != nil {
		return
	}
	integrity := stun.NewShortTermIntegrity(s.Password)
	ours, theirs, _ := strings.Cut(username.String(), ":")
	if ours != s.Ufrag || integrity.Check(request) != nil || !s.allows(b.relay.Now()) || !s.aim(new(path), from) {
		return
	}
	response, err := stun.Build(request, stun.BindingSuccess, &stun.XORMappedAddress{IP: from.Addr().AsSlice(), Port: int(from.Port())},
		integrity, stun.Fingerprint)
	if err != nil {
		return
	}
	_, _ = s.ports.sockets[stream].WriteToUDPAddrPort(response.Raw, from) // The peer repeats its check.

	// Every client of a first-to-answer call has the credentials, and only the winner's count.
	if s.SDP != nil && theirs == s.peerUfrag {
		t := stated
		if request.Contains(stun.AttrUseCandidate) {
			t = nominated
		}
		if _, learnt := s.latch(&s.paths[stream], from, t); learnt {
			b.reached(s, stream)
		}
	}
}
