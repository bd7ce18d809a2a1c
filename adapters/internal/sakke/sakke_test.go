package sakke

import (
	"bytes"
	"slices"
	"testing"

	"github.com/mcptt/mcptt/adapters/keys/testdata/vectors"
)

func TestRFC6509Parameters(t *testing.T) {
	v := vectors.Load(t, "rfc6509_parameter_set_1")
	w, _ := pair(base, base)
	for name, got := range map[string][]byte{"p": prime.Bytes(), "q": order.Bytes(), "Px": base.x.bytes(), "Py": base.y.bytes(), "g": w.bytes()} {
		v.Expect(name, got)
	}
	if !w.equal(g) || base.times(order.Bytes()).bytes() != nil || v.Int("n_bits") != 8*SecretSize {
		t.Error("g, the order of P or the secret's length is wrong")
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestRFC6508Vector(t *testing.T) {
	v := vectors.Load(t, "rfc6508_sakke")
	id, secret := v.Octets("b"), [SecretSize]byte(v.Octets("SSV"))
	public, rsk := must(Public(v.Octets("z"))), must(Issue(v.Octets("z"), id))
	data, r := must(Encapsulate(public, id, secret)), exponent(secret, id)
	mask := masked([SecretSize]byte{}, powerOfG(r))
	opened := must(must(NewReceiver(v.Point("Z"), id, v.Point("Kb"))).Decapsulate(v.Octets("encapsulated_data")))
	for name, got := range map[string][]byte{
		"Zx": public[1:129], "Zy": public[129:], "Kbx": rsk[1:129], "Kby": rsk[129:], "r": r, "Rbx": data[1:129], "Rby": data[129:257],
		"g_pow_r": powerOfG(r).bytes(), "mask": mask[:], "H": data[257:], "encapsulated_data": data, "SSV": opened[:],
	} {
		v.Expect(name, got)
	}
}

func TestWrongKeysAndDataAreRefused(t *testing.T) {
	master, id, secret := NewMaster(), []byte("bob"), [SecretSize]byte{1, 2, 3}
	public, rsk := must(Public(master)), must(Issue(master, id))
	receiver, good := must(NewReceiver(public, id, rsk)), must(Encapsulate(public, id, secret))
	if must(receiver.Decapsulate(good)) != secret || CheckPublic(public) != nil {
		t.Fatal("good data is refused")
	}
	orderTwo, hint := point{z: one}, good[pointSize:]
	for name, data := range map[string][]byte{
		"nothing":            nil,
		"another hint":       slices.Concat(good[:pointSize], secret[:]),
		"another receiver":   must(Encapsulate(public, []byte("eve"), secret)),
		"R off the curve":    slices.Concat(good[:129], one.bytes(), hint),
		"R beyond the field": slices.Concat([]byte{4}, bytes.Repeat([]byte{0xff}, 256), hint),
		"R of order 2":       slices.Concat(orderTwo.bytes(), hint),
		"R of order 2q":      slices.Concat(must(parsePoint("R", good[:pointSize])).combine(orderTwo).bytes(), hint),
	} {
		if got, err := receiver.Decapsulate(data); err == nil || got != [SecretSize]byte{} {
			t.Errorf("%s gives %x, %v", name, got, err)
		}
	}
	for name, key := range map[string][]byte{"missing": nil, "another user's": must(Issue(master, []byte("eve"))), "of order 2": orderTwo.bytes()} {
		if _, err := NewReceiver(public, id, key); err == nil {
			t.Errorf("an RSK that is %s is accepted", name)
		}
	}
	if CheckPublic(orderTwo.bytes()) == nil || CheckPublic(base.combine(orderTwo).bytes()) == nil {
		t.Error("a Z of the wrong order is accepted")
	}
}
