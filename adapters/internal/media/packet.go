package media

import (
	"encoding/binary"
	"net/netip"

	"github.com/pion/stun/v3"

	"github.com/mcptt/mcptt/adapters/internal/latch"
)

const rtpHeader, rtcpHeader = 12, 8

func isSTUN(data []byte) bool { return len(data) > 0 && data[0] < 4 && stun.IsMessage(data) } // RFC 7983 §7.

// isRTCP also holds for floor control. RTCP may share the port of the speech (RFC 5761 §4).
func isRTCP(data []byte) bool {
	return len(data) >= rtcpHeader && data[0]>>6 == 2 && data[1] >= 192 && data[1] <= 223
}

func isRTP(data []byte) bool { return len(data) >= rtpHeader && data[0]>>6 == 2 && !isRTCP(data) }

// packetOf returns what the latch needs to know of a datagram that is not STUN.
func packetOf(data []byte, from netip.AddrPort) latch.Packet {
	switch {
	case isRTCP(data):
		return latch.Packet{From: from, Kind: latch.Media, SSRC: binary.BigEndian.Uint32(data[4:])}
	case isRTP(data):
		return latch.Packet{From: from, Kind: latch.Media, SSRC: binary.BigEndian.Uint32(data[8:])}
	}
	return latch.Packet{From: from, Kind: latch.KeepAlive}
}
