package sdp

import (
	"fmt"
	"strings"
	"testing"
)

const (
	head   = "v=0\nc=IN IP4 127.0.0.1\n"
	speech = "m=audio 4000 RTP/AVP 96\na=rtpmap:96 AMR-WB/16000\n"
)

func TestReading(t *testing.T) {
	for text, want := range map[string]string{
		head + speech: "speech",
		head + "m=AUDIO 4000/2 RTP/SAVP 0 114 \na=rtpmap:0 PCMU/8000\na=RTPMAP: 114  amr-wb/16000/1 ": "speech",
		head + "m=audio 4000 RTP/AVP 0\na=rtpmap:96 AMR-WB/16000":                                     "",
		head + "m=audio 4000 RTP/AVP 96\na=rtpmap:96 AMR/8000":                                        "",
		head + "m=audio 4000 RTP/AVP 96\na=rtpmap:96 AMR-WB+/72000":                                   "",
		head + "m=audio 0 RTP/AVP 96\na=rtpmap:96 AMR-WB/16000":                                       "",
		head + "m=video 4000 RTP/AVP 96\na=rtpmap:96 AMR-WB/16000":                                    "",
		head + "m=audio 0 RTP/AVP 0\n" + speech:                                                       "speech",
		head + speech + "m=application 4002 UDP MCPTT":                                                "speech floor",
		head + speech + "m=application 0 udp MCPTT":                                                   "speech",
		head + "m=application 4002 udp MCPTT\na=fmtp:MCPTT mc_priority=7;mc_implicit_request":         "floor implicit",
		head + "m=application 4002 udp MCPTT\na=fmtp:MCPTT mc_implicit_request:mc_granted":            "floor implicit",
		head + "a=sendonly\n" + speech:                                                                "speech sendonly",
		head + "a=inactive\n" + speech + "a=sendrecv":                                                 "speech",
		head + speech + "c=IN IP4 0.0.0.0":                                                            "speech sendonly",
	} {
		s, err := Parse(text)
		if err != nil {
			t.Fatalf("%q: %v", text, err)
		}
		floor, implicit := s.Floor()
		word := func(is bool, word string) string { return map[bool]string{true: word}[is] }
		got := fmt.Sprintln(word(s.Speech(), "speech"), word(floor, "floor"), word(implicit, "implicit"), s.Direction())
		if got = strings.Join(strings.Fields(got), " "); got != want {
			t.Errorf("%q reads as %q, want %q", text, got, want)
		}
	}
}

func TestLinesAreKept(t *testing.T) {
	s, err := Parse("\r\nv=0\ns= \r\n\r\ni=J\xf6rg\rm=audio 1 RTP/AVP 96\na=fmtp:96 octet-align=1\ni=speech")
	if want := "v=0\r\ns= \r\ni=J\xf6rg\r\nm=audio 1 RTP/AVP 96\r\na=fmtp:96 octet-align=1\r\ni=speech\r\n"; err != nil || s.String() != want {
		t.Errorf("got %q (%v)", s, err)
	}
}

func TestRefusals(t *testing.T) {
	for _, text := range []string{"", "hello", speech, head + "m=audio", head + "m=audio 70000 RTP/AVP 0", head + strings.Repeat(speech, 17)} {
		if _, err := Parse(text); err == nil {
			t.Errorf("%q is taken", text)
		}
	}
}

func FuzzWhatIsReadStays(f *testing.F) {
	f.Add(head + speech + "m=application 4002 udp MCPTT\na=fmtp:MCPTT mc_implicit_request")
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := Parse(text); err == nil {
			s.Floor()
			if again, err := Parse(s.String()); err != nil || again.String() != s.String() || again.Direction() != s.Direction() {
				t.Errorf("%q comes back as %q (%v)", s, again, err)
			}
		}
	})
}
