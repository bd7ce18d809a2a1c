package sdp

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/events"
)

const (
	allModes = 1<<16 - 1

	firstUnassigned = 35 // Lower payload types have one meaning everywhere (RFC 3551 §6).
	comfortNoise    = 13
)

// format is one payload type of an audio stream.
type format struct {
	payload  uint8
	encoding string // Name, clock rate and channels, in lower case. Empty if there is no rtpmap.
	packing  string // The parameters of AMR and AMR-WB that decide the layout of a packet (RFC 4867 §8.3.1).
	modes    uint16 // A bit for each mode of their mode-set.
}

// matches reports whether a receiver of one format can decode the other, in some mode.
func (f format) matches(other format) bool {
	if f.encoding == "" || other.encoding == "" || (f.payload < firstUnassigned && f.payload == other.payload) {
		return f.payload == other.payload
	}
	return f.encoding == other.encoding && f.packing == other.packing && f.modes&other.modes != 0
}

func (f format) isSpeech() bool {
	return f.payload != comfortNoise && !strings.HasPrefix(f.encoding, "telephone-event/") && !strings.HasPrefix(f.encoding, "cn/")
}

// Formats are the payload types of a speech stream, in its author's order of preference.
type Formats struct {
	list   []format
	secure bool // The stream may be SRTP, whose headers only the two ends can change.
}

// Formats returns those of the speech.
func (s *Session) Formats() Formats { return s.formatsOf(s.speech, events.Showing{}) }

// shownFormats returns those that a description has when it is presented.
func shownFormats(d *events.SDP) Formats {
	s := reread(d)
	return s.formatsOf(s.speech, d.Show)
}

func (s *Session) formatsOf(m *stream, how events.Showing) Formats {
	if m == nil {
		return Formats{}
	}
	names := m.formats
	if firstFormatOnly(how) && m.hasAMRWB() {
		names = []string{m.amrWB}
	}
	all := Formats{secure: m.isSecure() || s.hasLine(m, "a=key-mgmt:", "a=crypto:")}
	for _, name := range names {
		if payload, err := strconv.ParseUint(name, 10, 7); err == nil {
			all.list = append(all.list, m.format(name, uint8(payload)))
		}
	}
	return all
}

func (m *stream) isSecure() bool { return strings.Contains(m.protocol, "savp") }

// hasLine looks in a stream, and in the lines that all streams share.
func (s *Session) hasLine(m *stream, prefixes ...string) bool {
	has := func(line string) bool { return startsWithAny(line, prefixes) }
	return slices.ContainsFunc(s.lines, has) || slices.ContainsFunc(m.lines, has)
}

// tightParameters closes the gaps in "mode-set = 0, 1, 2".
var tightParameters = strings.NewReplacer(", ", ",", " ,", ",", "= ", "=", " = ", "=", " =", "=")

func (m *stream) format(name string, payload uint8) format {
	f := format{payload: payload, modes: allModes}
	for value := range m.lines.values("a=rtpmap:") {
		if mapped, rest := cutWord(value); mapped == name {
			encoding, _ := cutWord(strings.ToLower(rest))
			f.encoding = strings.TrimSuffix(encoding, "/1") // One channel is the default.
		}
	}
	if !strings.HasPrefix(f.encoding, "amr/") && !strings.HasPrefix(f.encoding, "amr-wb/") {
		return f
	}
	var aligned, crc, sorted, interleaved bool
	for value := range m.lines.values("a=fmtp:") {
		mapped, rest := cutWord(value)
		if mapped != name {
			continue
		}
		for _, parameter := range splitParameters(tightParameters.Replace(strings.ToLower(rest))) {
			switch key, value, _ := strings.Cut(parameter, "="); key {
			case "octet-align":
				aligned = value == "1"
			case "crc":
				crc = value == "1"
			case "robust-sorting":
				sorted = value == "1"
			case "interleaving":
				interleaved = number(value, 32) > 0
			case "mode-set":
				f.modes = modesIn(value)
			}
		}
	}
	if aligned || crc || sorted || interleaved { // Each of the last three implies the first (RFC 4867 §8.1).
		f.packing = fmt.Sprint("octet-aligned ", crc, sorted, interleaved)
	}
	return f
}

// modesIn reads a mode-set. One that names no mode restricts nothing.
func modesIn(list string) (modes uint16) {
	for digits := range strings.SplitSeq(list, ",") {
		if mode, err := strconv.ParseUint(digits, 10, 4); err == nil {
			modes |= 1 << mode
		}
	}
	return cmp.Or(modes, allModes)
}

// find returns the format that matches another. It prefers the one with the same payload type.
func (all Formats) find(other format) (found format, ok bool) {
	for _, f := range all.list {
		if f.matches(other) && (!ok || f.payload == other.payload) {
			found, ok = f, true
		}
	}
	return found, ok
}

// firstShared returns the first speech format that the others have too, with the modes that both allow.
func (all Formats) firstShared(others Formats) (format, bool) {
	for _, f := range all.list {
		if other, ok := others.find(f); ok && f.isSpeech() && other.isSpeech() {
			f.modes &= other.modes
			return f, true
		}
	}
	return format{}, false
}

// Renumbering maps each payload type of a sender to the one by which this receiver knows the same format.
// It is nil if no number differs, and for SRTP.
func (all Formats) Renumbering(sender Formats) (numbers map[uint8]uint8) {
	if all.secure || sender.secure {
		return nil
	}
	for _, sent := range sender.list {
		wanted, known := all.find(sent)
		if !known || wanted.payload == sent.payload || all.explains(sent, sender) {
			continue
		}
		if numbers == nil {
			numbers = map[uint8]uint8{}
		}
		numbers[sent.payload] = wanted.payload
	}
	return numbers
}

// explains reports whether a sender may use a payload type in the receiver's meaning, as it should
// when it has seen the receiver's SDP (RFC 3264 §6.1).
func (all Formats) explains(sent format, sender Formats) bool {
	return slices.ContainsFunc(all.list, func(f format) bool {
		_, shared := sender.find(f)
		return f.payload == sent.payload && f.isSpeech() == sent.isSpeech() && shared
	})
}

// ShareCodec reports whether two descriptions, as they are presented, have a speech format in common.
func ShareCodec(a, b *events.SDP) bool {
	_, shared := shownFormats(a).firstShared(shownFormats(b))
	return shared
}

// Fits reports whether a receiver can use what a sender will send, when the sender has not seen the
// receiver's description but only the one that it was told. The relay cannot change a mode. It can
// change a payload type that the sender's own description explains, except in SRTP.
func Fits(sender, told, receiver *events.SDP) bool {
	own, shown, wanted := shownFormats(sender), shownFormats(told), shownFormats(receiver)
	if own.list == nil { // It sends nothing.
		return true
	}
	sent, sends := shown.firstShared(own)
	f, known := wanted.find(sent)
	explained, _ := own.find(sent)
	renumbered := explained.payload == sent.payload && !own.secure && !shown.secure && !wanted.secure
	return sends && known && sent.modes&^f.modes == 0 && (f.payload == sent.payload || renumbered)
}

// FirstFormat describes a description's first AMR-WB format. Two that are equal can be connected as they are.
func FirstFormat(d *events.SDP) string {
	s := reread(d)
	return fmt.Sprint(s.formatsOf(s.speech, events.Showing{OneCodec: true}).list)
}

// WithFormatOf returns a description whose speech has only the first AMR-WB format of another.
func WithFormatOf(d, other *events.SDP) *events.SDP {
	s, source := reread(d), reread(other).speech
	if s.speech == nil || source == nil || !source.hasAMRWB() {
		return d
	}
	lines := section{s.speech.mediaLine(s.speech.port, []string{source.amrWB})}
	for _, line := range s.speech.lines[1:] {
		if formatOf(line) == "" {
			lines = append(lines, line)
		}
	}
	for _, line := range source.lines {
		if formatOf(line) == source.amrWB {
			lines = append(lines, line)
		}
	}
	s.speech.lines = lines
	return s.rewritten(d)
}
