package agent

import (
	"strings"
	"testing"

	"github.com/mcptt/mcptt/adapters/internal/client"
)

// The radio has a port for each call, so it leaves mc_floor_ssrc out of its answer and keeps its own SSRC (TS 24.380 §14.3.8).
func TestAnOfferWithAFloorSSRCIsAnswered(t *testing.T) {
	offer, err := readSDP("v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=audio 4 RTP/AVP 99\r\na=rtpmap:99 AMR-WB/16000\r\n" +
		"m=application 6 udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_floor_ssrc=4294967295\r\n")
	if err != nil || offer.Floor.Port() != 6 || offer.NoFloor || offer.Granted {
		t.Fatalf("the offer reads as %+v (%v)", offer, err)
	}
	if answer := new(dialog).describe(offer); !strings.HasSuffix(answer, "a=fmtp:MCPTT mc_queueing\r\n") {
		t.Errorf("the answer is\n%s", answer)
	}
}

func TestAListThatIsTheWholeBodyKeepsItsDisposition(t *testing.T) {
	for _, report := range []*client.Report{nil, {}} {
		m := &client.Message{List: []client.Entry{{URI: "sip:b@x"}}, Report: report}
		head, body, _ := strings.Cut(string(encode("REFER sip:s@x SIP/2.0", m, new(dialog))), "\r\n\r\n")
		const field = "Content-Disposition: recipient-list\r\n"
		if alone := report == nil; strings.Contains(head, field) != alone || strings.Contains(body, field) == alone {
			t.Errorf("got\n%s\n\n%s", head, body)
		}
	}
}
