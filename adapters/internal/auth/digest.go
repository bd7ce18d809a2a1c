// Package auth checks credentials: SIP digest, and access tokens. What it returns may be stored, and what it is given may not.
package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

const (
	nonceLife = 10 * time.Minute
	clockSkew = time.Minute // Between the nodes of a cluster.

	repeatLife = 32 * time.Second // For so long, the same bytes again are a retransmission.

	// Beyond usesMax the uses are forgotten, and so every nonce given out until then is stale.
	usesMax = 500_000

	stampBytes, saltBytes, proofBytes = 8, 8, 16
)

// Digests challenges requests and checks the answers (RFC 3261 §22.4, RFC 8760). A nonce needs no
// memory: it holds its time and a proof that binds it to the address to which it was given.
type Digests struct {
	key []byte

	mu        sync.Mutex
	uses      map[string]use
	sweptAt   time.Time
	notBefore time.Time
	guesses   guesses
}

// use is the request that has spent one count of a nonce.
type use struct {
	request [saltBytes]byte
	at      time.Time
}

// NewDigests returns a checker. Those with the same key accept one another's nonces.
func NewDigests(key []byte) *Digests { return &Digests{key: key, uses: map[string]use{}} }

// Attempt is a request that must prove its sender.
type Attempt struct {
	In             *events.RequestReceived
	Kept           []byte // Its bytes, less its credentials.
	Authorizations []string

	// Meant, if it is not nil, corrects the spelling of the identity that is tried.
	Meant func(identity string, in *events.RequestReceived) string
}

func (a Attempt) fingerprint() (short [saltBytes]byte) {
	m := &a.In.Request
	sum := sha256.Sum256(fmt.Appendf(nil, "%s %s %d %s", m.CallID, m.Branch, m.CSeq, a.Kept))
	return [saltBytes]byte(sum[:])
}

// Check returns what becomes of an attempt.
func (d *Digests) Check(a Attempt, registrar *config.Registrar, now time.Time) *events.Digest {
	source, _ := netip.ParseAddrPort(a.In.Source.Remote) // It is the transport's, so it is valid.
	from := source.Addr()
	challenge := func(outcome events.DigestOutcome) *events.Digest {
		return &events.Digest{Outcome: outcome, Challenge: &events.Challenge{
			Realm: registrar.Realm, Nonce: d.nonce(now, a.fingerprint(), from),
			Algorithms: offer(registrar, a.In.Request.UserAgent), Stale: outcome == events.DigestStale,
		}}
	}
	c := credentialsFor(registrar, a.Authorizations)
	if c == nil {
		return challenge(events.DigestAbsent)
	}
	result := &events.Digest{Outcome: events.DigestWrong, Identity: a.identity(c)}
	password := registrar.Password(result.Identity)

	d.mu.Lock()
	defer d.mu.Unlock()
	// First, so that only one who receives at an address can use up the guesses of that address.
	if !d.fresh(c.nonce, from, now) {
		return challenge(events.DigestStale)
	}
	guess := guessOf(from, result.Identity)
	switch {
	case !d.guesses.allow(guess, now):
		result.Outcome = events.DigestSlowed
	case !c.prove(a.In.Request.Method, password) || password == "":
		d.guesses.miss(guess, password != "", now)
	default:
		name := sha256.Sum256(fmt.Appendf(nil, "%s %d", c.nonce, c.count))
		if result.Use = hex.EncodeToString(name[:12]); !d.spend(result.Use, use{a.fingerprint(), now}) {
			return challenge(events.DigestStale)
		}
		d.guesses.hit(guess)
		result.Outcome = events.DigestProved
	}
	if password == "" { // What was typed for a name may be a password.
		result.Identity = ""
	}
	return result
}

// identity returns the one that a user name stands for. A name without a domain has that of From, if From is that
// user's, or else the realm.
func (a Attempt) identity(c *credentials) string {
	name := strings.TrimSuffix(strings.TrimPrefix(c.username, "sip:"), "@") // sipsak leaves the @ on.
	uri := "sip:" + name
	if !strings.Contains(name, "@") {
		uri = sipuri.OfAddress(a.In.Request.From.Address)
		if from, _ := sipuri.Parse(uri); from.User != name { // It was checked when it was read.
			uri = "sip:" + name + "@" + c.realm
		}
	}
	identity, _ := sipuri.Identity(uri) // What is no URI has no password.
	if a.Meant != nil {
		return a.Meant(identity, a.In)
	}
	return identity
}

func (d *Digests) nonce(at time.Time, salt [saltBytes]byte, to netip.Addr) string {
	nonce := append(binary.BigEndian.AppendUint64(nil, uint64(at.Unix())), salt[:]...)
	proof := hmac.New(sha256.New, d.key)
	proof.Write(nonce)
	proof.Write(to.AsSlice())
	return base64.RawURLEncoding.EncodeToString(proof.Sum(nonce)[:stampBytes+saltBytes+proofBytes])
}

func (d *Digests) fresh(nonce string, from netip.Addr, now time.Time) bool {
	data, err := base64.RawURLEncoding.DecodeString(nonce)
	if err != nil || len(data) != stampBytes+saltBytes+proofBytes {
		return false
	}
	at := time.Unix(int64(binary.BigEndian.Uint64(data)), 0)
	return hmac.Equal([]byte(nonce), []byte(d.nonce(at, [saltBytes]byte(data[stampBytes:]), from))) &&
		at.After(d.notBefore) && now.Sub(at) < nonceLife && at.Sub(now) < clockSkew
}

func (d *Digests) spend(name string, u use) bool {
	if earlier, spent := d.uses[name]; spent {
		return earlier.request == u.request && u.at.Sub(earlier.at) < repeatLife
	}
	d.remember(name, u)
	return true
}

func (d *Digests) remember(name string, u use) {
	if u.at.Sub(d.sweptAt) > time.Minute {
		d.sweptAt = u.at
		maps.DeleteFunc(d.uses, func(_ string, old use) bool { return u.at.Sub(old.at) > nonceLife+clockSkew })
	}
	if len(d.uses) >= usesMax {
		d.uses, d.notBefore = map[string]use{}, u.at
	}
	d.uses[name] = u
}

// Observe takes every record of the log, so that what one node has accepted no other will, and all know where it came from.
func (d *Digests) Observe(r *events.Record) {
	if in, ok := r.Input.(events.RequestReceived); ok && in.Digest != nil && in.Digest.Use != "" {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.remember(in.Digest.Use, use{Attempt{In: new(in), Kept: r.Received}.fingerprint(), r.Time})
		source, _ := netip.ParseAddrPort(in.Source.Remote) // It is the transport's, so it is valid.
		d.guesses.hit(guessOf(source.Addr(), in.Digest.Identity))
	}
}

// Replayed reports whether the log has since shown that another request spent the credentials of one that was proved.
func (d *Digests) Replayed(a Attempt) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	first, spent := d.uses[a.In.Digest.Use]
	return spent && first.request != a.fingerprint()
}

// NotBefore makes stale the nonces that were given out before a time, whose uses the node will not be told of.
func (d *Digests) NotBefore(t time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.notBefore = t
}
