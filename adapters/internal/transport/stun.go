package transport

import (
	"hash/maphash"
	"net/netip"
	"time"

	"github.com/pion/stun/v3"

	"github.com/mcptt/mcptt/adapters/internal/auth"
)

const (
	// stunPerSecond is how many keep-alives of one network are answered. It serves 4,800 radios behind one NAT.
	stunPerSecond = 200

	// Networks share this many counters, so that forged sources take no memory.
	stunCounters = 256
)

// stunServer answers the keep-alives of UDP flows (RFC 5626 §8). Only the reader of datagrams uses it.
type stunServer struct {
	seed     maphash.Seed
	since    time.Time
	answered [stunCounters]int
}

// answer returns the response to a Binding request, or nil. The response is the
// smallest that the RFC allows, so a forged request gains its sender next to nothing.
func (s *stunServer) answer(data []byte, from netip.AddrPort, now time.Time) []byte {
	request := stun.Message{Raw: data}
	if request.Decode() != nil || request.Type != stun.BindingRequest || !s.allows(from.Addr(), now) {
		return nil
	}
	response, err := stun.Build(stun.BindingSuccess, stun.NewTransactionIDSetter(request.TransactionID),
		&stun.XORMappedAddress{IP: from.Addr().AsSlice(), Port: int(from.Port())})
	if err != nil {
		return nil
	}
	return response.Raw
}

func (s *stunServer) allows(from netip.Addr, now time.Time) bool {
	if now.Sub(s.since) >= time.Second {
		*s = stunServer{seed: maphash.MakeSeed(), since: now}
	}
	answered := &s.answered[maphash.Comparable(s.seed, auth.NetworkOf(from))%stunCounters]
	*answered++
	return *answered <= stunPerSecond
}
