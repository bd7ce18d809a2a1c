package eccsi

import (
	"bytes"
	"slices"
	"testing"

	"github.com/mcptt/mcptt/adapters/keys/testdata/vectors"
)

func TestRFC6507Vector(t *testing.T) {
	v := vectors.Load(t, "rfc6507_eccsi")
	id, message := v.Octets("ID"), v.Octets("M")
	kpak, err := Public(v.Octets("KSAK"))
	if err != nil {
		t.Fatal(err)
	}
	ssk, pvt, err := issue(v.Octets("KSAK"), id, v.Octets("v"))
	if err != nil {
		t.Fatal(err)
	}
	signer, err := NewSigner(kpak, id, ssk, pvt)
	if err != nil {
		t.Fatal(err)
	}
	signature := signer.sign(message, reduce(v.Octets("j")))
	for name, got := range map[string][]byte{
		"KPAK": kpak, "SSK": ssk, "PVT": pvt, "HS": signer.hs, "HE": hash(signer.hs, signature[:32], message),
		"r": signature[:32], "s": signature[32:64], "signature": signature,
	} {
		v.Expect(name, got)
	}
	if err := Verify(kpak, id, message, v.Octets("signature")); err != nil {
		t.Error(err)
	}
}

func TestWrongKeysAndSignaturesAreRefused(t *testing.T) {
	ksak, id, message := NewSecret(), []byte("alice"), []byte("hello")
	kpak, _ := Public(ksak)
	other, _ := Public(NewSecret())
	ssk, pvt, _ := Issue(ksak, id)
	signer, err := NewSigner(kpak, id, ssk, pvt)
	if err != nil {
		t.Fatal(err)
	}
	good, zero, huge := signer.Sign(message), make([]byte, 32), bytes.Repeat([]byte{0xff}, 32)
	if err := Verify(kpak, id, message, good); err != nil || bytes.Equal(good, signer.Sign(message)) {
		t.Fatalf("a signature must verify, and differ from the next: %v", err)
	}
	check := func(kpak, id, ssk, pvt []byte) error {
		_, err := NewSigner(kpak, id, ssk, pvt)
		return err
	}
	for name, err := range map[string]error{
		"another signer":         Verify(kpak, []byte("bob"), message, good),
		"another KMS":            Verify(other, id, message, good),
		"another message":        Verify(kpak, id, nil, good),
		"no signature":           Verify(kpak, id, message, nil),
		"r of zero":              Verify(kpak, id, message, slices.Concat(zero, good[32:])),
		"s of zero":              Verify(kpak, id, message, slices.Concat(good[:32], zero, pvt)),
		"r above q":              Verify(kpak, id, message, slices.Concat(huge, good[32:])),
		"s above q":              Verify(kpak, id, message, slices.Concat(good[:32], huge, pvt)),
		"a PVT off the curve":    Verify(kpak, id, message, slices.Concat(good[:97], zero)),
		"a KPAK at infinity":     CheckPublic([]byte{0}),
		"another user's keys":    check(kpak, []byte("bob"), ssk, pvt),
		"keys from another KMS":  check(other, id, ssk, pvt),
		"keys without their SSK": check(kpak, id, nil, pvt),
	} {
		if err == nil {
			t.Errorf("%s is accepted", name)
		}
	}
}
