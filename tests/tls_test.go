package tests

import (
	"bufio"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/internal/outside"
)

func (a authority) client() *tls.Config {
	c := &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	c.RootCAs.AppendCertsFromPEM(must(os.ReadFile(a.ca)))
	return c
}

func nextMessage(in *bufio.Reader) (message string, err error) {
	for line := ""; line != "\r\n" && err == nil; message += line {
		line, err = in.ReadString('\n')
	}
	length, _ := strconv.Atoi(field(message, "Content-Length"))
	body := make([]byte, length)
	if err == nil {
		_, err = io.ReadFull(in, body)
	}
	return message + string(body), err
}

// overOpenSSL sends a request with s_client, and returns the response: none if the handshake failed.
func overOpenSSL(t *testing.T, address, request string, args ...string) string {
	cmd := exec.CommandContext(t.Context(), outside.Tool(t, "openssl"), append([]string{"s_client", "-quiet", "-verify_return_error", "-connect", address}, args...)...)
	cmd.Stdin = strings.NewReader(request)
	out := must(cmd.StdoutPipe())
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	response, _ := nextMessage(bufio.NewReader(out))
	_, _ = cmd.Process.Kill(), cmd.Wait() // It would stay connected.
	return response
}

func TestPeersAreKnownByTheirCertificates(t *testing.T) {
	t.Parallel()
	own, core, other, forged := newAuthority(t), newAuthority(t, "core.example.org"), newAuthority(t, "other.example.org"), newAuthority(t, "core.example.org")
	id, secure := newIssuer(t, "k"), freeAddress(t, "127.0.0.1")
	authorities := writeFile(t, "ca.pem", string(must(os.ReadFile(core.ca)))+string(must(os.ReadFile(other.ca))))
	serve(t, "127.0.0.1", strings.Replace(unbound(id.setting()), `127.0.0.1/32`, "tls:core.example.org", 1),
		"--sip-tls", secure, "--tls-cert", own.cert, "--tls-key", own.key, "--tls-ca", authorities)
	for name, c := range map[string]struct {
		args []string
		want string
	}{
		"the core":            {[]string{"-cert", core.cert, "-key", core.key}, "SIP/2.0 200"},
		"no certificate":      {nil, "SIP/2.0 403"},
		"another name":        {[]string{"-cert", other.cert, "-key", other.key}, "SIP/2.0 403"},
		"another's signature": {[]string{"-cert", forged.cert, "-key", forged.key}, ""},
		"TLS 1.1":             {[]string{"-cert", core.cert, "-key", core.key, "-tls1_1", "-cipher", "DEFAULT:@SECLEVEL=0"}, ""},
	} {
		got := overOpenSSL(t, secure, signingIn("PUBLISH", "erin", id.token("erin"), "127.0.0.1"), append(c.args, "-CAfile", own.ca)...)
		if fmt.Sprintf("%.11s", got) != c.want {
			t.Errorf("%s got %q", name, got)
		}
	}
}

func TestAClientIsCalledOverItsOwnTLSConnection(t *testing.T) {
	t.Parallel()
	own, next, secure, https := newAuthority(t), newAuthority(t), freeAddress(t, "127.0.0.1"), freeAddress(t, "127.0.0.1")
	alice := newRadio(t, "alice")
	n := serve(t, "127.0.0.1", configOf("", alice)+
		`  - {id: "sip:erin@mcptt.example.org", identity: "sip:erin@example.org", password: erins-long-password, answer-mode: manual, allow: [private-call-participation]}`,
		"--sip-tls", secure, "--https", https, "--tls-cert", own.cert, "--tls-key", own.key)
	conn := must(tls.DialWithDialer(&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}, "tcp", secure, own.client()))
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	in := bufio.NewReader(conn)
	register := func(cseq int, more string) string {
		fmt.Fprint(conn, crlf(fmt.Sprintf("REGISTER sip:example.org SIP/2.0\nVia: SIP/2.0/TLS 10.0.0.7;branch=z9hG4bK%[1]d\nFrom: <sip:erin@example.org>;tag=x\n"+
			"To: <sip:erin@example.org>\nCall-ID: r\nCSeq: %[1]d REGISTER\nContact: <sips:erin@10.0.0.7>\n%sContent-Length: 0\n\n", cseq, more)))
		return must(nextMessage(in))
	}
	nonce := regexp.MustCompile(`nonce="(.*?)"`).FindStringSubmatch(register(1, ""))[1]
	hash := func(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) }
	answer := hash(hash("erin:example.org:erins-long-password") + ":" + nonce + ":00000001:c:auth:" + hash("REGISTER:sip:example.org"))
	credentials := fmt.Sprintf(`Authorization: Digest username="erin",realm="example.org",nonce=%q,uri="sip:example.org",response=%q,algorithm=SHA-256,qop=auth,nc=00000001,cnonce="c"`+"\n", nonce, answer)
	wantAll(t, register(2, credentials), "SIP/2.0 200 ")
	wantAll(t, register(3, credentials), "SIP/2.0 401 ", "stale=true")

	// New files take effect on new connections, and leave this one alone. A pair that does not match changes nothing.
	ready := func(a authority) bool {
		response, err := (&http.Client{Transport: &http.Transport{TLSClientConfig: a.client(), DisableKeepAlives: true}}).Get("https://" + https + "/readyz")
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	}
	if err := os.Rename(next.cert, own.cert); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the node to see the mismatch", func() bool { return ready(own) && strings.Contains(n.printed(), "the old ones stay") })
	if err := os.Rename(next.key, own.key); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the new certificate", func() bool { return ready(next) })
	must(tls.Dial("tcp", secure, next.client())).Close()

	alice.sendCall(n.sip, private, "erin")
	invite := must(nextMessage(in))
	wantAll(t, invite, "INVITE sips:erin@10.0.0.7 ", "Via: SIP/2.0/TLS "+secure)
	if !regexp.MustCompile(`\nContact: <sips:[^@>]+@` + regexp.QuoteMeta(secure) + `>`).MatchString(invite) { // RFC 3261 §8.1.1.8.
		t.Errorf("there is no SIPS Contact in\n%s", invite)
	}
	must(conn.Write(okTo(invite, "sips:erin@10.0.0.7", alice.sdp())))
	wantAll(t, must(nextMessage(in)), "ACK sips:erin@10.0.0.7 ")
	alice.awaitMessage("SIP/2.0 200")
	n.wantNowhere("long-password", answer)
}
