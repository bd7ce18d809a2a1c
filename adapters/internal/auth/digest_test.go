package auth

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/events"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

// The examples of RFC 7616 §3.9.1.
func TestPublishedAnswers(t *testing.T) {
	for algorithm, response := range map[string]string{
		"MD5": "8ca523f5e9506fed4657c9700eebdbec", "SHA-256": "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
	} {
		c := parseCredentials(`Digest username="Mufasa", realm="http-auth@example.org", uri="/dir/index.html", algorithm=` + algorithm +
			`, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", nc=00000001, cnonce="f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ", qop=auth, response="` + response + `"`)
		if !c.prove("GET", "Circle of Life") || c.prove("GET", "circle of life") || c.prove("PUT", "Circle of Life") {
			t.Errorf("%s: %+v", algorithm, c)
		}
	}
}

type bench struct {
	*Digests
	registrar *config.Registrar
	count     int
}

func newBench(t *testing.T, more string) *bench {
	c, err := config.Parse("test.yaml", []byte(`psi: {participating: "sip:mcptt@example.org"}
registrar: {devices: [{identity: "sip:erin@example.org", password: right}]`+more+"}"))
	if err != nil {
		t.Fatal(err)
	}
	return &bench{Digests: NewDigests([]byte("key")), registrar: &c.Registrar}
}

// try takes a challenge at an address, and answers it there.
func (b *bench) try(from, user, password string, at time.Time) events.DigestOutcome {
	b.count++
	a := Attempt{In: &events.RequestReceived{Source: events.Hop{Remote: from + ":5060"}, Request: events.Message{Method: "REGISTER", CSeq: uint32(b.count)}}}
	nonce := b.Check(a, b.registrar, at).Challenge.Nonce
	hash := func(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) }
	a.Authorizations = []string{fmt.Sprintf(`Digest username=%q, realm="example.org", nonce=%q, uri="u", algorithm=sha-256, qop="auth", nc=00000001, cnonce="c", response=%q`,
		user, nonce, hash(hash(user+":example.org:"+password)+":"+nonce+":00000001:c:auth:"+hash("REGISTER:u")))}
	return b.Check(a, b.registrar, at).Outcome
}

func TestGuessesFromElsewhereDoNotLockARadioOut(t *testing.T) {
	b := newBench(t, "")
	want := func(outcome events.DigestOutcome, from, user, password string, after time.Duration) {
		t.Helper()
		if got := b.try(from, user, password, noon.Add(after)); got != outcome {
			t.Errorf("%s from %s: %s, want %s", user, from, got, outcome)
		}
	}
	want(events.DigestProved, "192.0.2.1", "erin", "right", 0)
	for i := range ofIdentity.free {
		want(events.DigestWrong, fmt.Sprint("198.51.100.", i), "erin", "guess", 0)
	}
	want(events.DigestSlowed, "198.51.100.99", "erin", "right", 0)
	want(events.DigestProved, "192.0.2.1", "erin@example.org", "right", 0)
	want(events.DigestWrong, "198.51.100.99", "erin", "guess", ofIdentity.interval)
	want(events.DigestSlowed, "198.51.100.98", "erin", "guess", ofIdentity.interval)

	// One host of IPv6 has many addresses, and an account that does not exist has no empty password.
	for i := range ofNetwork.free {
		want(events.DigestWrong, fmt.Sprintf("[2001:db8::%x]", i), fmt.Sprint("user", i), "", 0)
	}
	want(events.DigestSlowed, "[2001:db8::ffff]", "another", "", 0)
}

func TestAnAlgorithmThatIsSwitchedOffIsChallenged(t *testing.T) {
	if got := newBench(t, ", algorithms: MD5").try("192.0.2.1", "erin", "right", noon); got != events.DigestAbsent {
		t.Error(got)
	}
}

func FuzzAuthorization(f *testing.F) {
	f.Add(`Digest username="erin", realm="example.org", nonce="AAAAAGmkQ0AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA", uri="u", qop=auth, nc=00000001, cnonce="c", response="0"`)
	f.Fuzz(func(t *testing.T, value string) {
		b := newBench(t, "")
		a := Attempt{In: &events.RequestReceived{Source: events.Hop{Remote: "192.0.2.1:1"}}, Authorizations: []string{value}}
		if b.Check(a, b.registrar, noon).Outcome == events.DigestProved {
			t.Error("proved without a challenge")
		}
	})
}

func TestALongNameIsNotKept(t *testing.T) {
	b := newBench(t, "")
	if got := b.try("192.0.2.1", strings.Repeat("x", 9000), "guess", noon); got != events.DigestWrong {
		t.Fatal(got)
	}
	for g := range b.guesses.debts {
		if len(g.identity) > nameMax {
			t.Errorf("%d bytes are kept", len(g.identity))
		}
	}
}
