package tests

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// radio is a client with real media sockets, which SIPp lacks. It shares no code with the
// service. It answers every request with 200, after ring, and notes all that it hears.
type radio struct {
	t             testing.TB
	name          string
	sip           *net.UDPConn
	speech, floor *net.UDPConn
	service       netip.AddrPort
	media         string        // What follows the speech stream in its SDP.
	host          string        // In its SDP.
	ring          time.Duration // Negative: it never answers.
	onPacket      func(floor bool, data []byte)

	mu                       sync.Mutex
	relay, relayFloor        netip.AddrPort
	callID, from, to, target string
	cseq                     int
	messages                 []string
	packets, controls        [][]byte
}

func listen(t testing.TB, address string, handle func(*net.UDPConn, []byte, netip.AddrPort)) *net.UDPConn {
	conn := must(net.ListenUDP("udp", must(net.ResolveUDPAddr("udp", address))))
	t.Cleanup(func() { conn.Close() })
	go func() {
		for buffer := make([]byte, 8192); ; {
			n, from, err := conn.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			handle(conn, bytes.Clone(buffer[:n]), from)
		}
	}()
	return conn
}

// newRadio's changes are made before it listens.
func newRadio(t testing.TB, name string, changes ...func(*radio)) *radio {
	r := &radio{t: t, name: name, host: "127.0.0.1", media: "m=application FLOOR udp MCPTT\na=fmtp:MCPTT mc_queueing;mc_priority=5\n"}
	for _, change := range changes {
		change(r)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sip = listen(t, "127.0.0.1:0", r.takeSIP)
	r.speech = listen(t, "127.0.0.1:0", func(_ *net.UDPConn, data []byte, _ netip.AddrPort) { r.takeMedia(&r.packets, data) })
	r.floor = listen(t, "127.0.0.1:0", func(_ *net.UDPConn, data []byte, _ netip.AddrPort) { r.takeMedia(&r.controls, data) })
	return r
}

func (r *radio) contact() string {
	return fmt.Sprintf("sip:%s@%s;transport=udp", r.name, r.sip.LocalAddr())
}

func portOf(conn *net.UDPConn) string { return fmt.Sprint(conn.LocalAddr().(*net.UDPAddr).Port) }

func (r *radio) sdp() string {
	address := "IN IP4 " + r.host
	if strings.Contains(r.host, ":") {
		address = "IN IP6 " + r.host
	}
	return crlf("v=0\no=- 1 1 " + address + "\ns=-\nc=" + address + "\nt=0 0\nm=audio " + portOf(r.speech) +
		" RTP/AVP 99\na=rtpmap:99 AMR-WB/16000\na=fmtp:99 octet-align=1\n" + strings.Replace(r.media, "FLOOR", portOf(r.floor), 1))
}

func crlf(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") }

func field(message, name string) string {
	_, rest, _ := strings.Cut(message, "\r\n"+name+": ")
	value, _, _ := strings.Cut(rest, "\r\n")
	return value
}

// okTo returns the 200 to a request, with a tag and a Contact of the answerer's.
func okTo(request, contact, sdp string) []byte {
	m := "SIP/2.0 200 OK\r\n"
	for _, name := range []string{"Via", "From", "Call-ID", "CSeq", "To"} {
		m += name + ": " + field(request, name) + "\r\n"
	}
	if !strings.Contains(field(request, "To"), ";tag=") {
		m = strings.TrimSuffix(m, "\r\n") + ";tag=radio\r\n"
	}
	if !strings.HasPrefix(request, "INVITE") {
		return []byte(m + "Content-Length: 0\r\n\r\n")
	}
	return fmt.Appendf(nil, "%sContact: <%s>\r\nContent-Type: application/sdp\r\nContent-Length: %d\r\n\r\n%s", m, contact, len(sdp), sdp)
}

var (
	relayPorts = regexp.MustCompile(`(?s)c=IN IP[46] (\S+).*m=audio (\d+)(?:.*m=application (\d+))?`)
	inBrackets = regexp.MustCompile(`<(.*?)>`)
)

func (r *radio) takeSIP(conn *net.UDPConn, data []byte, from netip.AddrPort) {
	r.mu.Lock()
	defer r.mu.Unlock()
	m := string(data)
	r.messages = append(r.messages, m)
	if found := relayPorts.FindStringSubmatch(m); found != nil {
		r.relay = netip.MustParseAddrPort(net.JoinHostPort(found[1], found[2]))
		r.relayFloor = netip.MustParseAddrPort(net.JoinHostPort(found[1], cmp.Or(found[3], "9")))
	}
	switch {
	case strings.HasPrefix(m, "SIP/2.0 200") && strings.HasSuffix(field(m, "CSeq"), "INVITE"):
		r.to, r.target = field(m, "To"), inBrackets.FindStringSubmatch(field(m, "Contact"))[1]
		r.write("ACK", strings.Fields(field(m, "CSeq"))[0], r.to, "", "", "")
	case strings.HasPrefix(m, "SIP/"), strings.HasPrefix(m, "ACK"), r.ring < 0:
	default:
		ok := okTo(m, r.contact(), r.sdp())
		time.AfterFunc(r.ring, func() { _, _ = conn.WriteToUDPAddrPort(ok, from) })
	}
}

func (r *radio) write(method, cseq, to, headers, kind, body string) {
	if body != "" {
		headers += "Content-Type: " + kind + "\n"
	}
	_, _ = r.sip.WriteToUDPAddrPort([]byte(crlf(fmt.Sprintf(
		"%s %s SIP/2.0\nVia: SIP/2.0/UDP %s;rport;branch=z9hG4bK%s%s%s\nFrom: %s\nTo: %s\nCall-ID: %s\nCSeq: %s %s\nContact: <%s>\n"+
			"P-Asserted-Identity: <sip:%s@example.org>\n%sContent-Length: %d\n\n",
		method, r.target, r.sip.LocalAddr(), r.callID, method, cseq, r.from, to, r.callID, cseq, method, r.contact(), r.name, headers, len(body)))+body), r.service)
}

func (r *radio) send(method, to, headers, kind, body string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cseq++
	r.write(method, fmt.Sprint(r.cseq), cmp.Or(to, r.to), headers, kind, body)
}

func (r *radio) awaitOK(method string) {
	r.t.Helper()
	r.await("200 to "+method, func() bool {
		return slices.ContainsFunc(r.messages, func(m string) bool {
			return strings.HasPrefix(m, "SIP/2.0 200") && field(m, "CSeq") == fmt.Sprint(r.cseq, " ", method)
		})
	})
}

// request returns once it has had its 200.
func (r *radio) request(method, to, headers, kind, body string) {
	r.t.Helper()
	r.send(method, to, headers, kind, body)
	r.awaitOK(method)
}

func (r *radio) await(what string, happened func() bool) {
	r.t.Helper()
	eventually(r.t, r.name+" to get "+what, func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return happened()
	})
}

func infoBody(sessionType, more string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>` + sessionType + "</session-type>" + more + "</mcptt-Params></mcpttinfo>"
}

func listBody(query string, callees ...string) string {
	list := `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>`
	for _, callee := range callees {
		if !strings.Contains(callee, "@") {
			callee += "@mcptt.example.org"
		}
		list += `<entry uri="sip:` + callee + query + `"/>`
	}
	return list + "</list></resource-lists>"
}

func (r *radio) invite(service, psi, kind, body string) {
	r.t.Helper()
	r.mu.Lock()
	r.service, r.target, r.callID = netip.MustParseAddrPort(service), psi, fmt.Sprint(r.name, portOf(r.sip))
	r.from, r.to = "<sip:"+r.name+"@example.org>;tag=radio", "<"+psi+">"
	r.mu.Unlock()
	r.send("INVITE", "", "", kind, body)
}

func (r *radio) call(service, info string, callees ...string) {
	r.t.Helper()
	r.sendCall(service, info, callees...)
	r.awaitOK("INVITE")
}

func (r *radio) sendCall(service, info string, callees ...string) {
	r.invite(service, "sip:mcptt@example.org", "multipart/mixed;boundary=b", "--b\r\nContent-Type: application/sdp\r\n\r\n"+r.sdp()+
		"\r\n--b\r\n\r\n"+info+"\r\n--b\r\n\r\n"+listBody("", callees...)+"\r\n--b--\r\n")
}

func (r *radio) establish(service string) {
	r.t.Helper()
	r.invite(service, "sip:mcptt-session@example.org", "application/sdp", r.sdp())
	r.awaitOK("INVITE")
}

func (r *radio) refer(info string, callees ...string) {
	r.t.Helper()
	_, tag, _ := strings.Cut(r.to, ";tag=")
	r.request("REFER", "<"+r.target+">", "Target-Dialog: "+r.callID+";local-tag="+tag+";remote-tag=radio\nRefer-To: <cid:l@r>\nContent-ID: <l@r>\nRefer-Sub: false\n",
		"application/resource-lists+xml", listBody("?Answer-Mode=Auto&amp;body="+strings.ReplaceAll(url.QueryEscape(info), "+", "%20"), callees...))
}

// The subtypes of TS 24.380 §8.2.2.
const floorRequest, floorGranted, floorTaken, floorRelease, floorIdle = 0, 1, 2, 4, 5

func isFloor(message []byte, subtype byte) bool {
	return message[0]&0x0f == subtype && string(message[8:12]) == "MCPT"
}

func (r *radio) takeMedia(into *[][]byte, data []byte) {
	if r.onPacket != nil {
		r.onPacket(into == &r.controls, data)
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if *into = append(*into, data); into == &r.controls && string(data[8:12]) == "MCPC" {
		_, _ = r.floor.WriteToUDPAddrPort([]byte("\x82\xcc\x00\x03ssrcMCPC\x06\x02\x00\x00"), r.relayFloor)
	}
}

func (r *radio) control(subtype byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, _ = r.floor.WriteToUDPAddrPort(append([]byte{0x80 | subtype}, "\xcc\x00\x02ssrcMCPT"...), r.relayFloor)
}

// press asks for the floor until it is granted.
func (r *radio) press() {
	r.t.Helper()
	r.mu.Lock()
	before, next := len(r.controls), time.Now()
	r.mu.Unlock()
	eventually(r.t, r.name+" to be granted the floor", func() bool {
		if time.Now().After(next) {
			next = time.Now().Add(200 * time.Millisecond)
			r.control(floorRequest)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		return slices.ContainsFunc(r.controls[before:], func(m []byte) bool { return isFloor(m, floorGranted) })
	})
}

const speechFile = "../cmd/mcptt/internal/demo/speech.awb"

// utterance returns that speech as RTP packets.
func utterance(ssrc uint32) (packets [][]byte) {
	const frameSize = 33
	file := bytes.TrimPrefix(must(os.ReadFile(speechFile)), []byte("#!AMR-WB\n"))
	for frame := range slices.Chunk(file, frameSize) {
		header := binary.BigEndian.AppendUint16([]byte{0x80, 99}, uint16(len(packets)))
		header = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(header, uint32(320*len(packets))), ssrc)
		packets = append(packets, slices.Concat(header, []byte{0xf0}, frame))
	}
	return packets
}

func (r *radio) relayAddress() netip.AddrPort {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.relay
}

func (r *radio) say(packets ...[]byte) {
	for _, packet := range packets {
		_, _ = r.speech.WriteToUDPAddrPort(packet, r.relayAddress())
	}
}

// wantHeard waits for as many packets as are wanted, which must be all that the radio has had.
func (r *radio) wantHeard(want [][]byte) {
	r.t.Helper()
	r.await("the speech", func() bool { return len(r.packets) >= len(want) })
	if got, _ := r.heard(); !slices.EqualFunc(got, want, bytes.Equal) {
		r.t.Errorf("%s heard %d packets, and not the %d that were sent", r.name, len(got), len(want))
	}
}

func (r *radio) heard() (speech, control [][]byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.packets), slices.Clone(r.controls)
}
