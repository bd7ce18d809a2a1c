package sipmsg

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/events"
)

func referTo(target, headers string) (events.Input, string) {
	list := `<resource-lists><list><entry uri="sip:b@h?` + headers + `"/><entry uri="sip:c@h;user=x"/></list></resource-lists>`
	input, kept := Read(fmt.Appendf(nil, "REFER sip:s@h SIP/2.0\r\nv: SIP/2.0/UDP h;branch=b\r\nf: <sip:a@h>;tag=1\r\nt: <sip:s@h>\r\ni: c\r\nCSeq: 1 REFER\r\n"+
		"Target-Dialog: d@h ; Remote-Tag = r;local-tag=l\r\nr: %s\r\nContent-ID: <a b@h>\r\nc: application/resource-lists+xml\r\n\r\n%s", target, list),
		events.Hop{Transport: events.UDP, Remote: "127.0.0.1:5060"})
	return input, string(kept)
}

func escaped(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }

func TestReferral(t *testing.T) {
	const info = "<mcpttinfo><mcptt-Params><session-type>private</session-type></mcptt-Params></mcpttinfo>"
	parts := escaped("--x\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n--x\r\n\r\n" + info + "\r\n--x--\r\n")
	for _, c := range [][3]string{
		{"<cid:a%20b@h>", "answer-mode=Automatic&amp;body=" + escaped(info), "Auto private false [sip:b@h sip:c@h;user=x] "},
		{"CID:a%20b@h", "Content-Type=multipart/mixed%3Bboundary%3Dx&amp;BODY=" + parts, " private true [sip:b@h sip:c@h;user=x] "},
		{"<cid:a%20b@h>", "body=" + parts, " private true [sip:b@h sip:c@h;user=x] "},
		{"<cid:other@h>", "body=" + parts, "  false [] "},
		{"<sip:call@h;method=bye>", "", "  false [] sip:call@h"},
		{"sip:call@h;method=BYE", "", "  false [] sip:call@h"},
	} {
		input, _ := referTo(c[0], c[1])
		in, ok := input.(events.RequestReceived)
		if !ok {
			t.Fatalf("%s: %+v", c, input)
		}
		r, kind := in.Request.Refer, ""
		if r.Call.Info != nil {
			kind = r.Call.Info.SessionType
		}
		got := fmt.Sprintf("%s %s %t %v %s", r.Call.AnswerMode, kind, r.Call.SDP != nil, r.Call.Recipients, r.Release)
		if got != c[2] || r.Dialog != (events.TargetDialog{CallID: "d@h", LocalTag: "l", RemoteTag: "r"}) {
			t.Errorf("%s: %q, %+v", c, got, r.Dialog)
		}
	}
	if input, _ := referTo("<cid:a%20b@h>", "Content-Type=application/sdp&amp;body=x"); input.(events.MalformedReceived).Status != 400 {
		t.Errorf("with a bad body: %+v", input)
	}
}

func TestCredentialInAReferredURI(t *testing.T) {
	for _, headers := range []string{
		"body=" + escaped("<mcpttinfo><mcptt-Params><mcptt-access-token><mcpttString>hush</mcpttString></mcptt-access-token></mcptt-Params></mcpttinfo>"),
		"Authorization=" + escaped("Bearer hush"),
	} {
		for _, c := range [][2]string{{"<cid:a%20b@h>", headers}, {"<cid:a%20b@h>", headers + "&amp;body=%20"}, {"<sip:c@h;method=BYE?" + headers + ">", ""}} {
			input, kept := referTo(c[0], c[1])
			if stored, err := (&events.Record{Input: input, Received: []byte(kept)}).Encode(); err != nil || strings.Contains(string(stored), "hush") {
				t.Errorf("%v, with:\n%s", err, stored)
			}
		}
	}
}
