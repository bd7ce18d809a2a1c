package tests

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/mcptt/mcptt/internal/outside"
)

// unbound has erin and frank, who must sign in.
func unbound(more string) string {
	return configFor("sip:bob@127.0.0.1", `  - {id: "sip:erin@mcptt.example.org", allow: &usual [private-call, manual-commencement, private-call-participation]}
  - {id: "sip:frank@mcptt.example.org", allow: *usual}
`+more)
}

func (p *peer) signIn(n *node, method, user, token string) string {
	p.t.Helper()
	p.send(n, signingIn(method, user, token, p.LocalAddr().String()))
	return p.await("SIP/2.0 ")
}

// daemon runs a program until the test ends, and returns once it listens.
func daemon(t testing.TB, address, tool string, args ...string) {
	t.Helper()
	cmd := exec.Command(outside.Tool(t, tool), args...)
	output := must(os.Create(filepath.Join(t.TempDir(), tool)))
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = output, output, diesWithUs
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_, _ = cmd.Process.Signal(syscall.SIGTERM), cmd.Wait() // How it ends does not matter.
		if output.Close(); t.Failed() {
			t.Logf("%s printed:\n%s", tool, must(os.ReadFile(output.Name())))
		}
	})
	eventually(t, tool+" to listen", func() bool { return listens(address) })
}

func portIn(address string) string { return address[strings.LastIndex(address, ":")+1:] }

func TestBehindKamailio(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			// The first server that DNS names is silent on UDP, and refuses TCP.
			dead, core, dns := newPeer(t, freeAddress(t, "127.0.0.1")).LocalAddr().String(), freeAddress(t, "127.0.0.1"), freeAddress(t, "127.0.0.1")
			srv := "--srv-host=_sip._" + transport + ".core.example.org,host.example.org,"
			daemon(t, dns, "dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--bind-interfaces", "--listen-address=127.0.0.1",
				"--port="+portIn(dns), "--local=/#/", "--host-record=host.example.org,127.0.0.1", srv+portIn(dead)+",1", srv+portIn(core)+",2")
			id := newIssuer(t, "k")
			n := serve(t, "127.0.0.1", unbound(id.setting()+"outbound-proxy: sip:core.example.org\n"), "--dns", dns)
			daemon(t, core, "kamailio", "-DD", "-f", must(filepath.Abs("testdata/kamailio.cfg")), "-Y", t.TempDir(), "-l", "udp:"+core, "-l", "tcp:"+core,
				"-A", fmt.Sprintf(`SERVICE="sip:%s;transport=%s"`, n.sip, transport))

			// The clients are at an address that the service does not trust.
			front, erin, frank := &node{sip: core}, newPeer(t, "127.0.0.2:0"), newPeer(t, freeAddress(t, "127.0.0.2"))
			wantAll(t, erin.signIn(n, "PUBLISH", "erin", id.token("erin")), "SIP/2.0 403 ", `"101 `)
			wantAll(t, erin.signIn(front, "PUBLISH", "erin", id.token("erin")), "SIP/2.0 200 ", "SIP-ETag: ")
			wantAll(t, frank.signIn(front, "REGISTER", "frank", id.token("frank")), "SIP/2.0 200 ")
			eventually(t, "the third-party REGISTER", func() bool {
				_, user := n.get("/api/v1/users/sip:frank@mcptt.example.org", token)
				return strings.Contains(user, `"method":"REGISTER"`)
			})
			wantAll(t, frank.signIn(front, "PUBLISH", "frank", id.token("frank")), "SIP/2.0 200 ")
			frank.Close()

			called := callee(t, benchCallee, frank.LocalAddr().String(), "-m", "2")
			for range 2 {
				succeed(dial(t, "../bench/caller.xml", erin.LocalAddr().String(), core, "erin", "frank"))
			}
			succeed(called)
			for i, c := range n.history() {
				timeline := n.ask("replay", "--call", c.ID)
				if failedOver := regexp.MustCompile(dead + ".* has failed").MatchString(timeline); failedOver != (i == 0) || c.State != "ended" {
					t.Errorf("only the first call should wait for the dead server:\n%s", timeline)
				}
			}
			n.judge()
			n.wantNowhere(id.issuedTokens...)
		})
	}
}

func TestKeysOfAnOpenIDProviderRotate(t *testing.T) {
	t.Parallel()
	old, next := newIssuer(t, "old"), newIssuer(t, "next")
	var published atomic.Value
	published.Store(old.jwk())
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/keys" {
			fmt.Fprintf(w, `{"keys":[%s]}`, published.Load())
		} else {
			fmt.Fprintf(w, `{"issuer":%q,"jwks_uri":"http://%s/keys"}`, issuerName, r.Host)
		}
	}))
	defer provider.Close()
	n := serve(t, "127.0.0.1", unbound(fmt.Sprintf("tokens: {issuer: %q, keys: %q}", issuerName, provider.URL+"/.well-known/openid-configuration")))
	client := newPeer(t, "127.0.0.1:0")
	want := func(id *issuer, status string) {
		t.Helper()
		wantAll(t, client.signIn(n, "PUBLISH", "erin", id.token("erin")), "SIP/2.0 "+status)
	}
	want(old, "200")
	want(next, "403")
	published.Store(next.jwk())
	want(next, "200")
	want(old, "403")
	provider.Close()
	want(old, "403")
	want(next, "200")
	n.wantNowhere(append(old.issuedTokens, next.issuedTokens...)...)
}

func TestOtherVendorsSignIn(t *testing.T) {
	t.Parallel()
	core := newPeer(t, "127.0.0.1:0")
	n := serve(t, "127.0.0.1", configFor("sip:b@127.0.0.1", `
  - {id: "tel:+82510002001", identity: "sip:6505550769@example.com", allow: private-call-participation}`))
	sample := func(name string) string {
		text := strings.ReplaceAll(string(must(os.ReadFile(outside.Reference(t, "samples/"+name)))), "\r\n", "\n")
		head, body, _ := strings.Cut(crlf(text), "\r\n\r\n")
		// Every address becomes one on loopback, of the same length.
		body = regexp.MustCompile(`\b(172\.21|192\.168|10\.189)\.`).ReplaceAllStringFunc(body, func(s string) string { return "127.00000"[:len(s)-1] + "." })
		return strings.NewReplacer("172.21.0.9", "127.0.0.1", "192.168.1.21", "127.0.0.1", "10.10.1.21", "127.0.0.1", "sprout:5054;transport=tcp", core.LocalAddr().String(),
			"mcptt_psi@ptt.cims.example.kr", "mcptt@example.org", "Max-Forwards", "P-Asserted-Identity: <sip:6505550769@example.com>\r\nMax-Forwards",
		).Replace(head) + "\r\n\r\n" + body
	}
	core.send(n, sample("clearwater-third-party-register.sip"))
	wantAll(t, core.await("SIP/2.0 "), "SIP/2.0 200 ", "Expires: 300\r\n")
	core.send(n, sample("cims-publish-settings.sip"))
	core.await("SIP/2.0 412 ")
	core.send(n, strings.NewReplacer("SIP-If-Match: poc-etag-1\r\n", "", "poc-p2", "anew").Replace(sample("cims-publish-settings.sip")))
	published := core.await("SIP/2.0 200 ")
	wantAll(t, published, "Expires: 4294967295\r\n")
	core.send(n, strings.Replace(sample("cims-publish-remove.sip"), "poc-etag-1", field(published, "SIP-ETag"), 1))
	wantAll(t, core.await("SIP/2.0 "), "SIP/2.0 200 ", "Expires: 0\r\n")
	n.wantNowhere("f9fd5bf8eb2811585ba472be81754174")
}

func TestStandaloneWithSIPp(t *testing.T) {
	t.Parallel()
	// SIPp knows only MD5, and reads only the first challenge.
	n := serve(t, "127.0.0.1", configFor("sip:bob@127.0.0.1", `
  - {id: "sip:erin@mcptt.example.org", identity: "sip:erin@example.org", password: erins-long-password, allow: [private-call]}
  - {id: "sip:frank@mcptt.example.org", identity: "sip:frank@example.org", password: franks-long-password, answer-mode: manual, allow: [private-call-participation]}
registrar: {algorithms: [MD5, SHA-256]}`))
	frank := freeAddress(t, "127.0.0.2")
	registering := startSIPp(t, "DigestRegister", frank, "-inf", writeFile(t, "frank.csv", "SEQUENTIAL\nfrank\n"), "-au", "frank", "-ap", "franks-long-password",
		"-trace_msg", "-message_file", "messages", n.sip)
	succeed(registering)
	answer := regexp.MustCompile(`response="(\w+)"`).FindSubmatch(must(os.ReadFile(filepath.Join(registering.cmd.Dir, "messages"))))[1]

	called := callee(t, benchCallee, frank, "-m", "2")
	for _, transport := range []string{"u1", "t1"} {
		succeed(dial(t, "DigestCaller", "127.0.0.3:0", n.sip, "erin", "frank", "-t", transport, "-au", "erin", "-ap", "erins-long-password"))
	}
	succeed(called)
	n.judge()
	n.wantNowhere("long-password", string(answer))
}

func TestSignInOnOneNodeAndCallThroughAnother(t *testing.T) {
	t.Parallel()
	id := newIssuer(t, "k")
	c := newCluster(t, unbound(withSecret+id.setting()))
	for _, n := range c {
		n.sip = freeAddress(t, "127.0.0.1")
	}
	c.start()
	frank := newPeer(t, "127.0.0.1:0")
	wantAll(t, frank.signIn(c[2], "PUBLISH", "frank", id.token("frank")), "SIP/2.0 200 ")
	erin, erinsToken := newRadio(t, "erin"), id.token("erin")
	go func() {
		for buffer := make([]byte, 8192); ; {
			length, from, err := frank.ReadFrom(buffer)
			if err != nil {
				return
			}
			if !strings.HasPrefix(string(buffer[:length]), "ACK") {
				_, _ = frank.WriteTo(okTo(string(buffer[:length]), "sip:frank@"+frank.LocalAddr().String(), erin.sdp()), from.(*net.UDPAddr))
			}
		}
	}()
	wantAll(t, newPeer(t, "127.0.0.1:0").signIn(c[0], "REGISTER", "erin", erinsToken), "SIP/2.0 200 ")
	erin.call(c[1].sip, private, "frank")

	// A change at one node is every node's, and names who made it.
	status, user := c[2].request(http.MethodPost, "/api/v1/users/sip:erin@mcptt.example.org/disable", token)
	if status != http.StatusOK {
		t.Fatal(status, user)
	}
	erin.await("BYE", func() bool { return strings.HasPrefix(erin.messages[len(erin.messages)-1], "BYE") })
	for _, n := range c {
		_, user = n.get("/api/v1/users/sip:erin@mcptt.example.org", token)
		_, changes := n.get("/api/v1/history/changes", token)
		wantAll(t, user+changes, `"disabled":true`, `"clients":[]`, `"node":"c","operator":"duty","via":"api","type":"UserDisabled"`)
	}
}
