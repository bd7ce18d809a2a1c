package body

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/outside"
)

const (
	offer = "v=0\r\nm=audio 4000 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\n"
	list  = `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="sip:bob@example.org"/></list></resource-lists>`
	mixed = "multipart/mixed;boundary=b"
)

var private = info("<session-type>private</session-type>")

func info(params string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + params + `</mcptt-Params></mcpttinfo>`
}

func part(kind, content string) string { return "Content-Type: " + kind + "\r\n\r\n" + content }

func multipart(parts ...string) string {
	return "--b\r\n" + strings.Join(parts, "\r\n--b\r\n") + "\r\n--b--\r\n"
}

func utf16(text string) string {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	return wide
}

func parse(kind, data string) (events.Body, error) { return Parse(Raw{Type: kind, Data: []byte(data)}) }

var plain = multipart(part(sdpType, offer), part(infoType, private), part(listType, list))

func TestEverySpellingReadsAlike(t *testing.T) {
	withInfo := func(infoPart string) string { return multipart(part(sdpType, offer), infoPart, part(listType, list)) }
	replace := strings.ReplaceAll
	want := events.Body{
		SDP: &events.SDP{Text: offer, Speech: true, Codec: "96", Path: "invalid AddrPort invalid AddrPort invalid AddrPort "}, Info: &events.Info{SessionType: "private"}, Recipients: []string{"sip:bob@example.org"},
	}
	for name, c := range map[string][2]string{
		"plain":                {mixed, plain},
		"another order":        {mixed, multipart(part(listType, list), part(infoType, private), part(sdpType, offer))},
		"quoted boundary":      {`Multipart / Mixed ; charset=x; Boundary = "b;=? 1"`, replace(plain, "--b", "--b;=? 1")},
		"unquoted specials":    {`multipart/related;boundary=--=_b/1`, replace(plain, "--b", "----=_b/1")},
		"no boundary stated":   {"multipart/mixed", plain},
		"preamble, epilogue":   {mixed, "\r\nwords\r\n" + replace(plain, "--b\r\n", "--b \t\r\n") + "more words"},
		"bare line feeds":      {mixed, replace(plain, "\r\n", "\n")},
		"no last line end":     {mixed, strings.TrimSpace(replace(plain, "\r\n\r\n--b", "\r\n--b"))},
		"no last delimiter":    {mixed, strings.TrimSuffix(plain, "--b--\r\n")},
		"types without +xml":   {mixed, replace(plain, "+xml", "")},
		"part headers":         {mixed, replace(plain, "Content-Type: ", "Content-Length: 1\r\nCONTENT-type :\r\n ")},
		"compact part headers": {mixed, replace(plain, "Content-Type", "c")},
		"no part types":        {mixed, multipart("\r\n"+offer, "\r\n"+private, list)},
		"nested":               {"multipart/mixed;boundary=o", "--o\r\n" + part(mixed, plain) + "\r\n--o--"},
		"base64":               {mixed, withInfo("Content-Transfer-Encoding: BASE64\r\n" + part(infoType, base64.StdEncoding.EncodeToString([]byte(private))))},
		"quoted-printable":     {mixed, withInfo("Content-Transfer-Encoding: quoted-printable\r\n" + part(infoType, replace(private, "=", "=3D=\r\n")))},
		"UTF-16":               {mixed, withInfo(part(infoType+";charset=utf-16", utf16(private)))},
		"no namespaces":        {mixed, replace(replace(plain, ` xmlns="urn:3gpp:ns:mcpttInfo:1.0"`, ""), ` xmlns="urn:ietf:params:xml:ns:resource-lists"`, "")},
		"prefixes and padding": {mixed, withInfo(part(infoType, "<m:mcpttinfo xmlns:m='urn:3gpp:ns:mcpttInfo:1.0'>\n<m:mcptt-Params>\n"+
			"<m:session-type>\n <![CDATA[pri]]>&#118;ate </m:session-type></m:mcptt-Params></m:mcpttinfo>"))},
		"nested lists": {mixed, replace(replace(plain, "<list>", "<list/><list><display-name>x</display-name><list>"), "</list></r", "</list></list></r")},
	} {
		got, err := parse(c[0], c[1])
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestInfoValues(t *testing.T) {
	got, err := parse(infoType, `<mcpttinfo><mcptt-Params>
		<alert-ind type="Normal"><mcpttBoolean> 0 </mcpttBoolean></alert-ind><emergency-ind>TRUE</emergency-ind>
		<mcptt-request-uri> sip:a@h </mcptt-request-uri><emergency-ind>1</emergency-ind>
		<x:imminentperil-ind xmlns:x="other">true</x:imminentperil-ind>
		<anyEXT><ambient-listening-type>remote-init</ambient-listening-type></anyEXT></mcptt-Params>
		<anyExt><release-reason>private-call-timer-expiry</release-reason></anyExt></mcpttinfo>`)
	want := &events.Info{RequestURI: "sip:a@h", Emergency: new(true), Alert: new(false), AmbientType: "remote-init", ReleaseReason: "private-call-expiry"}
	if diff := cmp.Diff(want, got.Info); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestLocation(t *testing.T) {
	report := func(longitude, latitude string) string {
		return `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>` +
			"<longitude>" + longitude + "</longitude><latitude>" + latitude + "</latitude></CurrentCoordinate></CurrentLocation></Report></location-info>"
	}
	for document, want := range map[string]*events.Position{
		report("<threebytes>466033</threebytes>", "<threebytes> 4660337 </threebytes>"): {Latitude: 49.999992, Longitude: 9.999983},
		report("12582912", "12582912"): {Latitude: -45, Longitude: -90},
		report("16777216", "0"):        nil,
		report("<encrypted/>", "0"):    nil,
	} {
		got, err := parse(locationType, document)
		if diff := cmp.Diff(&events.Location{Report: strings.ReplaceAll(document, "<encrypted/>", "<encrypted></encrypted>"), Position: want}, got.Location); err != nil || diff != "" {
			t.Errorf("%v\n%s", err, diff)
		}
	}
	if _, err := parse(locationType, report(strings.Repeat("0", 8192), "0")); err == nil {
		t.Error("a report of any size is taken")
	}
}

func TestRefusals(t *testing.T) {
	for want, c := range map[string][2]string{
		"does not hold its boundary":   {mixed, offer},
		"two session descriptions":     {mixed, multipart(part(sdpType, offer), part(sdpType, offer))},
		"two mcptt-info parts":         {mixed, multipart(part(infoType, private), part("text/plain", private))},
		"two resource lists":           {mixed, multipart(part(listType, list), part(listType, list))},
		"more than 16 parts":           {mixed, multipart(strings.Split(strings.Repeat("x,", 17), ",")...)},
		"more than 256 entries":        {listType, strings.Replace(list, "<list>", "<list>"+strings.Repeat(`<entry uri="a:b"/>`, 256), 1)},
		"has no uri":                   {listType, strings.Replace(list, "uri=", "url=", 1)},
		"DOCTYPE":                      {mixed, multipart(part("application/pidf+xml", "<!DOCTYPE a><a/>"))},
		"does not match":               {infoType, "<other/>"},
		"neither true nor false":       {infoType, info("<emergency-ind>yes</emergency-ind>")},
		"twice, with different values": {infoType, info("<alert-ind>1</alert-ind><anyExt><alert-ind>0</alert-ind></anyExt>")},

		"SDP: there is no v= line":  {sdpType, "s=-"},
		"Content-Transfer-Encoding": {mixed, multipart("Content-Transfer-Encoding: base64\r\n" + part(infoType, "?!"))},
	} {
		if _, err := parse(c[0], c[1]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := parse("text/plain", "hello"); !errors.Is(err, ErrUnsupported) {
		t.Errorf("an unknown body gives %v", err)
	}
	if _, err := Parse(Raw{Type: "text/plain", Disposition: "render;handling=optional", Data: []byte("hello")}); err != nil {
		t.Errorf("an optional body gives %v", err)
	}
}

func TestOtherPartsPassByteForByte(t *testing.T) {
	const key = "\x01\x1a\r\n--mcptt-part\r\n\xff \r\n\t"
	read, err := parse(mixed, multipart("Content-ID: <k>\r\n"+part("application/mikey", key), part(sdpType, offer)))
	if err != nil {
		t.Fatal(err)
	}
	written, err := Write(read)
	want := strings.ReplaceAll(multipart(part(sdpType, offer), "Content-Type: application/mikey\r\nContent-ID: <k>\r\n\r\n"+key), "--b", "--mcptt-1-part")
	if err != nil || written.Type != "multipart/mixed;boundary=mcptt-1-part" || string(written.Data) != want {
		t.Errorf("got %s %q (%v)", written.Type, written.Data, err)
	}
}

func TestTokensAreBlanked(t *testing.T) {
	const secret = "eyJ.c2VjcmV0.c2ln"
	wrapped := info(`<mcptt-access-token type="Normal"><mcpttString>` + secret + `</mcpttString></mcptt-access-token><session-type>private</session-type>`)
	encoded := base64.StdEncoding.EncodeToString([]byte(wrapped))
	for name, c := range map[string][2]string{
		"wrapped": {part(infoType, wrapped), secret},
		"bare, prefixed, twice": {part(infoType, info(strings.Repeat(`<m:MCPTT-access-token xmlns:m="a/b"><![CDATA[`+secret+`]]></m:MCPTT-access-token >`, 2)+
			"<mcptt-access-token/><session-type>private</session-type>")), secret},
		"UTF-16": {part(infoType, utf16(wrapped)), utf16(secret)[2:]},
		"base64": {"Content-Transfer-Encoding: base64\r\n" + part(infoType, encoded), encoded[150:170]},
	} {
		data := []byte(multipart(c[0]))
		BlankTokens(data)
		got, err := Parse(Raw{Type: mixed, Data: data})
		if strings.Contains(string(data), c[1]) || err != nil || !cmp.Equal(got.Info, &events.Info{SessionType: "private"}) {
			t.Errorf("%s: read %+v (%v) from %q", name, got.Info, err, data)
		}
	}
}

var sloppy = []string{
	"<session-type>private</session-type>", "<mcptt-client-id>urn:uuid:1</mcptt-client-id>", "<mcptt-client-id>again</mcptt-client-id>",
	"<broadcast-ind><mcpttBoolean>True</mcpttBoolean></broadcast-ind>", "<alert-ind>0</alert-ind>", "<required/>",
	"<mcptt-calling-group-id>sip:g@h</mcptt-calling-group-id>", "<mc-org>A &amp; B</mc-org>", "<MKFC-GKTPs><a/></MKFC-GKTPs>",
	"<call-transfer-ind>1</call-transfer-ind>", "<urgency-ind>whenever</urgency-ind>", "<user-requested-priority>-1</user-requested-priority>",
	"<release-reason>authentication of the MIKEY-SAKKE I_MESSAGE failed</release-reason>", "<time-of-request>noon</time-of-request>",
	"<response-type>forwarding-private-call-response</response-type>", "<called-functional-alias-URI>sip:m@h</called-functional-alias-URI>",
	`<later a="1">survivor<b/></later>`, `<x:unit x:n="7">survivor</x:unit>`, `<unit xmlns="urn:y">survivor<c xmlns=""/></unit>`,
	`<x:wrap>survivor<x:mcptt-calling-user-id>forged</x:mcptt-calling-user-id></x:wrap>`, "stray text",
}

func TestWhatWeWriteIsValidWhateverCame(t *testing.T) {
	dice := rand.New(rand.NewPCG(1, 2))
	var documents [][]byte
	for range 300 {
		var places [4]string
		for _, i := range dice.Perm(len(sloppy))[:dice.IntN(len(sloppy))] {
			places[dice.IntN(4)] += sloppy[i]
		}
		came := fmt.Sprintf(`<mcpttinfo xmlns:x="urn:x"%s>%s<mcptt-Params><anyExt>%s</anyExt>%s</mcptt-Params><anyExt>%s</anyExt></mcpttinfo>`,
			[]string{"", ` xmlns="urn:3gpp:ns:mcpttInfo:1.0"`}[dice.IntN(2)], places[0], places[1], places[2], places[3])
		read, err := parse(infoType, came)
		if err != nil {
			t.Fatalf("%s: %v", came, err)
		}
		read.Info.CallingUser = "sip:a&b@example.org"
		written, err := Write(read)
		went := string(written.Data)
		if err != nil || strings.Count(went, "survivor") != strings.Count(came, "survivor") || strings.Contains(went, "forged") {
			t.Fatalf("%s\nwent as (%v)\n%s", came, err, went)
		}
		documents = append(documents, written.Data)
	}
	outside.CheckXML(t, append(documents, []byte(writeList([]string{"sip:a&b@example.org", "tel:+1"}))))
}

func FuzzWhatIsReadCanBeRelayed(f *testing.F) {
	f.Add([]byte(plain))
	f.Add([]byte(multipart(part(infoType, info(strings.Join(sloppy, "")+"<mcptt-access-token>t</mcptt-access-token>")), part("a/b", "c"))))
	f.Fuzz(func(t *testing.T, data []byte) {
		BlankTokens(data)
		if read, err := Parse(Raw{Type: mixed, Data: data}); err == nil {
			written, err := Write(read)
			if err != nil {
				t.Fatal(err)
			}
			if _, err := Parse(written); err != nil {
				t.Errorf("%q: %v", written.Data, err)
			}
		}
	})
}

func TestProtectedXMLIsFound(t *testing.T) {
	const cipher = `<EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#">cipher</EncryptedData>`
	for _, c := range []struct {
		part              string
		signed, encrypted bool
	}{
		{part(infoType, info(`<mcptt-request-uri type="Encrypted">`+cipher+`</mcptt-request-uri>`)), false, true},
		{part(infoType, info(`<anyExt><later>`+cipher+`</later></anyExt>`)), false, true},
		{part(listType, `<resource-lists><list><entry uri="sip:cipher;iv=a;key-id=b;alg=128-aes-gcm@h"/></list></resource-lists>`), false, true},
		{part(locationType, `<location-info><Report><CurrentLocation type="Encrypted">`+cipher+`</CurrentLocation></Report></location-info>`), false, true},
		{part(signedType, `<signatures xmlns="urn:3gpp:ns:mcpttSignedDoc:1.0"/>`), true, false},
		{part(infoType, info(`<mc-org>Encrypted</mc-org>`)), false, false},
	} {
		got, err := parse(mixed, multipart(c.part))
		written, _ := Write(got)
		if err != nil || got.Signed != c.signed || got.Encrypted != c.encrypted || strings.Contains(string(written.Data), "cipher") {
			t.Errorf("%s: read %+v (%v)", c.part, got, err)
		}
	}
}
