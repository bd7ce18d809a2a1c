// Package sdp reads a session description (RFC 8866) and keeps every line as it came.
// pion/sdp is not used, because it refuses the floor control stream of MCPTT.
package sdp

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const streamsMax, formatsMax = 16, 128 // MCPTT has two streams, and RTP so many payload types.

// Session is a session description.
type Session struct {
	lines   section
	streams []stream
}

type section []string

type stream struct {
	lines           section // The first is its m= line.
	media, protocol string  // Lower case.
	port            int
	formats         []string
}

// Parse reads a session description. It takes any line ends, and any order of lines within a section.
func Parse(text string) (*Session, error) {
	s := new(Session)
	current := &s.lines
	for line := range strings.FieldsFuncSeq(strings.TrimPrefix(text, "\ufeff"), func(r rune) bool { return r == '\r' || r == '\n' }) {
		if strings.Trim(line, " \t\x00") == "" {
			continue
		}
		if line = strings.TrimLeft(line, " \t"); len(line) < 2 || line[1] != '=' || line[0] < 'a' || line[0] > 'z' {
			return nil, errors.New("a line does not start with a letter and =")
		}
		if line[0] == 'm' {
			if err := s.addStream(line); err != nil {
				return nil, err
			}
			current = &s.streams[len(s.streams)-1].lines
		}
		*current = append(*current, line)
	}
	if _, has := s.lines.value("v="); !has {
		return nil, errors.New("there is no v= line")
	}
	return s, nil
}

func (s *Session) addStream(line string) error {
	if len(s.streams) >= streamsMax {
		return fmt.Errorf("there are more than %d media streams", streamsMax)
	}
	fields := strings.Fields(line[2:])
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
	s.streams = append(s.streams, stream{
		media: strings.ToLower(fields[0]), port: int(port), protocol: strings.ToLower(fields[2]), formats: fields[3:],
	})
	return nil
}

// String returns every line, each ended by CRLF.
func (s *Session) String() string {
	lines := slices.Clone(s.lines)
	for _, m := range s.streams {
		lines = append(lines, m.lines...)
	}
	return strings.Join(lines, "\r\n") + "\r\n"
}

// Speech reports whether an audio stream in use has AMR-WB, the speech codec of MCPTT (TS 26.179).
func (s *Session) Speech() bool { return s.find(stream.isSpeech) != nil }

// Floor reports whether a floor control stream is in use, and whether it asks for the floor (TS 24.379 §6.4).
func (s *Session) Floor() (present, implicitRequest bool) {
	floor := s.find(stream.isFloor)
	if floor == nil {
		return false, false
	}
	return true, slices.ContainsFunc(floor.lines.values("a=fmtp:"), func(value string) bool {
		return slices.Contains(splitParameters(strings.ToLower(value)), "mc_implicit_request")
	})
}

// Direction returns that of the speech stream, or "" for both ways.
func (s *Session) Direction() string {
	speech := s.find(stream.isSpeech)
	if speech == nil {
		return ""
	}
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

func (s *Session) find(is func(stream) bool) *stream {
	if i := slices.IndexFunc(s.streams, func(m stream) bool { return m.port != 0 && is(m) }); i >= 0 {
		return &s.streams[i]
	}
	return nil
}

func (m stream) isSpeech() bool { return m.media == "audio" && m.firstAMRWB() != "" }

// firstAMRWB returns the payload type that the author prefers for AMR-WB, or "".
func (m stream) firstAMRWB() string {
	maps := m.lines.values("a=rtpmap:")
	for _, format := range m.formats {
		if slices.ContainsFunc(maps, func(value string) bool {
			fields := strings.Fields(strings.ToLower(value))
			return len(fields) > 1 && fields[0] == format && strings.HasPrefix(fields[1]+"/", "amr-wb/16000/")
		}) {
			return format
		}
	}
	return ""
}

func (m stream) isFloor() bool {
	return m.media == "application" && slices.ContainsFunc(m.formats, func(f string) bool { return strings.EqualFold(f, "MCPTT") })
}

func (s section) direction() string {
	for _, value := range s.values("a=") {
		for _, direction := range []string{"sendrecv", "sendonly", "recvonly", "inactive"} {
			if strings.EqualFold(value, direction) {
				return direction
			}
		}
	}
	return ""
}

// values returns what follows prefix, in any case, on each line that has it.
func (s section) values(prefix string) (values []string) {
	for _, line := range s {
		if len(line) >= len(prefix) && strings.EqualFold(line[:len(prefix)], prefix) {
			values = append(values, strings.TrimSpace(line[len(prefix):]))
		}
	}
	return values
}

func (s section) value(prefix string) (string, bool) {
	if values := s.values(prefix); len(values) > 0 {
		return values[0], true
	}
	return "", false
}

// cutWord splits at any white space, as [strings.Fields] does.
func cutWord(text string) (first, rest string) {
	text = strings.TrimSpace(text)
	if i := strings.IndexFunc(text, unicode.IsSpace); i >= 0 {
		return text[:i], text[i:]
	}
	return text, ""
}
