package sdp

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// Summary returns the description with all that call control reads from it.
func (s *Session) Summary() *events.SDP {
	d := &events.SDP{Text: events.Octets(s.String()), Speech: s.Speech(), Direction: s.Direction(), ICE: s.Ufrag() != ""}
	d.Floor, d.ImplicitRequest = s.Floor()
	if speech := s.speech; speech != nil {
		d.Codec = speech.amrWB
		if slices.Contains(speech.parameters(d.Codec), "octet-align=1") {
			d.Codec += " octet-aligned"
		}
		at, rtcp, floor := s.Addresses()
		d.Path = at.String() + " " + rtcp.String() + " " + floor.String() + " " + s.Ufrag()
		ssrc, _ := speech.lines.value("a=ssrc:")
		ssrc, _ = cutWord(ssrc)
		d.SSRC = number(ssrc, 32)
	}
	if s.floor != nil {
		d.Control = floorOptions(s.floor.parameters("mcptt"))
	}
	return d
}

func floorOptions(parameters []string) (o events.FloorOptions) {
	for _, parameter := range parameters {
		switch name, value, _ := strings.Cut(parameter, "="); name {
		case "mc_queueing":
			o.Queueing = true
		case "mc_priority":
			o.Priority = uint8(number(value, 8))
		case "mc_no_floor_ctrl":
			o.Off = true
		case "mc_floor_ssrc":
			o.SSRC = number(value, 32)
		}
	}
	return o
}

// number returns 0 for what is none, and the largest for one that is too large.
func number(digits string, bits int) uint32 {
	n, _ := strconv.ParseUint(digits, 10, bits)
	return uint32(n)
}

// parameters returns those of a format, in lower case.
func (m *stream) parameters(format string) (all []string) {
	for value := range m.lines.values("a=fmtp:") {
		if words := splitParameters(strings.ToLower(value)); len(words) > 0 && words[0] == format {
			all = append(all, words[1:]...)
		}
	}
	return all
}

// splitParameters takes colons, as the grammar of TS 24.380 has it, and semicolons, as clients do.
func splitParameters(value string) []string {
	return strings.FieldsFunc(value, func(r rune) bool { return r == ':' || r == ';' || r == ' ' || r == '\t' })
}

// Multiplexes reports whether RTCP may come on the port of the speech, and can be told from it (RFC 5761 §4).
func (s *Session) Multiplexes() bool {
	m := s.speech
	return m != nil && slices.Contains(slices.Collect(m.lines.values("a=rtcp-mux")), "") &&
		!slices.ContainsFunc(m.formats, func(format string) bool { return number(format, 8) >= 64 && number(format, 8) < 96 })
}

// Ufrag returns the ICE username fragment, or "".
func (s *Session) Ufrag() string {
	ufrag, _ := s.lines.value("a=ice-ufrag:")
	if s.speech != nil {
		own, _ := s.speech.lines.value("a=ice-ufrag:")
		ufrag = cmp.Or(own, ufrag)
	}
	return ufrag
}

// Addresses returns where speech, its RTCP and floor control are to be sent. One that
// is absent or a name is invalid: a name is never looked up.
func (s *Session) Addresses() (speech, rtcp, floor netip.AddrPort) {
	if m := s.speech; m != nil {
		speech = netip.AddrPortFrom(s.host(m), uint16(m.port))
		rtcp = netip.AddrPortFrom(speech.Addr(), speech.Port()+1)
		if stated, _ := m.lines.value("a=rtcp:"); stated != "" { // RFC 3605.
			port, host := cutWord(stated)
			rtcp = netip.AddrPortFrom(cmp.Or(hostIn(host), speech.Addr()), uint16(number(port, 16)))
		}
	}
	if m := s.floor; m != nil {
		floor = netip.AddrPortFrom(s.host(m), uint16(m.port))
	}
	return speech, rtcp, floor
}

func (s *Session) host(m *stream) netip.Addr {
	connection, own := m.lines.value("c=")
	if !own {
		connection, _ = s.lines.value("c=")
	}
	return hostIn(connection)
}

func hostIn(connection string) netip.Addr {
	words := strings.Fields(connection)
	if len(words) < 3 {
		return netip.Addr{}
	}
	ip, _ := netip.ParseAddr(strings.Trim(words[2], "[]")) // Invalid if it is none.
	return ip.Unmap().WithZone("")
}

// Lines returns the numbers, from 1, of the m= lines for speech and floor control: 0 for one that is absent.
func (s *Session) Lines() (speech, floor uint8) {
	for i := range s.streams {
		switch &s.streams[i] {
		case s.speech:
			speech = uint8(i + 1)
		case s.floor:
			floor = uint8(i + 1)
		}
	}
	return speech, floor
}
