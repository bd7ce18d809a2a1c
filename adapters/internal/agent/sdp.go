package agent

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/internal/sdp"
)

// The items of [client.SDP.Streams] that are the radio's. Any other is the line that refuses a stream.
const speechStream, floorStream = "speech", "floor"

func readSDP(text string) (*client.SDP, error) {
	session, err := sdp.Parse(text)
	if err != nil {
		return nil, err
	}
	summary := session.Summary()
	s := &client.SDP{Direction: summary.Direction, Queueing: summary.Control.Queueing, NoFloor: summary.Control.Off, Implicit: summary.ImplicitRequest}
	s.Speech, _, s.Floor = session.Addresses()
	payload, packing, _ := strings.Cut(summary.Codec, " ")
	number, _ := strconv.ParseUint(payload, 10, 7) // Zero says that there is no AMR-WB.
	s.Payload, s.OctetAligned = uint8(number), packing != ""
	speech, floor := session.Lines()
	for line := range strings.Lines(string(summary.Text)) {
		words := strings.Fields(line)
		switch n := uint8(len(s.Streams) + 1); {
		case strings.HasPrefix(line, "a=key-mgmt:mikey") && len(words) == 2:
			key, _ := base64.RawStdEncoding.DecodeString(strings.TrimRight(words[1], "=")) // What is left of a bad one fails its check.
			s.Key = append([]byte{}, key...)
		case strings.HasPrefix(line, "a=fmtp:MCPTT"):
			s.Granted = strings.Contains(line, "mc_granted")
		case line[0] != 'm':
		case n == speech:
			s.Streams, s.Secure = append(s.Streams, speechStream), strings.Contains(strings.ToUpper(line), "SAVP")
		case n == floor:
			s.Streams = append(s.Streams, floorStream)
		default:
			words = strings.Fields(line[2:])
			s.Streams = append(s.Streams, "m="+words[0]+" 0 "+strings.Join(words[2:], " "))
		}
	}
	return s, nil
}

// describe writes a description of ours, whose version changes only when it does (RFC 3264 §8).
func (d *dialog) describe(s *client.SDP) string {
	address := "IN IP4 " + s.Speech.Addr().String()
	if s.Speech.Addr().Is6() {
		address = "IN IP6 " + s.Speech.Addr().WithZone("").String()
	}
	lines, streams := []string{"s=-", "c=" + address, "t=0 0"}, s.Streams
	if streams == nil {
		streams = []string{speechStream, floorStream}
	}
	for _, stream := range streams {
		switch {
		case stream == speechStream:
			lines = append(lines, speechLines(s)...)
		case stream != floorStream:
			lines = append(lines, stream)
		case s.Floor.IsValid():
			lines = append(lines, floorLines(s)...)
		}
	}
	text := strings.Join(lines, "\r\n") + "\r\n"
	if text != d.lastSDP {
		d.lastSDP, d.version = text, d.version+1
	}
	return fmt.Sprintf("v=0\r\no=- %d %d %s\r\n%s", d.origin, d.version, address, text)
}

func speechLines(s *client.SDP) []string {
	lines := []string{
		fmt.Sprintf("m=audio %d RTP/%s %d", s.Speech.Port(), map[bool]string{true: "SAVP", false: "AVP"}[s.Secure], s.Payload), "i=speech",
		fmt.Sprintf("a=rtpmap:%d AMR-WB/16000", s.Payload), fmt.Sprintf("a=fmtp:%d octet-align=%d", s.Payload, map[bool]int{true: 1}[s.OctetAligned]),
		fmt.Sprint("a=rtcp:", s.Speech.Port()), // The next port is not ours.
	}
	if s.Direction != "" {
		lines = append(lines, "a="+s.Direction)
	}
	if s.Key != nil {
		lines = append(lines, "a=key-mgmt:mikey "+base64.StdEncoding.EncodeToString(s.Key))
	}
	return lines
}

func floorLines(s *client.SDP) []string {
	lines := []string{fmt.Sprintf("m=application %d udp MCPTT", s.Floor.Port())}
	var parameters []string
	for name, set := range map[string]bool{"mc_queueing": s.Queueing && !s.NoFloor, "mc_implicit_request": s.Implicit, "mc_no_floor_ctrl": s.NoFloor} {
		if set {
			parameters = append(parameters, name)
		}
	}
	if slices.Sort(parameters); parameters != nil {
		lines = append(lines, "a=fmtp:MCPTT "+strings.Join(parameters, ";"))
	}
	return lines
}
