package sipmsg

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/events"
)

func registerFrom(from, rows, content string) []byte {
	return fmt.Appendf(nil, "REGISTER sip:h SIP/2.0\r\nv: SIP/2.0/UDP h;branch=b\r\nf: <%s>;tag=1\r\nt: <sip:a@h>\r\ni: c\r\nCSeq: 1 REGISTER\r\n%s\r\n\r\n%s",
		from, rows, content)
}

func TestThirdPartyRegisterWithAnyBody(t *testing.T) {
	const (
		info = "<mcpttinfo><mcptt-Params><mcptt-access-token><mcpttString>hush</mcpttString></mcptt-access-token></mcptt-Params></mcpttinfo>"
		core = "m: <sip:core>"
	)
	own := func(content string) string {
		return string(registerFrom("sip:a@h", "m: <sip:radio>;+sip.instance=\"<urn:x>\";reg-id=1\r\nAuthorization: Digest response=\"hush\"\r\nContent-Type:", content))
	}
	inParts := func(content string) string { return "--x\r\n\r\n" + content + "\r\n--x--\r\n" }
	encoded := base64.StdEncoding.EncodeToString([]byte(own(info)))
	for name, c := range map[string]struct{ rows, content, contact, token string }{
		"the client's REGISTER":  {core, own(info), "sip:radio", "hush"},
		"after an empty line":    {core, "\r\n" + own(info), "sip:radio", "hush"},
		"in parts":               {core, inParts(own(info)), "sip:radio", "hush"},
		"with parts of its own":  {core, own(inParts(info)), "sip:radio", "hush"},
		"the client's body":      {core, info, "", "hush"},
		"text":                   {core, "password=hush", "", ""},
		"text that has a type":   {core + "\r\nc: text/plain", "password=hush", "", ""},
		"a REGISTER as text":     {core + "\r\nc: text/plain", own(info), "", ""},
		"in a transfer encoding": {core + "\r\nContent-Transfer-Encoding: base64", encoded, "sip:radio", "hush"},
	} {
		data := registerFrom("sip:core", c.rows, c.content)
		input, kept := Read(data, loopback)
		in, ok := input.(events.RequestReceived)
		if !ok {
			t.Errorf("%s: %+v", name, input)
			continue
		}
		token, _ := CredentialsOf(data).Token()
		if r := in.Request.Register; !r.ThirdParty || r.Device.Contact != c.contact || r.Device.RegID != 0 || token != c.token {
			t.Errorf("%s: %+v, with the token %q", name, r, token)
		}
		stored, err := (&events.Record{Input: input}).Encode()
		if all := string(stored) + string(kept); err != nil || strings.Contains(all, "hush") || strings.Contains(all, encoded) {
			t.Errorf("%s: %v, with:\n%s", name, err, all)
		}
	}
	// A client can try again without its body.
	input, _ := Read(registerFrom("sip:a@h", core, "text"), loopback)
	if in, _ := input.(events.MalformedReceived); in.Status != 415 {
		t.Errorf("a client's own REGISTER: %+v", input)
	}
}

func TestFeatureTagsAreBoundedAndStayInTheirField(t *testing.T) {
	contact := `m: <sip:radio>;+big="` + strings.Repeat("x", featuresMax) + `";+sip.instance=<urn:x>;+a b;+open="1, <sip:other>`
	r := request(t, registerFrom("sip:a@h", contact, ""), loopback).Request.Register
	if want := `;+sip.instance="<urn:x>";+open="\"1, <sip:other>"`; r.Features != want {
		t.Errorf("got %s, want %s", r.Features, want)
	}
}
