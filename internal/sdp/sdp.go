// Package sdp reads a session description (RFC 8866) and keeps every line as it came.
// pion/sdp is not used, because it refuses the floor control stream of MCPTT.
package sdp

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const streamsMax, formatsMax = 16, 128 // MCPTT has two streams, and RTP so many payload types.

const usualLines = 16

// Session is a session description.
type Session struct {
	all, lines section // The second ends before the first stream.
	streams    []stream

	// The first of each kind that is in use, or nil. Speech is a stream with AMR-WB if there is one, and else any audio.
	speech, floor *stream
}

type section []string

type stream struct {
	lines           section // The first is its m= line.
	media, protocol string  // Lower case.
	port            int
	formats         []string
	amrWB           string // The payload type that the author prefers for AMR-WB, or "".
}

// Parse reads a session description. It takes any line ends, and any order of lines within a section.
func Parse(text string) (*Session, error) {
	lines := make(section, 0, usualLines)
	for line := range strings.FieldsFuncSeq(strings.TrimPrefix(text, "\ufeff"), func(r rune) bool { return r == '\r' || r == '\n' }) {
		if strings.Trim(line, " \t\x00") == "" {
			continue
		}
		if line = strings.TrimLeft(line, " \t"); len(line) < 2 || line[1] != '=' || line[0] < 'a' || line[0] > 'z' {
			return nil, errors.New("a line does not start with a letter and =")
		}
		lines = append(lines, line)
	}
	s := &Session{all: lines, streams: make([]stream, 0, 2)}
	for s.lines, lines = lines.cut(0); len(lines) > 0; {
		var own section
		own, lines = lines.cut(1)
		if err := s.addStream(own); err != nil {
			return nil, err
		}
	}
	if _, has := s.lines.value("v="); !has {
		return nil, errors.New("there is no v= line")
	}
	s.speech, s.floor = cmp.Or(s.find((*stream).hasAMRWB), s.find((*stream).isAudio)), s.find((*stream).isFloor)
	return s, nil
}

// cut splits before the first m= line from some index on.
func (s section) cut(from int) (before, rest section) {
	for from < len(s) && s[from][0] != 'm' {
		from++
	}
	return s[:from], s[from:]
}

func (s *Session) find(is func(*stream) bool) *stream {
	for i := range s.streams {
		if m := &s.streams[i]; m.port != 0 && is(m) {
			return m
		}
	}
	return nil
}

func (s *Session) addStream(lines section) error {
	if len(s.streams) >= streamsMax {
		return fmt.Errorf("there are more than %d media streams", streamsMax)
	}
	fields := strings.Fields(lines[0][2:])
	if len(fields) < 3 {
		return errors.New("an m= line is too short")
	}
	if len(fields) > 3+formatsMax {
		return fmt.Errorf("a stream has more than %d formats", formatsMax)
	}
	digits, _, _ := strings.Cut(fields[1], "/")
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return errors.New("an m= line has no valid port")
	}
	m := stream{lines: lines, media: strings.ToLower(fields[0]), port: int(port), protocol: strings.ToLower(fields[2]), formats: fields[3:]}
	if m.media == "audio" {
		m.amrWB = m.firstAMRWB()
	}
	s.streams = append(s.streams, m)
	return nil
}

// String returns every line, each ended by CRLF.
func (s *Session) String() string { return s.all.String() }

func (s section) String() string { return strings.Join(s, "\r\n") + "\r\n" }

// Speech reports whether an audio stream in use has AMR-WB, the speech codec of MCPTT (TS 26.179).
func (s *Session) Speech() bool { return s.speech != nil && s.speech.hasAMRWB() }

// Floor reports whether a floor control stream is in use, and whether it asks for the floor (TS 24.379 §6.4).
func (s *Session) Floor() (present, implicitRequest bool) {
	if s.floor == nil {
		return false, false
	}
	for value := range s.floor.lines.values("a=fmtp:") {
		if slices.Contains(splitParameters(strings.ToLower(value)), "mc_implicit_request") {
			return true, true
		}
	}
	return true, false
}

// Direction returns that of the speech stream, or "" for both ways.
func (s *Session) Direction() string {
	if s.speech == nil {
		return ""
	}
	return s.directionOf(s.speech)
}

func (s *Session) directionOf(speech *stream) string {
	direction := cmp.Or(speech.lines.direction(), s.lines.direction(), "sendrecv")
	address, own := speech.lines.value("c=")
	if !own {
		address, _ = s.lines.value("c=")
	}
	if strings.HasSuffix(address, " 0.0.0.0") { // The old way to hold (RFC 3264 §8.4).
		return cmp.Or(map[string]string{"sendrecv": "sendonly", "recvonly": "inactive"}[direction], direction)
	}
	return strings.TrimPrefix(direction, "sendrecv")
}

func (m *stream) hasAMRWB() bool { return m.amrWB != "" }

func (m *stream) isAudio() bool { return m.media == "audio" && len(m.formats) > 0 }

// isAlternative reports whether a stream offers the speech again under another profile, such as RTP/AVP beside RTP/SAVP.
func (s *Session) isAlternative(m *stream) bool {
	return m != s.speech && m.hasAMRWB() &&
		m == s.find(func(other *stream) bool { return other.hasAMRWB() && other.protocol == m.protocol })
}

// spelledProtocol returns the protocol as the stream's author wrote it.
func (m *stream) spelledProtocol() string { return strings.Fields(m.lines[0][2:])[2] }

func (m *stream) firstAMRWB() string {
	first := len(m.formats)
	for value := range m.lines.values("a=rtpmap:") {
		mapped, rest := cutWord(strings.ToLower(value))
		if encoding, _ := cutWord(rest); encoding == "amr-wb/16000" || strings.HasPrefix(encoding, "amr-wb/16000/") {
			if i := slices.Index(m.formats[:first], mapped); i >= 0 {
				first = i
			}
		}
	}
	if first == len(m.formats) {
		return ""
	}
	return m.formats[first]
}

func (m *stream) isFloor() bool {
	return m.media == "application" && slices.ContainsFunc(m.formats, func(f string) bool { return strings.EqualFold(f, "MCPTT") })
}

func (s section) direction() string {
	for value := range s.values("a=") {
		for _, direction := range []string{"sendrecv", "sendonly", "recvonly", "inactive"} {
			if strings.EqualFold(value, direction) {
				return direction
			}
		}
	}
	return ""
}

// values yields what follows prefix, in any case, on each line that has it.
func (s section) values(prefix string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range s {
			if startsWith(line, prefix) && !yield(strings.TrimSpace(line[len(prefix):])) {
				return
			}
		}
	}
}

func (s section) value(prefix string) (string, bool) {
	for value := range s.values(prefix) {
		return value, true
	}
	return "", false
}

func startsWith(line, prefix string) bool {
	return len(line) >= len(prefix) && line[0] == prefix[0] && strings.EqualFold(line[:len(prefix)], prefix)
}

// cutWord splits at any white space, as [strings.Fields] does.
func cutWord(text string) (first, rest string) {
	text = strings.TrimSpace(text)
	if i := strings.IndexFunc(text, unicode.IsSpace); i >= 0 {
		return text[:i], text[i:]
	}
	return text, ""
}
