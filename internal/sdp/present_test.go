package sdp

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/events"
)

const clients = `v=0
o=radio 5 6 IN IP4 10.0.0.7
s=call
t=0 0
c=IN IP4 10.0.0.7
a=ice-ufrag:theirs
a=ice-pwd:their-password
a=key-mgmt:mikey AQID
a=sendonly
m=video 3000 RTP/AVP 31
c=IN IP4 10.0.0.7
m=audio 4000 RTP/SAVP 0 114 115
a=rtpmap:0 PCMU/8000
a=rtpmap:115 AMR-WB/16000
a=rtpmap:114 AMR-WB/16000/1
a=fmtp:114 octet-align=1; max-red=0
i=speech
a=rtcp:4009 IN IP4 10.0.0.8
a=ssrc:77 cname:radio
a=candidate:1 1 UDP 1 10.0.0.7 4000 typ host
m=application 4002 UDP MCPTT
c=IN IP6 2001:db8::7
a=fmtp:MCPTT mc_queueing:mc_priority=300;mc_granted;mc_floor_ssrc=9;mc_future=1
`

var anchor = events.Anchor{Ports: events.Ports{Host: "2001:db8::1", Speech: 10000, Floor: 10002}, Ufrag: "ours", Password: "secret"}

func TestSummaryAndAddresses(t *testing.T) {
	s, _ := Parse(clients)
	d := s.Summary()
	speech, rtcp, floor := s.Addresses()
	first, second := s.Lines()
	got := fmt.Sprint(d.Codec, " ", d.SSRC, d.ICE, d.Control, speech, rtcp, floor, first, second)
	if want := "114 octet-aligned 77 true {true 255 false 9} 10.0.0.7:4000 10.0.0.8:4009 [2001:db8::7]:4002 2 3"; got != want {
		t.Errorf("got %s", got)
	}
}

func TestPresent(t *testing.T) {
	const head = "v=0\no=- 1 2 IN IP6 2001:db8::1\ns=-\nc=IN IP6 2001:db8::1\nt=0 0\n"
	for want, c := range map[string]struct {
		show events.Showing
		as   events.Presentation
	}{
		`a=ice-lite
a=ice-ufrag:ours
a=ice-pwd:secret
a=key-mgmt:mikey AQID
m=video 0 RTP/AVP 31
m=audio 10000 RTP/SAVP 0 114 115
i=speech
a=rtpmap:0 PCMU/8000
a=rtpmap:115 AMR-WB/16000
a=rtpmap:114 AMR-WB/16000/1
a=fmtp:114 octet-align=1; max-red=0
a=ssrc:77 cname:radio
a=sendonly
a=candidate:1 1 UDP 2130706431 2001:db8::1 10000 typ host
a=candidate:1 2 UDP 2130706430 2001:db8::1 10001 typ host
m=application 10002 UDP MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=5;mc_future=1
a=candidate:1 1 UDP 2130706431 2001:db8::1 10002 typ host
`: {as: events.Presentation{ICE: true, Control: events.FloorOptions{Queueing: true, Priority: 5}}},
		`m=video 0 RTP/AVP 31
m=audio 10000 RTP/SAVP 114
i=speech
a=rtpmap:114 AMR-WB/16000/1
a=fmtp:114 octet-align=1; max-red=0
a=recvonly
a=key-mgmt:mikey BAUG
m=application 10002 UDP MCPTT
a=fmtp:MCPTT mc_implicit_request;mc_ssrc=77;mc_floor_ssrc=3
`: {events.Showing{Mirror: true, Request: true, Key: "mikey BAUG"}, events.Presentation{SpeechSSRC: 77, Control: events.FloorOptions{SSRC: 3}}},
	} {
		c.as.Anchor, c.as.Session, c.as.Version = anchor, 1, 2
		got, err := Present(&events.SDP{Text: clients, Show: c.show, As: &c.as})
		if diff := cmp.Diff(head+want, strings.ReplaceAll(got, "\r\n", "\n")); diff != "" || err != nil {
			t.Errorf("%v\n%s", err, diff)
		}
	}
}

// Whatever a peer writes, the far side is given no address but the relay's.
func FuzzPresent(f *testing.F) {
	f.Add(clients, true)
	f.Fuzz(func(t *testing.T, text string, mirror bool) {
		before, err := Parse(text)
		if err != nil || !before.Speech() {
			return
		}
		d := before.Summary()
		d.Show.Mirror, d.As = mirror, &events.Presentation{Anchor: anchor}
		presented, _ := Present(d)
		after, err := Parse(presented)
		if err != nil {
			t.Fatal(err)
		}
		if speech, rtcp, floor := after.Addresses(); fmt.Sprint(speech, rtcp) != "[2001:db8::1]:10000 [2001:db8::1]:10001" ||
			d.Floor && floor.String() != "[2001:db8::1]:10002" {
			t.Errorf("%v, %v and %v in:\n%s", speech, rtcp, floor, presented)
		}
	})
}
