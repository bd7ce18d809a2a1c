package tests

import (
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/internal/outside"
)

const benchCaller, benchCallee = "../bench/caller.xml", "../bench/callee.xml"

// TestFirstRun does what the greeting of a plain "mcptt serve" says to do.
func TestFirstRun(t *testing.T) {
	if !isFree("127.0.0.1:5070") {
		outside.Missing(t, "port 5070, where the example's bob is, is taken")
	}
	n := serve(t, "127.0.0.1", "")
	bob := callee(t, benchCallee, "127.0.0.1:5070")
	succeed(n.caller(benchCaller, "alice", "bob"), bob)

	exported := regexp.MustCompile(`export MCPTT_SERVER=(\S+) MCPTT_TOKEN=(\S+)`).FindStringSubmatch(n.printed())
	t.Setenv("MCPTT_SERVER", exported[1])
	t.Setenv("MCPTT_TOKEN", exported[2])
	wantAll(t, must(mcptt("calls")), "private", "ended", "alice", "bob")
}

func TestExampleUsersStayOnLoopback(t *testing.T) {
	t.Parallel()
	for _, flag := range []string{"--sip", "--http"} {
		_, err := mcptt("serve", "--data", t.TempDir(), flag, "0.0.0.0:0")
		wantAll(t, fmt.Sprint(err), "exit status 1", "loopback only")
	}
}

func TestCallsOnEveryTransport(t *testing.T) {
	t.Parallel()
	const calls = 50
	for _, host := range []string{"127.0.0.1", "::1"} {
		for name, c := range map[string]struct{ sipp, param string }{
			"UDP": {"u1", ";transport=udp"}, "TCP": {"t1", ";transport=tcp"},
			"TCP, by size": {"t1", ""}, "UDP, once TCP is refused": {"u1", ""},
		} {
			t.Run(name+" on "+host, func(t *testing.T) {
				t.Parallel()
				address, args := freeAddress(t, host), []string{"-t", c.sipp, "-m", fmt.Sprint(calls)}
				n := serve(t, host, configFor("sip:bob@"+address+c.param, ""))
				bob := callee(t, benchCallee, address, args...)
				succeed(n.caller(benchCaller, "alice", "bob", append(args, unhurried...)...), bob)

				history := n.history()
				for _, call := range history {
					if call.State != "ended" {
						t.Errorf("left over: %+v", call)
					}
				}
				if len(history) != calls {
					t.Errorf("the log has %d calls", len(history))
				}
			})
		}
	}
}

func TestScenarios(t *testing.T) {
	t.Parallel()
	address := freeAddress(t, "127.0.0.1")
	n := serve(t, "127.0.0.1", configFor("sip:bob@"+address, ""))
	for _, pair := range [][2]string{{"CallerCancels", "CalleeIsCancelled"}, {"CallerPracksAndHolds", "CalleeIsPrackedAndHeld"}} {
		bob := callee(t, pair[1], address)
		succeed(n.caller(pair[0], "alice", "bob"), bob)
	}
	succeed(n.caller("CallerIsRefused", "carol", "alice"))
	n.judge()
}

// peer is a bare UDP socket, for what SIPp cannot send.
type peer struct {
	t testing.TB
	net.PacketConn
}

func newPeer(t testing.TB, address string) *peer {
	p := &peer{t: t, PacketConn: must(net.ListenPacket("udp", address))}
	t.Cleanup(func() { p.Close() })
	return p
}

func (p *peer) send(n *node, message string) {
	must(p.WriteTo([]byte(message), must(net.ResolveUDPAddr("udp", n.sip))))
}

// await returns the first message that starts so.
func (p *peer) await(start string) string {
	p.t.Helper()
	_ = p.SetReadDeadline(time.Now().Add(patience))
	var others []string
	for buffer := make([]byte, 65536); ; {
		length, _, err := p.ReadFrom(buffer)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			p.t.Fatalf("no %q came, only %q", start, others)
		}
		if others = append(others, string(buffer[:length])); strings.HasPrefix(string(buffer[:length]), start) {
			return string(buffer[:length])
		}
	}
}

func TestAnotherVendorsInvite(t *testing.T) {
	t.Parallel()
	sample := string(must(os.ReadFile(outside.Reference(t, "samples/cims-private-invite.sip"))))
	caller, called := newPeer(t, "127.0.0.1:0"), newPeer(t, freeAddress(t, "127.0.0.1"))
	n := serve(t, "127.0.0.1", configFor("sip:b@127.0.0.1", `
  - {id: "tel:+82510002002", identity: "sip:called@example.org", contact: "sip:called@`+called.LocalAddr().String()+`",
     answer-mode: manual, allow: private-call-participation}`))

	// The new address is as long as the old, so Content-Length holds.
	caller.send(n, strings.NewReplacer(
		"10.10.1.21", "127.0.0.21", "mcptt_psi@ptt.cims.example.kr", "mcptt@example.org", "ptt.cims.example.kr", "example.org",
		"Max-Forwards", "P-Asserted-Identity: <sip:alice@example.org>\r\nMax-Forwards",
	).Replace(sample))
	wantAll(t, called.await("INVITE "), "<mcpttURI>tel:+82510002002</mcpttURI>", "a=fmtp:96 octet-align=1\r\n", "Answer-Mode: Manual")
	caller.await("SIP/2.0 100 ")
}

func TestBadInputIsAnsweredAndRecordedWithoutItsSecrets(t *testing.T) {
	t.Parallel()
	n, p := serve(t, "127.0.0.1", configFor("sip:b@127.0.0.1", "")), newPeer(t, "127.0.0.1:0")
	request := func(method, more string) string {
		return method + " sip:mcptt@example.org SIP/2.0\r\nv: SIP/2.0/UDP 127.0.0.1;rport;branch=z9hG4bK" + method +
			"\r\nf: <sip:a@h>;tag=1\r\nt: <sip:mcptt@example.org>\r\ni: call-" + method + "\r\nCSeq: 1 " + method +
			"\r\nAuthorization: Digest response=TOPSECRET\r\n" + more
	}
	p.send(n, "\xff\xfe not SIP at all, TOPSECRET")
	p.send(n, request("INVITE", "c: application/vnd.3gpp.mcptt-info+xml\r\n\r\n<!DOCTYPE a><a>TOPSECRET</a>"))
	wantAll(t, p.await("SIP/2.0 400 "), "DOCTYPE")
	p.send(n, request("DANCE", "\r\n"))
	p.await("SIP/2.0 501 ")
	p.send(n, request("OPTIONS", "\r\n"))
	p.await("SIP/2.0 200 ")

	n.stop()
	stored := n.storedBytes() + n.printed()
	wantAll(t, stored, "call-INVITE", "call-DANCE", "call-OPTIONS", "no response can be addressed")
	if strings.Contains(stored, "TOPSECRET") {
		t.Error("a credential is in the data directory or the process's log")
	}
}
