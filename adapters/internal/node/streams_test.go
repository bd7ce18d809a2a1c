package node

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// streams spells out a description such as "AVP/96=EVS/97=AMR-WB;mode-set=8+floor". The README of testdata has the grammar.
func (d *dialog) streams(spec string) string {
	sdp := "v=0\no=" + d.radio + " 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n"
	for stream := range strings.SplitSeq(spec, "+") {
		stream, ufrag, hasICE := strings.Cut(stream, "@")
		profile, formats, _ := strings.Cut(stream, "/")
		port := d.mediaAddress(0).Port()
		if profile == "floor" {
			port = d.mediaAddress(2).Port()
		}
		if name, closed := strings.CutPrefix(profile, "-"); closed {
			profile, port = name, 0
		}
		if profile == "floor" {
			sdp += fmt.Sprintf("m=application %d udp MCPTT\n", port)
		} else {
			numbers, attributes := formatLines(formats)
			sdp += fmt.Sprintf("m=audio %d RTP/%s%s\n%s", port, profile, numbers, attributes)
		}
		if hasICE {
			sdp += "a=ice-ufrag:" + ufrag + "\na=ice-pwd:the-password-that-goes-with-" + ufrag + "\n"
		}
	}
	return sdp
}

func formatLines(formats string) (numbers, attributes string) {
	for format := range strings.SplitSeq(formats, "/") {
		format, parameters, hasParameters := strings.Cut(format, ";")
		number, name, _ := strings.Cut(format, "=")
		numbers, attributes = numbers+" "+number, attributes+"a=rtpmap:"+number+" "+name+"/16000\n"
		if hasParameters {
			attributes += "a=fmtp:" + number + " " + parameters + "\n"
		}
	}
	return numbers, attributes
}

// sdpLines are the lines that "show" prints for a word.
var sdpLines = map[string]*regexp.Regexp{
	"streams": regexp.MustCompile(`(?m)^(m=|a=rtpmap:|a=fmtp:\d)[^\r]+`),
	"ice":     regexp.MustCompile(`(?m)^(m=\w+|a=ice-(ufrag|pwd):[^\r]+)`),
}

// oddAnswers are what a simulated callee now and then answers to the usual offer.
var oddAnswers = []string{
	"no-floor", "AVP/104=AMR-WB+floor", "SAVP/99=AMR-WB+floor", "AVP/99=AMR-WB;mode-set=0,1,2+floor", "AVP/96=EVS+floor",
}

func TestTheRelayIsToldOfASessionThatMissesACall(t *testing.T) {
	f := newFlow(t)
	play := func(commands ...string) int {
		for _, command := range commands {
			f.run(strings.Fields(command), nil)
		}
		media, _ := f.audit.replayed[f.here().node.load.sessionsOf(idOf("bob"))[0].Aggregate].call.Hosted().Media()
		return media.Sides[0].Missed
	}
	f.run([]string{"config"}, []string{"bob: {answer-mode: automatic}"})
	if missed := play("relay", "bob SESSION", "alice INVITE", "bob acknowledges", "alice ACK", "alice BYE", "wait 10s"); missed != 0 {
		t.Errorf("after a call whose Disconnect alone was lost: %d", missed)
	}
	if missed := play("alice/2 INVITE", "wait 7s"); missed != 1 {
		t.Errorf("after a call whose Connect was lost: %d", missed)
	}
	f.finish()
}
