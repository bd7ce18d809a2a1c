package sdp

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/events"
)

var (
	// pathLines describe the way to the author, which the relay replaces.
	pathLines = []string{"o=", "c=", "a=rtcp:", "a=ice-", "a=candidate:", "a=remote-candidates:", "a=end-of-candidates", "a=altc:"}

	// sourceLines describe what the author sends, and so cannot be turned round.
	sourceLines = []string{"a=ssrc", "a=key-mgmt:", "a=crypto:", "a=fingerprint:", "a=setup:"}

	formatLines = []string{"a=rtpmap:", "a=fmtp:", "a=rtcp-fb:"}

	directionLines = []string{"a=sendrecv", "a=sendonly", "a=recvonly", "a=inactive"}

	floorParameters = []string{"mc_queueing", "mc_priority", "mc_granted", "mc_implicit_request", "mc_ssrc", "mc_no_floor_ctrl", "mc_floor_ssrc"}
)

// presenter writes a description as the relay's.
type presenter struct {
	events.Showing
	*events.Presentation
	lines   section
	dropped []string
}

// Present returns a description with the relay's addresses in place of its author's
// (TS 24.379 §6.3.2.1.1). Streams that the relay does not carry are refused. Every other line stays.
func Present(d *events.SDP) (string, error) {
	if d.As == nil {
		return string(d.Text), nil
	}
	s, err := Parse(string(d.Text))
	if err != nil {
		return "", err
	}
	p := &presenter{Showing: d.Show, Presentation: d.As, dropped: pathLines, lines: make(section, 0, usualLines)}
	if p.Mirror {
		p.dropped = slices.Concat(pathLines, sourceLines)
	}
	p.session(s.lines)
	for i := range s.streams {
		switch m := &s.streams[i]; {
		case m == s.speech, s.isAlternative(m) && !firstFormatOnly(d.Show):
			p.speech(m, s.directionOf(m))
		case m != s.floor:
			p.media(m, 0, m.formats)
		case !p.NoFloor:
			p.floor(m)
		}
	}
	return p.lines.String(), nil
}

func (p *presenter) add(format string, args ...any) {
	p.lines = append(p.lines, fmt.Sprintf(format, args...))
}

func startsWithAny(line string, prefixes []string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return startsWith(line, prefix) })
}

// keep adds the lines that stay, of some types. The order of types is RFC 8866's, whatever the author's was.
func (p *presenter) keep(lines section, types string, unwanted func(line string) bool) {
	for _, kind := range []byte(types) {
		for _, line := range lines {
			if line[0] == kind && !startsWithAny(line, p.dropped) && !startsWithAny(line, directionLines) && (unwanted == nil || !unwanted(line)) {
				p.lines = append(p.lines, line)
			}
		}
	}
}

func (p *presenter) session(lines section) {
	address := "IN IP4 " + p.Host
	if strings.Contains(p.Host, ":") {
		address = "IN IP6 " + p.Host
	}
	p.lines = append(p.lines, "v=0", fmt.Sprintf("o=- %d %d %s", p.Session, p.Version, address), "s=-", "c="+address)
	p.keep(lines, "b", nil)
	p.add("t=0 0")
	if p.ICE {
		p.lines = append(p.lines, "a=ice-lite", "a=ice-ufrag:"+p.Ufrag, "a=ice-pwd:"+p.Password)
	}
	p.keep(lines, "a", nil)
}

func (p *presenter) media(m *stream, port int, formats []string) {
	p.lines = append(p.lines, m.mediaLine(port, formats))
}

func (m *stream) mediaLine(port int, formats []string) string {
	return strings.Join(append([]string{"m=" + m.media, strconv.Itoa(port), m.spelledProtocol()}, formats...), " ")
}

// formatOf returns the payload type that an attribute is about, or "" if it is about the whole stream.
func formatOf(line string) string {
	if !startsWithAny(line, formatLines) {
		return ""
	}
	_, value, _ := strings.Cut(line, ":")
	format, _ := cutWord(value)
	return strings.TrimPrefix(format, "*")
}

func firstFormatOnly(how events.Showing) bool { return how.OneCodec || how.Mirror }

func (p *presenter) speech(m *stream, direction string) {
	formats := m.formats
	if firstFormatOnly(p.Showing) && m.hasAMRWB() {
		formats = []string{m.amrWB}
	}
	p.media(m, p.Speech, formats)
	p.keep(m.lines, "iba", func(line string) bool {
		format := formatOf(line)
		return format != "" && !slices.Contains(formats, format)
	})
	if turned, oneWay := map[string]string{"sendonly": "recvonly", "recvonly": "sendonly"}[direction]; p.Mirror && oneWay {
		direction = turned
	}
	if direction != "" || m.lines.direction() != "" {
		p.add("a=%s", cmp.Or(direction, "sendrecv"))
	}
	if p.Key != "" {
		p.add("a=key-mgmt:%s", p.Key)
	}
	p.candidate(1, p.Speech)
	p.candidate(2, p.Speech+1)
}

// candidate has the priority of RFC 8445 §5.1.2.1 for a host with one address.
func (p *presenter) candidate(component, port int) {
	if p.ICE {
		p.add("a=candidate:1 %d UDP %d %s %d typ host", component, 126<<24+65535<<8+256-component, p.Host, port)
	}
}

func (p *presenter) floor(m *stream) {
	p.media(m, p.Floor, m.formats)
	p.keep(m.lines, "iba", func(line string) bool { return startsWithAny(line, []string{"a=fmtp:"}) })
	parameters := p.floorParameters()
	for value := range m.lines.values("a=fmtp:") {
		for _, parameter := range splitParameters(value) {
			name, _, _ := strings.Cut(strings.ToLower(parameter), "=")
			if name != "mcptt" && !slices.Contains(floorParameters, name) && !p.Mirror {
				parameters = append(parameters, parameter)
			}
		}
	}
	if len(parameters) > 0 {
		p.add("a=fmtp:MCPTT %s", strings.Join(parameters, ";"))
	}
	if own := p.FloorICE; p.ICE && own.Ufrag != "" {
		p.lines = append(p.lines, "a=ice-ufrag:"+own.Ufrag, "a=ice-pwd:"+own.Password)
	}
	p.candidate(1, p.Floor)
}

func (p *presenter) floorParameters() (all []string) {
	o := p.Control
	when := func(present bool, parameter ...any) {
		if present {
			all = append(all, fmt.Sprint(parameter...))
		}
	}
	when(o.Off, "mc_no_floor_ctrl")
	when(!o.Off && o.Queueing, "mc_queueing")
	when(!o.Off && o.Priority > 0, "mc_priority=", o.Priority)
	when(!o.Off && p.Request, "mc_implicit_request")
	when(!o.Off && p.SpeechSSRC != 0, "mc_ssrc=", p.SpeechSSRC)
	when(o.SSRC != 0, "mc_floor_ssrc=", o.SSRC)
	return all
}
