package tests

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/icholy/digest"
)

// These tests show, over real sockets, that messages reach peers whose network is in the way.

// rewritten replaces texts in a message, and mends its Content-Length.
func rewritten(message string, oldAndNew ...string) string {
	head, body, _ := strings.Cut(strings.NewReplacer(oldAndNew...).Replace(message), "\r\n\r\n")
	return regexp.MustCompile(`Content-Length: \d+`).ReplaceAllString(head, fmt.Sprint("Content-Length: ", len(body))) + "\r\n\r\n" + body
}

// acceptance returns bob's 200 to a request.
func acceptance(request string, bob net.Addr) string {
	return string(okTo(request, "sip:bob@"+bob.String(), crlf(`v=0
o=- 1 1 IN IP4 127.0.0.1
s=-
c=IN IP4 127.0.0.1
t=0 0
m=audio 40002 RTP/AVP 99
a=rtpmap:99 AMR-WB/16000
`)))
}

// awaitOnStream returns the first message of a connection that starts so.
func awaitOnStream(in *bufio.Reader, start string) string {
	for {
		head := ""
		for !strings.HasSuffix(head, "\r\n\r\n") {
			head += must(in.ReadString('\n'))
		}
		body := make([]byte, must(strconv.Atoi(field(head, "Content-Length"))))
		if must(io.ReadFull(in, body)); strings.HasPrefix(head, start) {
			return head + string(body)
		}
	}
}

func TestANameWithAPortFailsOver(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ listen, second, method, parameter string }{
		"two A records":   {"127.0.0.1", "127.0.0.2", "INVITE", ""},
		"A and AAAA":      {"[::]", "::1", "INVITE", ";transport=udp"},
		"for MESSAGE too": {"127.0.0.1", "127.0.0.2", "MESSAGE", ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dns, port := freeAddress(t, "127.0.0.1"), portIn(freeAddress(t, c.second))
			daemon(t, dns, "dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--bind-interfaces", "--listen-address=127.0.0.1",
				"--port="+portIn(dns), "--local=/#/", "--host-record=core.example.org,127.0.0.1", "--host-record=core.example.org,"+c.second)
			config := strings.Replace(configFor("sip:bob@core.example.org:"+port+c.parameter, ""), "allow: [", "allow: [request-private-call-call-back, ", 1)
			n := newNode(t, "127.0.0.1", config, "--dns", dns)
			front := &node{sip: n.sip}
			n.sip = c.listen + ":" + portIn(n.sip)
			n.start()

			// DNS chooses the order. Whichever server is asked first stays silent.
			servers := []*peer{newPeer(t, "127.0.0.1:"+port), newPeer(t, net.JoinHostPort(c.second, port))}
			alice := newPeer(t, "127.0.0.1:0")
			request := alice.request("INVITE", "call")
			if c.method == "MESSAGE" {
				const mcpttService = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
				request = rewritten(request, "INVITE", "MESSAGE", "Contact: ", "Accept-Contact: *;"+mcpttService+"\r\nContact: ",
					"<session-type>private</session-type>", "<anyExt><request-type>private-call-call-back-request</request-type></anyExt>")
			}
			alice.send(front, request)
			requests := []string{servers[0].await(c.method), servers[1].await(c.method)}
			if field(requests[0], "Via") == field(requests[1], "Via") {
				t.Errorf("the second try has the first's branch:\n%s", requests[1])
			}
			for i, server := range servers { // The first has been given up, so only the second's answer counts.
				back := regexp.MustCompile(`UDP ([^;]+)`).FindStringSubmatch(field(requests[i], "Via"))[1]
				server.send(&node{sip: back}, acceptance(requests[i], server.LocalAddr()))
			}
			wantAll(t, alice.await("SIP/2.0 200"), "CSeq: 1 "+c.method)
		})
	}
}

// dropTCP fills the queue of a listener that accepts nothing, so that the kernel ignores each further SYN.
func dropTCP(t *testing.T, address string) {
	fd, at := must(syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)), netip.MustParseAddrPort(address)
	t.Cleanup(func() { syscall.Close(fd) })
	must(0, syscall.Bind(fd, &syscall.SockaddrInet4{Addr: at.Addr().As4(), Port: int(at.Port())}))
	must(0, syscall.Listen(fd, 0))
	filler := must(net.Dial("tcp", address))
	t.Cleanup(func() { filler.Close() })
}

func TestAnEmergencyUpgradeTriesTCPFirst(t *testing.T) {
	t.Parallel()
	for tcp, problem := range map[string]string{"taken": "", "refused": "connection refused", "dropped": "timeout"} {
		t.Run(tcp, func(t *testing.T) {
			t.Parallel()
			address := freeAddress(t, "127.0.0.1")
			chief, bob := newPeer(t, "127.0.0.1:0"), newPeer(t, address)
			n := serve(t, "127.0.0.1", configFor("sip:bob@"+address+";transport=udp", ""))
			invite := rewritten(chief.request("INVITE", "call"), "alice", "chief")
			chief.send(n, invite)
			bob.send(n, acceptance(bob.await("INVITE"), bob.LocalAddr()))
			bob.await("ACK")
			inDialog := rewritten(invite, "To: <sip:mcptt@example.org>", "To: "+field(chief.await("SIP/2.0 200"), "To"), "z9hG4bK-", "z9hG4bK-2")
			head, _, _ := strings.Cut(inDialog, "Content-Type")
			chief.send(n, strings.ReplaceAll(head, "INVITE", "ACK")+"\r\n")

			var listener *net.TCPListener
			switch tcp {
			case "taken":
				listener = must(net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.MustParseAddrPort(address))))
				defer listener.Close()
			case "dropped":
				dropTCP(t, address)
			}
			chief.send(n, rewritten(inDialog, "CSeq: 1", "CSeq: 2", "z9hG4bK-", "z9hG4bK-3", "</session-type>", "</session-type><emergency-ind>true</emergency-ind>"))
			if listener != nil {
				_ = listener.SetDeadline(time.Now().Add(patience))
				conn := must(listener.Accept())
				defer conn.Close()
				_ = conn.SetDeadline(time.Now().Add(patience))
				upgrade := awaitOnStream(bufio.NewReader(conn), "INVITE")
				wantAll(t, upgrade, "Via: SIP/2.0/TCP ", "emergency-ind")
				must(io.WriteString(conn, acceptance(upgrade, bob.LocalAddr())))
			} else {
				upgrade := bob.await("INVITE")
				wantAll(t, upgrade, "Via: SIP/2.0/UDP ", "emergency-ind")
				bob.send(n, acceptance(upgrade, bob.LocalAddr()))
			}
			for field(chief.await("SIP/2.0 200"), "CSeq") != "2 INVITE" {
				continue // It is a copy of the first.
			}
			wantAll(t, n.ask("replay", "--call", n.history()[0].ID), "too large for UDP", problem)
		})
	}
}

// connection is erin's, who proves a password.
type connection struct {
	net.Conn
	in *bufio.Reader
}

func connectAsErin(t *testing.T, n *node) connection {
	conn := must((&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).Dial("tcp", n.sip))
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	return connection{conn, bufio.NewReader(conn)}
}

// prove sends a request, and sends it again with credentials under the next number.
func (c connection) prove(request string, cseq int) {
	numbered := func(cseq int, more string) string {
		return rewritten(request, "CSeq: 1", fmt.Sprint(more, "CSeq: ", cseq), "z9hG4bK", fmt.Sprint("z9hG4bK", cseq), "SIP/2.0/UDP", "SIP/2.0/TCP", "alice", "erin")
	}
	must(io.WriteString(c, numbered(cseq, "")))
	challenge, words := must(digest.ParseChallenge(field(awaitOnStream(c.in, "SIP/2.0 401"), "WWW-Authenticate"))), strings.Fields(request)
	proof := must(digest.Digest(challenge, digest.Options{Method: words[0], URI: words[1], Count: cseq, Username: "erin", Password: "a-long-password"}))
	must(io.WriteString(c, numbered(cseq+1, "Authorization: "+proof.String()+"\r\n")))
}

func TestACallerWhoReconnectsGetsTheAnswer(t *testing.T) {
	t.Parallel()
	bob := newPeer(t, freeAddress(t, "127.0.0.1"))
	n := serve(t, "127.0.0.1", configFor("sip:bob@"+bob.LocalAddr().String()+";transport=udp",
		`  - {id: "sip:erin@mcptt.example.org", identity: "sip:erin@example.org", password: a-long-password, allow: [private-call]}
registrar: {expires: 5m}
`))
	behindNAT := []string{bob.LocalAddr().String(), "192.168.1.9:5060"}
	register := rewritten(bob.request("REGISTER", "registration"), append(behindNAT, "To: <sip:mcptt", "To: <sip:erin", "Content-Type: multipart/mixed;boundary=part\r\n", "")...)
	first, second := connectAsErin(t, n), connectAsErin(t, n)
	first.prove(register, 1)
	awaitOnStream(first.in, "SIP/2.0 200")
	first.prove(rewritten(bob.request("INVITE", "call"), behindNAT...), 3)
	invite := bob.await("INVITE")

	second.prove(register, 5) // The first connection stays open, as one that has died does.
	awaitOnStream(second.in, "SIP/2.0 200")
	bob.send(n, acceptance(invite, bob.LocalAddr()))
	wantAll(t, awaitOnStream(second.in, "SIP/2.0 200"), "CSeq: 4 INVITE")
}
