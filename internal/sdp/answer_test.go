package sdp

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/events"
)

// audio describes one stream. Each format is "NUMBER NAME" or "NUMBER NAME|PARAMETERS", or a bare number.
func audio(profile string, formats ...string) *events.SDP {
	media, attributes := "m=audio 4000 RTP/"+profile, ""
	for _, format := range formats {
		format, parameters, hasParameters := strings.Cut(format, "|")
		number, _, named := strings.Cut(format, " ")
		if media += " " + number; named {
			attributes += "a=rtpmap:" + format + "\n"
		}
		if hasParameters {
			attributes += "a=fmtp:" + number + " " + parameters + "\n"
		}
	}
	s, _ := Parse("v=0\nc=IN IP4 10.0.0.7\n" + media + "\n" + attributes)
	return s.Summary()
}

func TestWhichFormatsMatch(t *testing.T) {
	const amr = "97 AMR-WB/16000"
	for _, c := range []struct {
		offer, answer string
		agreed        bool
	}{
		{amr, "104 amr-wb/16000/1", true},
		{amr, "97", true},
		{amr, "104", false},
		{amr, "97 AMR-WB/16000/2", false},
		{amr, "97 AMR/8000", false},
		{amr, amr + "|octet-align=0;mode-change-capability=2", true},
		{amr, amr + "|OCTET-ALIGN = 1", false},
		{amr + "|octet-align=1", amr + "|octet-align=1; crc=1", false},
		{amr + "|octet-align=1; robust-sorting=1", amr + "|robust-sorting=1", true},
		{amr + "|octet-align=1", amr + "|octet-align=1;interleaving=4", false},
		{amr + "|mode-set=0, 1, 2", amr + "|mode-set=2", true},
		{amr + "|mode-set=0,1,2", amr + "|mode-set=8", false},
		{"0", "0 PCMU/8000", true},
		{"0", "8", false},
		{"13", "13", false},
	} {
		if _, agreed := Settle(audio("AVP", c.offer), audio("AVP", c.answer), true); agreed != c.agreed {
			t.Errorf("%+v", c)
		}
	}
}

func TestRenumbering(t *testing.T) {
	const amr, evs, tones = " AMR-WB/16000", " EVS/16000", " telephone-event/16000"
	for want, c := range map[string][2]*events.SDP{
		"map[97:104 101:110]": {audio("AVP", "97"+amr, "101"+tones), audio("AVP", "104"+amr, "110"+tones)},
		"map[97:104]":         {audio("AVP", "97"+amr), audio("AVP", "104"+amr, "97"+evs)},
		"map[] in SRTP":       {audio("SAVP", "97"+amr), audio("SAVP", "104"+amr)},
		"map[] when swapped":  {audio("AVP", "96"+evs, "97"+amr), audio("AVP", "97"+evs, "96"+amr)}, // Each uses the other's numbers.
		"map[] when equal":    {audio("AVP", "96"+amr, "97"+amr), audio("AVP", "97"+amr, "96"+amr)},
	} {
		if got := fmt.Sprint(reread(c[1]).Formats().Renumbering(reread(c[0]).Formats())); !strings.HasPrefix(want, got) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// Whatever a peer answers, the offerer gets as many streams as it offered, of which one carries speech.
func FuzzSettle(f *testing.F) {
	f.Add(clients, clients)
	f.Add(clients, string(audio("SAVP", "114 AMR-WB/16000|octet-align=1").Text))
	f.Add(clients+"m=audio 4000 RTP/AVP 9\na=rtpmap:9 AMR-WB/16000\n", string(audio("AVP", "9").Text))
	f.Fuzz(func(t *testing.T, offer, answer string) {
		offered, first := Parse(offer)
		answered, second := Parse(answer)
		if first != nil || second != nil || !offered.Speech() {
			return
		}
		o, a := offered.Summary(), answered.Summary()
		Fits(o, WithFormatOf(o, a), Continuing(a, o))
		settled, agreed := Settle(o, a, true)
		if !agreed {
			return
		}
		s, open := reread(settled.Answer), 0
		for _, m := range s.streams {
			if m.isAudio() && m.port != 0 {
				open++
			}
		}
		if len(s.streams) != len(offered.streams) || open != 1 || !ShareCodec(settled.Offer, settled.Answer) {
			t.Errorf("the offer is\n%s\nand the answer\n%s", settled.Offer.Text, settled.Answer.Text)
		}
	})
}
