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
		if d.Codec = speech.amrWB; d.Speech && slices.Contains(speech.parameters(d.Codec), "octet-align=1") {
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

// Ufrag returns the ICE username fragment of the speech, or "".
func (s *Session) Ufrag() string { return s.ufragOf(s.speech) }

// Ufrags returns the ICE username fragment of each stream. A stream's own hides the session's (RFC 8839 §5.4).
func (s *Session) Ufrags() (speech, floor string) { return s.ufragOf(s.speech), s.ufragOf(s.floor) }

func (s *Session) ufragOf(m *stream) string {
	ufrag, _ := s.lines.value("a=ice-ufrag:")
	if m != nil {
		own, _ := m.lines.value("a=ice-ufrag:")
		ufrag = cmp.Or(own, ufrag)
	}
	return ufrag
}

// RestartsICE reports for each stream whether an offer has another username fragment than its author had before (RFC 8839 §4.4.1.1.1).
func RestartsICE(before, offer *events.SDP) (speech, floor bool) {
	if before == nil || !before.ICE || !offer.ICE {
		return false, false
	}
	oldSpeech, oldFloor := reread(before).Ufrags()
	newSpeech, newFloor := reread(offer).Ufrags()
	return newSpeech != oldSpeech, before.Floor && offer.Floor && newFloor != oldFloor
}

// Host returns the IP address of a description's speech. It is invalid if there is none.
func Host(d *events.SDP) netip.Addr {
	if d == nil {
		return netip.Addr{}
	}
	speech, _, _ := strings.Cut(d.Path, " ")
	address, _ := netip.ParseAddrPort(speech)
	return address.Addr()
}

// reread parses a description that [Session.Summary] has made. Any other reads as one without streams.
func reread(d *events.SDP) *Session {
	s, err := Parse(string(d.Text))
	if err != nil {
		return new(Session)
	}
	return s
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
