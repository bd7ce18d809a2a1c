package tests

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const issuerName = "https://id.example.org"

// issuer signs access tokens with OpenSSL.
type issuer struct {
	t            testing.TB
	id           string
	key, public  string // Paths.
	issuedTokens []string
}

func newIssuer(t testing.TB, id string) *issuer {
	dir := t.TempDir()
	i := &issuer{t: t, id: id, key: filepath.Join(dir, "key.pem"), public: filepath.Join(dir, "public.pem")}
	run(t, "openssl", "genpkey", "-quiet", "-algorithm", "RSA", "-out", i.key)
	run(t, "openssl", "pkey", "-in", i.key, "-pubout", "-out", i.public)
	return i
}

func (i *issuer) setting() string {
	return fmt.Sprintf("tokens: {issuer: %q, keys: %q}\n", issuerName, i.public)
}

var base64URL = base64.RawURLEncoding.EncodeToString

func (i *issuer) jwk() string {
	modulus := strings.TrimSpace(strings.TrimPrefix(run(i.t, "openssl", "rsa", "-in", i.key, "-noout", "-modulus"), "Modulus="))
	return fmt.Sprintf(`{"kty":"RSA","kid":%q,"use":"sig","e":"AQAB","n":%q}`, i.id, base64URL(must(hex.DecodeString(modulus))))
}

func (i *issuer) token(user string) string {
	signed := base64URL(fmt.Appendf(nil, `{"alg":"RS256","kid":%q}`, i.id)) + "." + base64URL(fmt.Appendf(nil,
		`{"iss":%q,"exp":%d,"scope":"openid 3gpp:mc:ptt_service","client_id":"app","mcptt_id":"sip:%s@mcptt.example.org"}`, issuerName, time.Now().Unix()+600, user))
	_, signature, _ := strings.Cut(run(i.t, "openssl", "dgst", "-sha256", "-hex", "-sign", i.key, writeFile(i.t, "signed", signed)), "= ")
	token := signed + "." + base64URL(must(hex.DecodeString(strings.TrimSpace(signature))))
	i.issuedTokens = append(i.issuedTokens, strings.Split(token, ".")[1:]...)
	return token
}

// signingIn returns a REGISTER or a PUBLISH that has a token.
func signingIn(method, user, token, from string) string {
	body := "--b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n" + `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` +
		`<mcptt-access-token type="Normal"><mcpttString>` + token + `</mcpttString></mcptt-access-token>` +
		`<mcptt-client-id type="Normal"><mcpttString>urn:uuid:` + user + `</mcpttString></mcptt-client-id></mcptt-Params></mcpttinfo>` + "\r\n"
	if method == "PUBLISH" {
		body += "--b\r\nContent-Type: application/poc-settings+xml\r\n\r\n" +
			`<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="x"><am-settings><answer-mode>manual</answer-mode></am-settings></entity></poc-settings>` + "\r\n"
	}
	body += "--b--\r\n"
	return crlf(fmt.Sprintf(`%[1]s sip:mcptt@example.org SIP/2.0
Via: SIP/2.0/UDP %[3]s;branch=z9hG4bK%[4]d;rport
Max-Forwards: 70
From: <sip:%[2]s@example.org>;tag=x
To: <sip:%[2]s@example.org>
P-Asserted-Identity: <sip:%[2]s@example.org>
Call-ID: %[4]d
CSeq: 1 %[1]s
Contact: <sip:%[2]s@%[3]s>;+g.3gpp.mcptt
Event: poc-settings
Expires: 600
Content-Type: multipart/mixed;boundary=b
Content-Length: %[5]d

`, method, user, from, time.Now().UnixNano(), len(body))) + body
}

// wantNowhere stops the node, and searches its directory, what it has printed, and what its commands and API give out.
func (n *node) wantNowhere(secrets ...string) {
	n.t.Helper()
	_, users := n.get("/api/v1/users", token)
	_, changes := n.get("/api/v1/history/changes", token)
	out := users + changes + n.ask("calls", "--json")
	for _, c := range n.history() {
		out += n.ask("replay", "--call", c.ID, "--json")
	}
	n.stop()
	for place, text := range map[string]string{"the log": n.storedBytes(), "the process's log": n.printed(), "an export": out} {
		for _, secret := range secrets {
			if strings.Contains(text, secret) {
				n.t.Errorf("%q is in %s", secret, place)
			}
		}
	}
}
