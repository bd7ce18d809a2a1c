package sipmsg

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/events"
)

func TestPrivacyAndRequiredAnswerModes(t *testing.T) {
	for rows, want := range map[string]events.Content{
		"Privacy: id": {Privacy: []string{"id"}},
		"privacy: Header ; ID, user\nPrivacy: critical": {Privacy: []string{"header", "id", "user", "critical"}},
		"Answer-Mode: Manual ; REQUIRE":                 {AnswerMode: events.Manual, AnswerModeRequired: true},
		"Answer-Mode: Auto, Later;require":              {AnswerMode: events.Auto},
		"Priv-Answer-Mode: Manual":                      {PrivAnswerMode: events.Manual},
		"Priv-Answer-Mode: Auto;x=1;require":            {PrivAnswerMode: events.Auto, PrivAnswerModeRequired: true},
	} {
		data := "INVITE sip:s@h SIP/2.0\nv: SIP/2.0/UDP h;branch=b\nf: <sip:a@h>;tag=1\nt: <sip:s@h>\ni: c\nCSeq: 1 INVITE\n" + rows + "\n\n"
		if diff := cmp.Diff(want, request(t, []byte(data), loopback).Request.Content); diff != "" {
			t.Errorf("%q in an INVITE: %s", rows, diff)
		}

		headers := []string{"body=" + escaped("<mcpttinfo><mcptt-Params/></mcpttinfo>")}
		for row := range strings.SplitSeq(rows, "\n") {
			name, value, _ := strings.Cut(row, ": ")
			headers = append(headers, name+"="+escaped(value))
		}
		input, _ := referTo("<cid:a%20b@h>", strings.Join(headers, "&amp;"))
		got := messageOf(input).Refer.Call
		got.Body = events.Body{}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%q in the URI of a REFER: %s", rows, diff)
		}
	}
}
