package mikey

import (
	"bytes"
	"context"
	"crypto/elliptic"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/keys"
)

const alice, bob, carol = "sip:alice@police.example", "sip:bob@fire.example", "sip:carol@police.example"

var (
	noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	lab  = sync.OnceValue(func() *keys.Lab { return must(keys.NewLab("kms.example")) })
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func offer(tb testing.TB, from *Ring, to string, at time.Time) ([]byte, *Key) {
	tb.Helper()
	message, key, err := from.Offer(tb.Context(), to, at)
	if err != nil {
		tb.Fatal(err)
	}
	return message, key
}

func refused(t *testing.T, r *Ring, message []byte, from []string, now time.Time, why string) {
	t.Helper()
	if key, sender, err := r.Accept(t.Context(), message, from, now); key != nil || sender != "" || err == nil || !strings.Contains(err.Error(), why) {
		t.Errorf("got %v from %q and %v, not a refusal with %q", key, sender, err, why)
	}
}

// call fails the test unless speech passes both ways under a key that one ring gives the other.
func call(t *testing.T, from, to *Ring, sent, received time.Time) {
	t.Helper()
	message, ours := offer(t, from, to.user, sent)
	theirs, sender, err := to.Accept(t.Context(), message, []string{from.user}, received)
	if err != nil || sender != from.user || theirs.id != ours.id || ours.id>>28 != 1 {
		t.Fatalf("%v arrives as %v from %q: %v", ours, theirs, sender, err)
	}
	passes(t, must(ours.Protect(true)), must(theirs.Protect(false)), speech(1, 1))
	passes(t, must(theirs.Protect(false)), must(ours.Protect(true)), speech(2, 1))
}

// edited returns a soundly signed message that Offer would not make.
func edited(t *testing.T, from *Ring, to string, edit func(*message)) []byte {
	own := must(from.own(t.Context(), noon))
	m, _, err := from.draft(t.Context(), own, to, noon)
	if err != nil {
		t.Fatal(err)
	}
	edit(m)
	return own.sign(m)
}

// counted counts what a source is asked, and can shift the time or fail.
type counted struct {
	keys.Source
	sets, domains atomic.Int32
	shift         time.Duration
	down          bool
}

func (c *counted) UserKeys(ctx context.Context, user string, at time.Time) (keys.Set, error) {
	if c.sets.Add(1); c.down {
		return keys.Set{}, errors.New("down")
	}
	return c.Source.UserKeys(ctx, user, at.Add(c.shift))
}

func (c *counted) DomainOf(ctx context.Context, user string) (keys.Domain, error) {
	c.domains.Add(1)
	return c.Source.DomainOf(ctx, user)
}

func TestOfferIsAcceptedAndCarriesSpeech(t *testing.T) {
	call(t, NewRing(alice, lab()), NewRing(bob, lab()), noon, noon)
}

func TestEveryChangedOctetIsRefused(t *testing.T) {
	message, _ := offer(t, NewRing(alice, lab()), bob, noon)
	callee := NewRing(bob, lab())
	for i := range message {
		for _, flip := range []byte{0x01, 0x80} {
			changed := slices.Clone(message)
			changed[i] ^= flip
			refused(t, callee, changed, nil, noon, "")
		}
		refused(t, callee, message[:i], nil, noon, "")
	}
	refused(t, callee, append(slices.Clone(message), 0), nil, noon, "")
	if _, sender, err := callee.Accept(t.Context(), message, nil, noon); err != nil || sender != alice {
		t.Errorf("the unchanged message, from %q: %v", sender, err)
	}
}

func TestOnlyTheRightPartiesPurposeAndTimeAreAccepted(t *testing.T) {
	caller, callee := NewRing(alice, lab()), NewRing(bob, lab())
	good, _ := offer(t, caller, bob, noon)
	refused(t, callee, good, []string{carol}, noon, "not the other party")
	refused(t, NewRing(carol, lab()), good, nil, noon, "is for")
	refused(t, callee, good, nil, noon.Add(skewMax+time.Second), "from this clock")
	refused(t, callee, good, nil, noon.Add(-skewMax-time.Second), "from this clock")
	for why, edit := range map[string]func(*message){
		"purpose 2":          func(m *message) { m.keyID = 2 << 28 },
		"signature is wrong": func(m *message) { m.identities[roleInitiator] = []byte(carol) },
		"names the KMS":      func(m *message) { m.identities[roleInitiatorKMS] = []byte("other") },
		"under the KMS":      func(m *message) { m.identities[roleResponderKMS] = []byte("other") },
		"not encrypted to":   func(m *message) { m.sakke[len(m.sakke)-1]++ },
		"RAND":               func(m *message) { m.rand = m.rand[:4] },
	} {
		refused(t, callee, edited(t, caller, bob, edit), nil, noon, why)
	}
	const respelt = "sip:alice@Police.Example;user=ip"
	if _, sender, err := callee.Accept(t.Context(), good, []string{carol, respelt}, noon.Add(skewMax)); err != nil || sender != respelt {
		t.Errorf("from %q: %v", sender, err)
	}
}

func TestReplayIsRefused(t *testing.T) {
	message, _ := offer(t, NewRing(alice, lab()), bob, noon)
	twin := slices.Clone(message) // With q-s for s, which verifies as well.
	s := twin[len(twin)-97:][:32]
	new(big.Int).Sub(elliptic.P256().Params().N, new(big.Int).SetBytes(s)).FillBytes(s)

	callee := NewRing(bob, lab())
	var accepted atomic.Int32
	var all sync.WaitGroup
	for _, m := range [][]byte{message, twin, message, twin} {
		all.Go(func() {
			if _, _, err := callee.Accept(t.Context(), m, nil, noon); err == nil {
				accepted.Add(1)
			}
		})
	}
	if all.Wait(); accepted.Load() != 1 {
		t.Errorf("accepted %d times", accepted.Load())
	}
	refused(t, callee, message, nil, noon.Add(skewMax), "used before")
	refused(t, callee, twin, nil, noon, "used before")
}

func TestCachesAreBounded(t *testing.T) {
	r := NewRing(alice, lab())
	for i := range replaysMax {
		if err := r.accepted.add(fmt.Append(nil, i), noon, noon); err != nil {
			t.Fatal(err)
		}
		must(r.peer(t.Context(), fmt.Sprintf("sip:%d@x", i), noon))
	}
	if r.accepted.add(nil, noon, noon) == nil || !r.accepted.has([]byte("0")) {
		t.Error("a full memory must refuse, and forget nothing that is fresh")
	}
	if err := r.accepted.add(nil, noon, noon.Add(time.Second)); err != nil {
		t.Error(err)
	}
	for year := range periodsMax + 1 {
		must(r.own(t.Context(), noon.AddDate(year, 0, 0)))
	}
	if len(r.accepted.until) != 1 || len(r.peers) != peersMax || len(r.periods) != periodsMax {
		t.Errorf("%d messages, %d peers and %d periods are held", len(r.accepted.until), len(r.peers), len(r.periods))
	}
}

func TestTwoKMSs(t *testing.T) {
	police := must(keys.CreateLab(t.TempDir(), "kms.police.example", time.Hour))
	fire := must(keys.CreateLab(t.TempDir(), "kms.fire.example", 24*time.Hour))
	if err := errors.Join(police.Trust(fire.Public(), "fire.example"), fire.Trust(police.Public(), "police.example")); err != nil {
		t.Fatal(err)
	}
	a, b := NewRing(alice, police), NewRing(bob, fire)
	call(t, a, b, noon, noon)
	call(t, b, a, noon, noon)

	// Any KMS can issue keys in Alice's name. Only hers is believed.
	for why, uri := range map[string]string{"names the KMS": "kms.fire.example", "signature is wrong": "kms.police.example"} {
		message, _ := offer(t, NewRing(alice, must(keys.CreateLab(t.TempDir(), uri, time.Hour))), bob, noon)
		refused(t, b, message, []string{alice}, noon, why)
	}
}

func TestKeyPeriodRollsOver(t *testing.T) {
	hourly := must(keys.CreateLab(t.TempDir(), "kms.example", time.Hour))
	source := &counted{Source: hourly}
	caller, callee := NewRing(alice, hourly), NewRing(bob, source)
	before := noon.Add(-time.Millisecond)
	for _, step := range []struct {
		sent, received time.Time
		asked          int32
	}{{before, before, 1}, {before, noon, 1}, {noon, before, 2}, {noon, noon, 2}, {before, noon, 2}} {
		if call(t, caller, callee, step.sent, step.received); source.sets.Load() != step.asked {
			t.Errorf("%+v: the source was asked %d times", step, source.sets.Load())
		}
	}
}

func TestTimestampWrapsIn2036(t *testing.T) {
	wrap := time.Unix(1<<32-secondsFrom1900To1970, 0)
	a, b := NewRing(alice, lab()), NewRing(bob, lab())
	call(t, a, b, wrap.Add(-time.Second), wrap.Add(time.Second))
	call(t, a, b, wrap.Add(time.Second), wrap.Add(-time.Second))
}

func TestSourceIsAskedOnlyWhenKeysAreMissing(t *testing.T) {
	source := &counted{Source: lab(), down: true}
	r := NewRing(alice, source)
	if _, _, err := r.Offer(t.Context(), bob, noon); err == nil {
		t.Fatal("an offer without keys")
	}
	source.down = false
	var all sync.WaitGroup
	for range 4 {
		all.Go(func() { must(r.own(t.Context(), noon)) })
	}
	all.Wait()
	offer(t, r, bob, noon)
	offer(t, r, bob, noon.Add(time.Minute))
	if source.sets.Load() != 2 || source.domains.Load() != 1 {
		t.Errorf("%d requests for keys, and %d for a KMS", source.sets.Load(), source.domains.Load())
	}
}

// spoilt is a source whose sets are wrong in some way.
type spoilt struct {
	keys.Source
	spoil func(*keys.Set)
}

func (s spoilt) UserKeys(ctx context.Context, user string, at time.Time) (keys.Set, error) {
	set, err := s.Source.UserKeys(ctx, user, at)
	s.spoil(&set)
	return set, err
}

func TestKeysFromTheSourceAreChecked(t *testing.T) {
	other := must(lab().UserKeys(t.Context(), bob, noon))
	for name, source := range map[string]keys.Source{
		"another period's": &counted{Source: lab(), shift: 1000 * time.Hour},
		"a wrong SSK":      spoilt{lab(), func(s *keys.Set) { s.SSK = other.SSK }},
		"a wrong RSK":      spoilt{lab(), func(s *keys.Set) { s.RSK = other.RSK }},
		"no Z":             spoilt{lab(), func(s *keys.Set) { s.Domain.Z = nil }},
		"empty":            spoilt{lab(), func(s *keys.Set) { *s = keys.Set{} }},
	} {
		if _, _, err := NewRing(alice, source).Offer(t.Context(), bob, noon); err == nil {
			t.Errorf("%s: the keys are used", name)
		}
	}
}

func TestOffersDiffer(t *testing.T) {
	r := NewRing(alice, lab())
	first, _ := offer(t, r, bob, noon)
	second, _ := offer(t, r, bob, noon)
	if a, b := must(parse(first)), must(parse(second)); a.keyID == b.keyID || bytes.Equal(a.rand, b.rand) || bytes.Equal(a.sakke, b.sakke) {
		t.Error("two offers share an ID, a RAND or a key")
	}
}

func BenchmarkOffer(b *testing.B) {
	r := NewRing(alice, lab())
	offer(b, r, bob, noon)
	for b.Loop() {
		offer(b, r, bob, noon)
	}
}

func BenchmarkAccept(b *testing.B) {
	message, _ := offer(b, NewRing(alice, lab()), bob, noon)
	r := NewRing(bob, lab())
	must(r.own(b.Context(), noon))
	for b.Loop() {
		clear(r.accepted.until)
		if _, _, err := r.Accept(b.Context(), message, nil, noon); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkIssueAndCheck(b *testing.B) {
	source := lab()
	for b.Loop() {
		must(NewRing(alice, source).own(b.Context(), noon))
	}
}
