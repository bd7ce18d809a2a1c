package auth

import (
	"crypto/md5" //nolint:gosec // RFC 3261 has it.
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/events"
)

func sha256Of(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) }
func md5Of(s string) string    { return fmt.Sprintf("%x", md5.Sum([]byte(s))) } //nolint:gosec // See the import.

func registerBy(userAgent string) Attempt {
	return Attempt{In: &events.RequestReceived{
		Source:  events.Hop{Remote: "192.0.2.1:5060"},
		Request: events.Message{Method: "REGISTER", UserAgent: userAgent, From: events.Party{Address: "<sip:erin@example.org>"}},
	}}
}

// answer takes a challenge and answers it. Each old text is replaced by the new one after it, also where it is hashed.
func (b *bench) answer(hash func(string) string, changes ...string) events.DigestOutcome {
	a, edit := registerBy(""), strings.NewReplacer(changes...).Replace
	nonce := b.Check(a, b.registrar, noon).Challenge.Nonce
	response := hash(hash(edit("erin:example.org:right")) + ":" + nonce + edit(":0000000a:c:auth:") + hash("REGISTER:sip:a,b@h"))
	value := edit(`Digest username="erin", realm="example.org", nonce="%s", uri="sip:a,b@h", algorithm=SHA-256, qop=auth, nc=0000000a, cnonce="c", response="%s"`)
	a.Authorizations = []string{fmt.Sprintf(value, nonce, response)}
	return b.Check(a, b.registrar, noon).Outcome
}

func TestEverySpellingOfCredentials(t *testing.T) {
	for name, changes := range map[string][]string{
		"plain":                 nil,
		"tabs":                  {" ", "\t"},
		"no spaces":             {", ", ","},
		"spaces everywhere":     {", ", " \t, ", "=", " =\t"},
		"capitals in names":     {"Digest", "dIGEST", "username", "Username", "realm", "REALM", "nonce", "Nonce", "qop", "QoP", "nc=", "NC="},
		"capitals in values":    {"auth", "AUTH", "0000000a", "0000000A", "SHA-256", "sha-256"},
		"quoted tokens":         {"=auth", `="auth"`, "=SHA-256", `="SHA-256"`, "=0000000a", `="0000000a"`},
		"escapes":               {`"erin"`, `"e\rin"`},
		"other parameters":      {", qop", `, x-1="a\", nc=1", opaque="", ,y=z, qop`},
		"an @ after the name":   {"erin", "erin@"},
		"the name with domain":  {"erin", "erin@EXAMPLE.org"},
		"the name as a SIP URI": {"erin", "sip:erin@example.org"},
	} {
		if got := newBench(t, "").answer(sha256Of, changes...); got != events.DigestProved {
			t.Errorf("%s: %s", name, got)
		}
		if got := newBench(t, "").answer(sha256Of, append(changes, "right", "guess")...); got != events.DigestWrong {
			t.Errorf("%s, with a wrong password: %s", name, got)
		}
	}
	for _, changes := range [][]string{{"Digest", "Basic"}, {"Digest ", "Digest"}, {"0000000a", "00000000"}, {"0000000a", "-000000a"}, {"auth", "auth-int"}} {
		if got := newBench(t, "").answer(sha256Of, changes...); got != events.DigestAbsent {
			t.Errorf("%q: %s", changes, got)
		}
	}
}

// The MCOP SDK names the algorithm of the last challenge, and hashes with MD5.
func TestAnMD5AnswerUnderAnyName(t *testing.T) {
	for _, c := range []struct {
		offered, named string
		want           events.DigestOutcome
	}{
		{"SHA-256, MD5", "MD5", events.DigestProved},
		{"MD5, SHA-256", "SHA-256", events.DigestProved},
		{"SHA-256", "SHA-256", events.DigestWrong},
		{"SHA-256", "MD5", events.DigestAbsent},
	} {
		if got := newBench(t, ", algorithms: ["+c.offered+"]").answer(md5Of, "SHA-256", c.named); got != c.want {
			t.Errorf("%+v: %s", c, got)
		}
	}
}

func TestTheStrongerOfTwoAnswersCounts(t *testing.T) {
	const rest = `realm="example.org", qop=auth, nc=00000001, cnonce="c"`
	both := []string{"Digest " + rest, "Digest algorithm=SHA-256, " + rest}
	for range 2 {
		if c := credentialsFor(newBench(t, "").registrar, both); c.algorithm != "SHA-256" {
			t.Errorf("%s is taken of %q", c.algorithm, both)
		}
		slices.Reverse(both)
	}
}

func TestWhatEachClientIsOffered(t *testing.T) {
	for _, c := range [][3]string{
		{"", "", "SHA-256 MD5"},
		{"", "IM-client/OMA1.0 doubango", "SHA-256 MD5"},
		{"", "sipsak 0.9.8.1", "MD5"},
		{"", "baresip v1.0.0 (x86_64/linux)", "MD5"},
		{"", "Baresip v3.11.0", "MD5"},
		{"", "baresip v3.12.0 (x86_64/Linux)", "SHA-256 MD5"},
		{"", "baresip v4.0.0", "SHA-256 MD5"},
		{", md5-agents: [OldPhone]", "oldphone/2.1", "MD5"},
		{", md5-agents: [OldPhone]", "sipsak 0.9.8.1", "MD5"},
		{", md5-agents: [OldPhone]", "NewPhone/1", "SHA-256 MD5"},
		{", algorithms: [SHA-256]", "sipsak 0.9.8.1", "SHA-256"},
		{", algorithms: [MD5, SHA-256]", "", "MD5 SHA-256"},
	} {
		b := newBench(t, c[0])
		if got := strings.Join(b.Check(registerBy(c[1]), b.registrar, noon).Challenge.Algorithms, " "); got != c[2] {
			t.Errorf("%q: %s", c, got)
		}
	}
}
