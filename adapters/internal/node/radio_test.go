package node

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/events"
)

// The test radios write and read SIP as plain text, sharing no code with the service.

// addresses has the radios. Only those at 127.0.0.1 are trusted peers.
var addresses = map[string]string{
	"alice": "127.0.0.1:5080", "bob": "127.0.0.1:5070", "carol": "127.0.0.1:5090", "dave": "127.0.0.1:5100",
	"mallory": "127.0.0.66:5066", "erin": "127.0.0.70:5070", "frank": "127.0.0.71:5070",
	"core": "127.0.0.1:5200", "spare": "127.0.0.1:5201", "fire": "127.0.0.80:5060", "rail": "127.0.0.81:5060",
}

var users = []string{"alice", "bob", "carol", "dave"}

// configWith returns the tests' configuration with some YAML laid over it.
// A key that is a user's name changes that user, "also" adds to their rights, and null removes a setting.
func configWith(t testing.TB, overlay string) *config.Config {
	t.Helper()
	settings := map[string]any{}
	if err := yaml.Unmarshal([]byte(overlay), &settings); err != nil {
		t.Fatal(err)
	}
	over := func(base map[string]any, changes any) map[string]any {
		more, _ := changes.(map[string]any)
		for key, value := range more {
			if base[key] = value; value == nil {
				delete(base, key)
			}
		}
		return base
	}
	var list []any
	for _, name := range users {
		user := over(map[string]any{
			"id": idOf(name), "identity": "sip:" + name + "@example.org", "contact": "sip:" + name + "@" + addresses[name],
			"answer-mode": "manual", "allow": usualRights,
		}, settings[name])
		if also, more := user["also"].([]any); more {
			user["allow"] = slices.Concat(usualRights, also)
			delete(user, "also")
		}
		list = append(list, user)
		delete(settings, name)
	}
	if more, _ := settings["more-users"].([]any); more != nil {
		list = append(list, more...)
		delete(settings, "more-users")
	}
	if settings["tokens"] == "issuer" {
		settings["tokens"] = map[string]any{"issuer": "https://id.example.org", "keys": issuerFile(t)}
	}
	psi := over(map[string]any{"participating": "sip:mcptt@example.org"}, settings["psi"])
	delete(settings, "psi")
	text, err := yaml.Marshal(over(map[string]any{"psi": psi, "trusted-peers": []string{"127.0.0.1/32"}, "users": list}, settings))
	if err != nil {
		t.Fatal(err)
	}
	c, err := config.Parse("test.yaml", text)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

var usualRights = []any{"private-call", "manual-commencement", "automatic-commencement", "private-call-participation"}

func idOf(name string) string {
	if strings.Contains(name, ":") {
		return name
	}
	return "sip:" + name + "@mcptt.example.org"
}

// text is a SIP message.
type text struct {
	start   string
	headers []string
	body    string
}

func readText(data []byte) *text {
	head, body, _ := strings.Cut(string(data), "\r\n\r\n")
	lines := strings.Split(head, "\r\n")
	return &text{start: lines[0], headers: lines[1:], body: body}
}

func (m *text) bytes() []byte {
	return fmt.Appendf(nil, "%s\r\n%s\r\nContent-Length: %d\r\n\r\n%s", m.start, strings.Join(m.headers, "\r\n"), len(m.body), m.body)
}

func named(name string) func(string) bool {
	return func(row string) bool { return strings.HasPrefix(row, name+":") }
}

func (m *text) rows(name string) (rows []string) {
	for _, row := range m.headers {
		if named(name)(row) {
			rows = append(rows, row)
		}
	}
	return rows
}

func (m *text) get(name string) string {
	if i := slices.IndexFunc(m.headers, named(name)); i >= 0 {
		return strings.TrimSpace(m.headers[i][len(name)+1:])
	}
	return ""
}

// set replaces the rows of the same names. A row with no value only removes.
func (m *text) set(rows ...string) *text {
	for _, row := range rows {
		name, _, _ := strings.Cut(row, ":")
		m.headers = slices.DeleteFunc(m.headers, named(name))
	}
	for _, row := range rows {
		if !strings.HasSuffix(row, ":") {
			m.headers = append(m.headers, row)
		}
	}
	return m
}

func (m *text) tag(header string) string {
	_, rest, _ := strings.Cut(m.get(header), ";tag=")
	value, _, _ := strings.Cut(rest, ";")
	return value
}

func (m *text) status() (status int) {
	_, _ = fmt.Sscanf(m.start, "SIP/2.0 %d", &status) // A request leaves it zero.
	return status
}

func (m *text) cseq() string   { return strings.Fields(m.get("CSeq") + " ?")[0] }
func (m *text) method() string { return strings.Fields(m.get("CSeq") + " ? ?")[1] }

type part struct{ kind, content string }

func (m *text) carry(parts ...part) *text {
	parts = slices.DeleteFunc(parts, func(p part) bool { return p.content == "" })
	switch len(parts) {
	case 0:
		return m
	case 1:
		m.body = parts[0].content
		return m.set("Content-Type: " + parts[0].kind)
	}
	for _, p := range parts {
		m.body += "--b\r\nContent-Type: " + p.kind + "\r\n\r\n" + p.content + "\r\n"
	}
	m.body += "--b--\r\n"
	return m.set("Content-Type: multipart/mixed;boundary=b")
}

func infoPart(params string) part {
	if params == "" {
		return part{}
	}
	return part{"application/vnd.3gpp.mcptt-info+xml", `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + params + `</mcptt-Params></mcpttinfo>`}
}

// locationPart reports a latitude in units of 90/2^23 degrees, or nothing.
func locationPart(latitude string) part {
	if latitude == "" {
		return part{}
	}
	return part{"application/vnd.3gpp.mcptt-location-info+xml", `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">` +
		`<Report ReportType="NonEmergency"><CurrentLocation><CurrentCoordinate><longitude><threebytes>0</threebytes></longitude>` +
		`<latitude><threebytes>` + latitude + `</threebytes></latitude></CurrentCoordinate></CurrentLocation></Report></location-info>`}
}

func listPart(names ...string) part {
	list := `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>`
	for _, name := range names {
		list += `<entry uri="` + idOf(name) + `"/>`
	}
	return part{"application/resource-lists+xml", list + `</list></resource-lists>`}
}

// dialog is a radio's side of one call.
type dialog struct {
	radio, transport string
	source           string // If it is not the radio's address.

	callID, local, remote, target string
	cseq, branches                int

	lane     int            // Which of the radio's media ports it uses.
	relay    netip.AddrPort // Where its speech goes.
	identity string         // Of the last call on its session.
}

func (d *dialog) hop() events.Hop {
	return events.Hop{Transport: cmp.Or(d.transport, events.UDP), Remote: cmp.Or(d.source, addresses[d.radio]), Local: nodeAddress}
}

// sdpPart describes the radio's media. The variant is a direction, or another change.
func (d *dialog) sdpPart(variant string) part {
	sdp := "v=0\no=" + d.radio + " 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n" +
		fmt.Sprintf("m=audio %d RTP/AVP 99\ni=speech\na=rtpmap:99 AMR-WB/16000\n%%sm=application %d udp MCPTT\n", d.mediaAddress(0).Port(), d.mediaAddress(2).Port())
	switch variant {
	case "none":
		return part{}
	case "", "same":
		sdp = fmt.Sprintf(sdp, "")
	case "pcmu":
		sdp = strings.ReplaceAll(fmt.Sprintf(sdp, ""), "AMR-WB/16000", "PCMU/8000")
	case "no-floor":
		sdp, _, _ = strings.Cut(sdp, "%s")
	case "implicit":
		sdp = fmt.Sprintf(sdp, "") + "a=fmtp:MCPTT mc_implicit_request\n"
	case "queueing":
		sdp = fmt.Sprintf(sdp, "") + "a=fmtp:MCPTT mc_queueing;mc_priority=2\n"
	case "no-floor-control":
		sdp = fmt.Sprintf(sdp, "") + "a=fmtp:MCPTT mc_no_floor_ctrl\n"
	case "mikey":
		sdp = fmt.Sprintf(sdp, "a=key-mgmt:mikey AQAFgM0XflABAAAAAAAAAAAAAAsA"+d.radio[:3]+"A\n")
	default:
		if sdp = fmt.Sprintf(sdp, "a="+variant+"\n"); strings.Contains(variant, "AVP/") {
			sdp = d.streams(variant)
		}
	}
	return part{"application/sdp", strings.ReplaceAll(sdp, "\n", "\r\n")}
}

func (d *dialog) contact() string {
	uri := "sip:" + d.radio + "@" + addresses[d.radio]
	if d.transport == events.TCP {
		uri += ";transport=tcp"
	}
	return "Contact: <" + uri + ">;+g.3gpp.mcptt"
}

// dial starts the dialog of a new call.
func (d *dialog) dial(callID string) {
	d.callID, d.target, d.cseq = callID, "sip:mcptt@example.org", 0
	d.local, d.remote = "<sip:"+d.radio+"@example.org>;tag="+d.radio, "<sip:mcptt@example.org>"
}

// invited starts the dialog of a call to the radio.
func (d *dialog) invited(invite *text, transport string) {
	d.callID, d.transport, d.cseq = invite.get("Call-ID"), transport, 0
	d.local, d.remote = invite.get("To")+";tag="+d.radio, invite.get("From")
	d.follow(invite)
}

// follow takes the service's tag and Contact from a message in the dialog.
func (d *dialog) follow(m *text) {
	d.tune(m)
	if m.status() != 0 && !strings.Contains(d.remote, ";tag=") {
		d.remote = m.get("To")
	}
	if _, uri, found := strings.Cut(m.get("Contact"), "<"); found {
		d.target, _, _ = strings.Cut(uri, ">")
	}
}

func (d *dialog) via() string {
	d.branches++
	return fmt.Sprintf("Via: SIP/2.0/%s %s;branch=z9hG4bK-%s-%d", strings.ToUpper(d.hop().Transport), addresses[d.radio], d.radio, d.branches)
}

func (d *dialog) request(method string) *text {
	d.cseq++
	m := &text{start: method + " " + d.target + " SIP/2.0"}
	m.set(d.via(), "Max-Forwards: 70", "From: "+d.local, "To: "+d.remote, "Call-ID: "+d.callID, fmt.Sprintf("CSeq: %d %s", d.cseq, method))
	if method == "INVITE" || method == "UPDATE" || method == "MESSAGE" {
		m.set(d.contact(), "Supported: timer", "P-Asserted-Identity: <sip:"+d.radio+"@example.org>")
	}
	return m
}

// sibling returns the CANCEL of an INVITE, or the ACK of its failure.
func sibling(invite *text, method string) *text {
	m := &text{start: method + strings.TrimPrefix(invite.start, "INVITE")}
	for _, name := range []string{"Via", "Max-Forwards", "From", "To", "Call-ID"} {
		m.set(invite.rows(name)...)
	}
	return m.set("CSeq: " + invite.cseq() + " " + method)
}

func (d *dialog) ack(invite, final *text) *text {
	m := sibling(invite, "ACK").set(final.rows("To")...)
	if final.status() < 300 {
		m.start = "ACK " + d.target + " SIP/2.0"
		m.set(d.via())
	}
	return m
}

func (d *dialog) prack(provisional *text) *text {
	return d.request("PRACK").set("RAck: " + provisional.get("RSeq") + " " + provisional.get("CSeq"))
}

func (d *dialog) response(request *text, status int) *text {
	m := &text{start: fmt.Sprintf("SIP/2.0 %d Says %s", status, d.radio)}
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		m.set(request.rows(name)...)
	}
	if request.tag("To") == "" && status > 100 {
		m.set("To: " + request.get("To") + ";tag=" + d.radio)
	}
	if method := request.method(); (method == "INVITE" || method == "UPDATE") && status > 100 && status < 300 {
		m.set(d.contact())
		if interval := request.get("Session-Expires"); status >= 200 {
			if !strings.Contains(interval, "refresher") {
				interval += ";refresher=uas"
			}
			m.set("Session-Expires: " + interval)
		}
	}
	return m
}
