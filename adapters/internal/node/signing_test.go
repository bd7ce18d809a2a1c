package node

import (
	"cmp"
	"crypto/ed25519"
	"crypto/md5" //nolint:gosec // RFC 3261 has it.
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/events"
)

// The commands of a flow that sign in, and that change the users.

var issuerKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

func issuerFile(t testing.TB) string {
	der, _ := x509.MarshalPKIXPublicKey(issuerKey.Public())
	path := filepath.Join(t.TempDir(), "issuer.pem")
	if err := os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// tokenOf returns the token of a user, or with "forged" one of bob's that the issuer has not signed.
func tokenOf(user string) string {
	encode := base64.RawURLEncoding.EncodeToString
	signed := encode([]byte(`{"alg":"EdDSA"}`)) + "." + encode(fmt.Appendf(nil,
		`{"iss":"https://id.example.org","exp":4102444800,"scope":"openid 3gpp:mc:ptt_service","mcptt_id":%q}`, idOf(strings.Replace(user, "forged", "bob", 1))))
	signature := ed25519.Sign(issuerKey, []byte(signed))
	if user == "forged" {
		signature[0]++
	}
	return signed + "." + encode(signature)
}

func (r *scripted) signInInfo(o options) (info string) {
	if o["token"] != "" {
		info = `<mcptt-access-token type="Normal"><mcpttString>` + tokenOf(o["token"]) + `</mcpttString></mcptt-access-token>`
	}
	if o["token"]+o["client"] != "" {
		info += "<mcptt-client-id>urn:uuid:" + cmp.Or(o["client"], o["for"], r.radio) + "</mcptt-client-id>"
	}
	return info
}

func (r *scripted) outside(method string, o options) *text {
	if r.callID == "" {
		r.transport = o["transport"]
		r.dial(strings.ToLower(method) + "-" + r.name)
	}
	identity := "<sip:" + cmp.Or(o["as"], r.radio) + "@example.org>"
	return r.request(method).set("From: "+identity+";tag=x", "To: "+identity, "P-Asserted-Identity: "+identity, "Expires: "+cmp.Or(o["expires"], "600"))
}

// register is a radio's own REGISTER, or with for= a core's on a client's behalf.
func (r *scripted) register(o options, info string) *text {
	m := r.outside("REGISTER", o).set(r.contact())
	if o["for"] == "" {
		return m.carry(infoPart(r.signInInfo(o) + info))
	}
	identity, device := "<sip:"+o["for"]+"@example.org>", cmp.Or(o["client"], o["for"])
	own := (&text{start: "REGISTER sip:example.org SIP/2.0"}).set("Via: SIP/2.0/UDP "+device+".invalid;branch=z9hG4bK1", "From: "+identity+";tag=x", "To: "+identity,
		"Call-ID: "+device, "CSeq: "+cmp.Or(o["cseq"], m.cseq())+" REGISTER", `Authorization: Digest response="spent-answer"`,
		"Contact: <sip:"+device+".invalid>"+map[bool]string{true: ";+g.3gpp.mcptt"}[o["tags"] == ""]).carry(infoPart(r.signInInfo(o) + info))
	m.set("To: "+identity, "Contact: <sip:"+addresses[r.radio]+">")
	if o["expires"] == "0" || o["body"] == "none" {
		return m
	}
	ok := part{}
	if o["also"] != "" {
		ok = part{"message/sip", "SIP/2.0 200 OK\r\nP-Associated-URI: " + identity + ", <" + o["also"] + ">\r\n\r\n"}
	}
	return m.carry(ok, part{"message/sip", string(own.bytes())})
}

func (r *scripted) publish(o options, info string) *text {
	m, settings := r.outside("PUBLISH", o).set("Event: poc-settings"), part{}
	if o["mode"] != "" {
		settings = part{"application/poc-settings+xml", `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="any"><am-settings><answer-mode>` +
			o["mode"] + `</answer-mode></am-settings></entity></poc-settings>`}
	}
	var tags []string
	for _, heard := range r.heard {
		if tag := heard.get("SIP-ETag"); tag != "" {
			tags = append(tags, tag)
		}
	}
	switch o["etag"] {
	case "last":
		m.set("SIP-If-Match: " + tags[len(tags)-1])
	case "first":
		m.set("SIP-If-Match: " + tags[0])
	}
	return m.carry(infoPart(r.signInInfo(o)+info), settings)
}

var nonceIn = regexp.MustCompile(`nonce="([^"]+)"`)

// authorise answers the last challenge to any side of a radio, as RFC 7616 §3.4.1 says.
func (f *flow) authorise(r *scripted, m *text, o options) {
	if o["auth"] != "replayed" {
		f.count++
		hash, algorithm := func(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) }, "SHA-256"
		if o["auth"] == "md5" {
			hash, algorithm = func(s string) string { return fmt.Sprintf("%x", md5.Sum([]byte(s))) }, "MD5" //nolint:gosec // RFC 3261 has it.
		}
		name, uri := cmp.Or(o["user"], r.radio), strings.Fields(m.start)[1]
		password, nonce := "password-of-"+cmp.Or(map[bool]string{true: "another"}[o["auth"] == "wrong"], name), f.nonces[r.radio]
		answer := hash(fmt.Sprintf("%s:%s:%08x:c:auth:%s", hash(name+":example.org:"+password), nonce, f.count, hash(m.method()+":"+uri)))
		f.authorization = fmt.Sprintf(`Authorization: Digest username=%q, realm="example.org", nonce=%q, uri=%q, response=%q, algorithm=%s, qop=auth, nc=%08x, cnonce="c"`,
			name, nonce, uri, answer, algorithm, f.count)
		f.secrets = append(f.secrets, answer)
	}
	m.set(f.authorization)
}

// administer reports false for a command that changes no user.
func (f *flow) administer(words, indented []string) bool {
	n, by := f.here().node, events.ChangeRequested{Operator: "admin", Via: "api"}
	var err error
	switch words[0] {
	case "disable", "enable":
		_, err = n.Change(f.t.Context(), by, roster.Disable(idOf(words[1]), words[0] == "disable"))
	case "reload":
		_, err = n.Reload(f.t.Context(), events.ChangeRequested{Via: "SIGHUP"}, configWith(f.t, strings.Join(indented, "\n")))
	case "project":
		f.here().currentViews()
	default:
		return false
	}
	if err != nil {
		f.tell("error %v", err)
	}
	return true
}

// wantNoSecrets searches the log.
func (f *flow) wantNoSecrets() {
	for _, r := range f.audit.records {
		secrets := append([]string{"password-of-", "spent-answer", strings.Split(tokenOf("bob"), ".")[0]}, f.secrets...)
		if slices.ContainsFunc(secrets, func(secret string) bool { return strings.Contains(string(r.Stored), secret) }) {
			f.t.Errorf("a credential is in:\n%s", r.Stored)
		}
	}
}

func describeSignIn(e events.Event) (details string, notable bool) {
	brief := strings.NewReplacer("sip:", "", "@mcptt.example.org", "", "@example.org", "", "urn:uuid:", "").Replace
	switch e := e.(type) {
	case events.Registered:
		details = fmt.Sprint(e.Identity, " at ", cmp.Or(e.Core, e.Hop.Source()), " until ", e.Until.Sub(dawn))
	case events.Deregistered:
		details = e.Identity
	case events.SignedIn:
		details = e.User + " on " + e.Identity + ", client " + e.Client
	case events.BindingRenewed:
		details = fmt.Sprint(e.User, " until ", e.Until.Sub(dawn))
	case events.SignedOut:
		details = fmt.Sprint(e.User, ", client ", e.Client, ": ", e.Cause)
	case events.SettingsPublished:
		details = fmt.Sprint(e.User, " ", e.AnswerMode)
	case events.SettingsRemoved:
		details = e.User
	case events.UserSet, events.UserRemoved, events.UserDisabled, events.UserEnabled:
		details = roster.Concerns(e)
	case events.LegFailedOver:
		details = e.Server.Remote
	}
	return brief(details), details != ""
}
