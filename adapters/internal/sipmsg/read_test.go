package sipmsg

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/outside"
)

var loopback = events.Hop{Transport: events.UDP, Remote: "127.0.0.1:5080", Local: "127.0.0.1:5060"}

const invite = `INVITE sip:mcptt@example.org SIP/2.0
Via: SIP/2.0/UDP 127.0.0.1:5080;branch=z9hG4bK1
Via: SIP/2.0/TCP ue.example.org;branch=z9hG4bK0
Max-Forwards: 70
From: "A, B" <sip:alice@example.org>;tag=a
To: <sip:mcptt@example.org>
Call-ID: 1@h
CSeq: 7 INVITE
Contact: <sip:alice@127.0.0.1:5080>;+g.3gpp.mcptt
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
P-Asserted-Identity: <sip:alice@example.org;user=phone>
P-Asserted-Identity: <tel:+1>
Answer-Mode: Auto
Supported: timer, 100rel
Session-Expires: 1800;refresher=uac
Content-Type: application/sdp
Content-Length: 5

v=0
`

// edited returns the INVITE with each old text replaced by the new one after it.
func edited(t testing.TB, changes ...string) []byte {
	text := invite
	for pair := range slices.Chunk(changes, 2) {
		if !strings.Contains(text, pair[0]) {
			t.Fatalf("the INVITE has no %q", pair[0])
		}
		text = strings.ReplaceAll(text, pair[0], pair[1])
	}
	return []byte(strings.ReplaceAll(text, "\n", "\r\n"))
}

func request(t *testing.T, data []byte, source events.Hop) events.RequestReceived {
	t.Helper()
	input, _ := Read(data, source)
	in, ok := input.(events.RequestReceived)
	if !ok {
		t.Fatalf("%+v from:\n%s", input, data)
	}
	return in
}

func TestEverySpellingReadsAlike(t *testing.T) {
	want := events.Message{
		Method: "INVITE", URI: "sip:mcptt@example.org", Branch: "z9hG4bK1", CallID: "1@h", CSeq: 7, MaxForwards: 70,
		Via:  []string{"SIP/2.0/UDP 127.0.0.1:5080;branch=z9hG4bK1", "SIP/2.0/TCP ue.example.org;branch=z9hG4bK0"},
		From: events.Party{Address: `"A, B" <sip:alice@example.org>`, Tag: "a"}, To: events.Party{Address: "<sip:mcptt@example.org>"},
		Contact: "sip:alice@127.0.0.1:5080", ForMCPTT: true, Supported: []string{"timer", "100rel"},
		Timer: events.SessionTimer{Expires: 1800, Refresher: "uac"},
		Content: events.Content{
			Asserted: []string{"<sip:alice@example.org;user=phone>", "<tel:+1>"}, AnswerMode: events.Auto,
			Body: events.Body{SDP: &events.SDP{Text: "v=0\r\n"}},
		},
	}
	for name, data := range map[string][]byte{
		"plain": edited(t),
		"compact": edited(t, "Via:", "v:", "From:", "f:", "To:", "T:", "Call-ID:", "i:", "Accept-Contact:", "a:", "Contact:", "m:",
			"Supported:", "k:", "Session-Expires:", "x:", "Content-Type:", "c:", "Content-Length:", "l:"),
		"any case": edited(t, "Call-ID", "CALL-id", ";tag", ";TAG", "Answer-Mode: Auto", "answer-mode: AUTO", "timer", "Timer",
			"refresher=uac", "Refresher=UAC", "application/sdp", "Application/SDP", "%3A", "%3a"),
		"white space": edited(t, ": ", " \t:   ", "SIP/2.0/UDP 127.0.0.1:5080;branch=", "SIP / 2.0 / UDP  127.0.0.1 : 5080 ; branch = ",
			";tag=", " ; tag = ", "7 INVITE", "007 \t INVITE  ", "1800;", "1800 ; "),
		"folded":             edited(t, ": ", ":\n ", ";tag", "\n\t;tag", "7 INVITE", "7\n INVITE", ", 100rel", ",\n 100rel"),
		"lists in one row":   edited(t, "\nVia: SIP/2.0/TCP", " , SIP/2.0/TCP", "\nP-Asserted-Identity: <tel", ",<tel"),
		"lists in many rows": edited(t, ", 100rel", "\nSupported:\nSupported: 100rel,"),
		"bare URIs":          edited(t, "To: <sip:mcptt@example.org>", "To: sip:mcptt@example.org", "<sip:alice@example.org;user=phone>", "sip:alice@example.org;user=phone"),
		"unquoted name":      edited(t, `"A, B"`, "A, B"),
		"unescaped ICSI":     edited(t, "%3A", ":"),
		"other words":        edited(t, "Auto", "Automatic;x=1", "Max-Forwards: 70", "X-Other: \"<;,\nWarning: nonsense\nPriv-Answer-Mode: Psychic"),
		"repeats":            edited(t, "CSeq: 7 INVITE", "CSeq: 7 INVITE\nCSeq: 7 INVITE\nContent-Length: 05"),
		"no length":          edited(t, "Content-Length: 5\n", ""),
		"bytes around":       append(append([]byte("\r\n\r\n"), edited(t)...), "junk"...),
		"bare line feeds":    []byte(strings.Replace(invite, "Length: 5", "Length: 4", 1)),
	} {
		t.Run(name, func(t *testing.T) {
			if diff := cmp.Diff(want, request(t, data, loopback).Request); diff != "" {
				t.Error(diff)
			}
		})
	}
	if got := request(t, edited(t, "A, B", "J\xf6rg"), loopback).Request.From.Address; got != `"Jörg" <sip:alice@example.org>` {
		t.Errorf("a name in Latin-1 reads as %q", got)
	}
}

func TestMalformed(t *testing.T) {
	for _, c := range []struct {
		old, new, problem string
		status            int
		answered          bool
	}{
		{"SIP/2.0\n", "SIP/3.0\n", "version", 505, true},
		{"INVITE sip:mcptt@example.org", "INVITE <sip:mcptt@example.org>", "Request-URI", 400, true},
		{" SIP/2.0\n", "\n", "first line", 400, true},
		{"Call-ID: 1@h\n", "", "Call-ID", 400, true},
		{"Call-ID: 1@h", "Call-ID: " + strings.Repeat("x", 513), "Call-ID", 400, true},
		{"7 INVITE", "4294967296 INVITE", "CSeq", 400, true},
		{"7 INVITE", "7 BYE", "another method", 400, true},
		{"To: ", "To: <sip:other@h>\nTo: ", "To is there twice", 400, true},
		{`"A, B"`, `"A, B`, "From is not valid", 400, true},
		{"<tel:+1>", "<tel:+1", "P-Asserted-Identity", 400, true},
		{"Auto", "Auto, Manual", "Answer-Mode", 400, true},
		{"Max-Forwards: 70", "Max-Forwards: -1", "Max-Forwards", 400, true},
		{"Max-Forwards: 70", "no colon", "header line", 400, true},
		{"Max-Forwards: 70", strings.Repeat("X: y\n", 256) + "X: y", "more than 256", 400, true},
		{"timer,", strings.Repeat("x,", 70), "more than 70", 400, true},
		{"Length: 5", "Length: 6", "shorter", 400, true},
		{"Length: 5", "Length: -5", "Content-Length", 400, true},
		{"Length: 5", "Length: 5\nl: 4", "Content-Length", 400, true},
		{"Length: 5", "Length: 99999999999999999999", "larger than", 513, true},
		{"Length: 5", "Length: 5\ne: gzip", "Content-Encoding", 415, true},
		{"v=0", "w=0", "SDP", 400, true},
		{"UDP 127.0.0.1:5080", "UDP", "Via", 400, false},
		{"INVITE sip:mcptt@example.org SIP/2.0", "SIP/2.0 2000 OK", "status code", 400, false},
	} {
		input, kept := Read(edited(t, c.old, c.new), loopback)
		in, _ := input.(events.MalformedReceived)
		if !strings.Contains(in.Problem, c.problem) || in.Status != c.status || (in.Request != nil) != c.answered || kept != nil {
			t.Errorf("with %.50q: got %+v, want %d %q", c.new, input, c.status, c.problem)
		}
	}
}

func TestKeepAlives(t *testing.T) {
	for _, data := range []string{"", "\r\n\r\n", "\x00\x00\x00\x00", "\x00\x01\x00\x00\x21\x12\xa4\x42transaction1"} {
		if input, _ := Read([]byte(data), loopback); input != nil {
			t.Errorf("%q reads as %+v", data, input)
		}
	}
}

func TestWhereResponsesAndRequestsGo(t *testing.T) {
	const via, contact = "UDP 127.0.0.1:5080;", "127.0.0.1:5080>"
	single := []string{"Via: SIP/2.0/TCP ue.example.org;branch=z9hG4bK0\n", ""}
	for name, c := range map[string]struct {
		transport, source string
		changes           []string
		want              string
	}{
		"as stated":                {"udp", "127.0.0.1:9", nil, "127.0.0.1:5080, udp 127.0.0.1:5080"},
		"rport":                    {"udp", "127.0.0.1:9", []string{via, via + "rport;"}, "127.0.0.1:9, udp 127.0.0.1:5080"},
		"never a third party":      {"udp", "127.0.0.1:9", []string{via, "UDP 192.0.2.1;maddr=192.0.2.2;", contact, "192.0.2.1>"}, "127.0.0.1:5060, udp 127.0.0.1:9"},
		"not into our network":     {"udp", "192.0.2.1:9", []string{contact, "10.0.0.1>"}, "192.0.2.1:5080, udp 192.0.2.1:9"},
		"past a proxy":             {"udp", "10.0.0.1:9", []string{contact, "10.0.0.2;transport=TCP>"}, "10.0.0.1:5080, tcp 10.0.0.2:5060"},
		"behind NAT":               {"udp", "10.0.0.1:9", append([]string{via, "UDP 10.9.9.9;rport;", contact, "10.9.9.9>"}, single...), "10.0.0.1:9, udp 10.0.0.1:9"},
		"a name":                   {"udp", "10.0.0.1:9", []string{contact, "ue.example.org>"}, "10.0.0.1:5080, udp ue.example.org"},
		"a name from loopback":     {"udp", "127.0.0.1:9", []string{contact, "ue.example.org>"}, "127.0.0.1:5080, udp 127.0.0.1:9"},
		"up to TLS":                {"tcp", "127.0.0.1:9", []string{contact, "127.0.0.1;transport=tls>"}, "127.0.0.1:5080, tls 127.0.0.1:5061"},
		"never down from it":       {"tls", "127.0.0.1:9", []string{contact, "127.0.0.1;transport=tcp>"}, "127.0.0.1:5080, tls 127.0.0.1:9"},
		"a transport that we lack": {"tcp", "127.0.0.1:9", []string{contact, "127.0.0.1;transport=ws>"}, "127.0.0.1:5080, tcp 127.0.0.1:9"},
		"the first route":          {"udp", "[::1]:9", []string{"Max-Forwards: 70", "Record-Route: <sip:[::1]:1;lr>,<sip:[::1]:2;lr>"}, "[::1]:5080, udp [::1]:1"},
	} {
		in := request(t, edited(t, c.changes...), events.Hop{Transport: c.transport, Remote: c.source})
		if got := in.Reply.Remote + ", " + in.Reach.Transport + " " + in.Reach.Remote; got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
	in := request(t, edited(t, via, "UDP ue.example.org;received=192.0.2.1;rport;"), events.Hop{Transport: "tcp", Remote: "[::1]:9"})
	if want := "SIP/2.0/UDP ue.example.org;branch=z9hG4bK1;rport=9;received=::1"; in.Request.Via[0] != want || in.Reply.Flow != "[::1]:9" {
		t.Errorf("got %s and %+v", in.Request.Via[0], in.Reply)
	}
}

func TestCredentialsAreBlanked(t *testing.T) {
	const token = "<mcpttinfo><mcptt-Params><mcptt-access-token>SECRET</mcptt-access-token></mcptt-Params></mcpttinfo>"
	nested := "REGISTER sip:h SIP/2.0\nauthorization : Digest response=\"SECRET\"\n\n" + token
	for name, data := range map[string][]byte{
		"header fields":      edited(t, "Max-Forwards: 70", "Authorization: Digest a=b,\n response=SECRET\nPROXY-Authorization:SECRET"),
		"a password":         edited(t, "<sip:alice@example.org>", "<sip:alice:SECRET@example.org>"),
		"nested":             edited(t, "application/sdp\nContent-Length: 5", "message/sip", "v=0", nested),
		"a nested password":  edited(t, "application/sdp\nContent-Length: 5", "message/sip", "v=0", "REGISTER sip:a:SECRET@h SIP/2.0\n\n"),
		"a stray token":      edited(t, "application/sdp\nContent-Length: 5", "text/plain", "v=0", "&lt;mcptt-access-token&gt;eyJhbGci.eyJpc3Mi.SECRET&lt;"),
		"malformed":          edited(t, "application/sdp\nContent-Length: 5", "application/x+xml", "v=0", "<a>&SECRET;", "Call-ID", "Authorization: SECRET\nCall-ID"),
		"a damaged response": edited(t, "INVITE sip:mcptt@example.org SIP/2.0", "SIP/2.0 200 OK", "Content-Length: 5\n", "", "v=0", "SECRET"),
	} {
		before := bytes.Clone(data)
		input, kept := Read(data, loopback)
		stored, err := (&events.Record{Input: input, Received: kept}).Encode()
		if err != nil || bytes.Contains(stored, []byte("SECRET")) || !bytes.Equal(data, before) {
			t.Errorf("%s (%v):\n%s", name, err, stored)
		}
		if _, whole := input.(events.RequestReceived); whole && len(kept) != len(data) {
			t.Errorf("%s: %d of %d bytes are kept", name, len(kept), len(data))
		}
	}
	if _, kept := Read(edited(t), loopback); !bytes.Equal(kept, edited(t)) {
		t.Errorf("a message without credentials is kept as:\n%s", kept)
	}
}

func sample(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(outside.Reference(t, "samples/"+name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// The valid messages of RFC 4475 §3.1.1.
func TestTortureMessages(t *testing.T) {
	for name, want := range map[string]string{
		"wsinv":      "INVITE 9, 3 Via, branch 390skdjuw, tag 98asjd8, SDP",
		"intmeth":    "!interesting-Method0123456789_*+`.%indeed'~ 139122385, 1 Via, branch z9hG4bK-.!%66*_+`'~, tag _token~1'+`*%!-.",
		"esc01":      "INVITE 234234, 1 Via, branch z9hG4bKkdjuw, tag 938, SDP",
		"escnull":    "REGISTER 14398234, 1 Via, branch z9hG4bKkdjuw, tag 839923423",
		"esc02":      "RE%47IST%45R 29344, 1 Via, branch z9hG4bK209%fzsnel234, tag f232jadfj23",
		"lwsdisp":    "OPTIONS 60, 1 Via, branch z9hG4bKkdjuw, tag 323",
		"longreq":    "INVITE 3882340, 34 Via, branch , tag 12982982982982982982, SDP",
		"dblreq":     "REGISTER 8, 1 Via, branch z9hG4bKkdjuw23492, tag 43251j3j324",
		"semiuri":    "OPTIONS 8, 1 Via, branch z9hG4bKkdjuw, tag 33242",
		"transports": "OPTIONS 60, 5 Via, branch z9hG4bKkdjuw, tag 323",
		"mpart01":    "MESSAGE 1, 1 Via, branch z9hG4bK-d87543-4dade06d0bdb11ee-1--d87543-, tag 2fb0dcc9, part, part",
		"unreason":   "INVITE 35, 0 Via, branch z9hG4bK1324923, tag 11141343, SDP",
		"noreason":   "INVITE 35, 0 Via, branch z9hG4bK2398ndaoe, tag 39ansfi3",
	} {
		input, _ := Read(sample(t, "rfc4475/"+name+".dat"), loopback)
		m := messageOf(input)
		got := fmt.Sprintf("%s %d, %d Via, branch %s, tag %.20s", m.Method, m.CSeq, len(m.Via), m.Branch, m.From.Tag)
		if m.SDP != nil {
			got += ", SDP"
		}
		if got += strings.Repeat(", part", len(m.Parts)); got != want {
			t.Errorf("%s: got %s, want %s\n%+v", name, got, want, input)
		}
	}
}

func messageOf(input events.Input) events.Message {
	if in, ok := input.(events.ResponseReceived); ok {
		return in.Response
	}
	in, _ := input.(events.RequestReceived)
	return in.Request
}

func TestMessagesFromTheField(t *testing.T) {
	for name, floor := range map[string]bool{"cims-private-invite.sip": true, "cims-private-invite-no-floor.sip": false} {
		m := request(t, sample(t, name), loopback).Request
		if !m.ForMCPTT || m.AnswerMode != events.Manual || !m.SDP.Speech || m.SDP.Floor != floor ||
			m.Info.SessionType != "private" || fmt.Sprint(m.Recipients) != "[tel:+82510002002]" {
			t.Errorf("%s reads as %+v", name, m)
		}
	}
	request(t, sample(t, "cims-publish-settings.sip"), loopback)
	request(t, sample(t, "cims-publish-remove.sip"), loopback)

	register := bytes.ReplaceAll(sample(t, "clearwater-third-party-register.sip"), []byte("\n"), []byte("\r\n"))
	want := &events.Register{
		Identity: "sip:6505550769@example.com", ThirdParty: true, Core: "sip:sprout:5054;transport=tcp", Expires: 300,
		Device: events.Device{Contact: "sip:mcptt_c1@127.0.1.1:5060", CallID: "1-29834@127.0.1.1"}, CSeq: 2,
	}
	if got := request(t, register, loopback).Request.Register; !reflect.DeepEqual(got, want) {
		t.Errorf("the REGISTER reads as %+v", got)
	}
}

// A token is found at any depth and in any encoding, and is then in nothing that may be stored.
func TestATokenWithinAThirdPartyRegister(t *testing.T) {
	const token = "eyJhbGciOiJSUzI1NiJ9.e30.c2lnbmF0dXJl"
	register := func(from, kind, content string) string {
		return fmt.Sprintf("REGISTER sip:h SIP/2.0\r\nVia: SIP/2.0/UDP h\r\nFrom: <sip:%s@h>;tag=1\r\nTo: <sip:a@h>\r\nCall-ID: c\r\nCSeq: 1 REGISTER\r\n"+
			"Contact: <sip:%[1]s@h>\r\nAuthorization: Digest response=answer\r\nContent-Type: %s\r\n\r\n%s", from, kind, content)
	}
	encoded := func(kind, content string) string {
		return "--" + kind[:3] + "\r\nContent-Type: " + kind + "\r\nContent-Transfer-Encoding: base64\r\n\r\n" + base64.StdEncoding.EncodeToString([]byte(content)) + "\r\n"
	}
	info := "<mcpttinfo><mcptt-Params><mcptt-access-token>" + token + "</mcptt-access-token></mcptt-Params></mcpttinfo>"
	plain, hidden := register("a", "application/xml", info), encoded("application/xml", info)
	for _, c := range [][3]string{
		{"message/sip", plain, token},
		{"message/sip", register("a", "multipart/mixed", hidden), hidden[150:170]},
		{"multipart/mixed", encoded("message/sip", plain), encoded("message/sip", plain)[200:220]},
	} {
		data := []byte(register("core", c[0], c[1]))
		in, kept := Read(data, loopback)
		stored, _ := (&events.Record{Input: in, Received: kept}).Encode()
		found, _ := CredentialsOf(data).Token()
		if _, read := in.(events.RequestReceived); !read || found != token || bytes.Contains(stored, []byte(c[2])) || bytes.Contains(stored, []byte("answer")) {
			t.Errorf("found %q, and would store:\n%s", found, stored)
		}
	}
}
