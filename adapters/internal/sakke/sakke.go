// Package sakke encrypts a secret to an identity (RFC 6508), with parameter set 1 of RFC 6509.
//
// Go has no kept library for the scheme or its curve, so the curve and the pairing are here, on bigmod's arithmetic.
package sakke

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"

	"filippo.io/bigmod"
)

// The lengths of the shared secret value, and of its encapsulation (§4).
const (
	SecretSize = 16
	DataSize   = pointSize + SecretSize
)

// NewMaster returns a random master secret, z (§6.1).
func NewMaster() []byte {
	for {
		master := make([]byte, elementSize)
		rand.Read(master)
		master[0] &= 0x3f // q has 1022 bits.
		if _, err := parseMaster(master); err == nil {
			return master
		}
	}
}

func parseMaster(master []byte) (*bigmod.Nat, error) {
	z, err := bigmod.NewNat().SetBytes(master, q)
	if err != nil || z.IsZero()|z.IsOne() == 1 {
		return nil, errors.New("the master secret is not a number from 2 to q-1")
	}
	return z, nil
}

// Public returns the Z of a master secret (§6.1).
func Public(master []byte) ([]byte, error) {
	z, err := parseMaster(master)
	if err != nil {
		return nil, err
	}
	return base.times(z.Bytes(q)).bytes(), nil
}

// CheckPublic says why public cannot be a Z.
func CheckPublic(public []byte) error {
	z, err := parsePoint("Z", public)
	if err != nil {
		return err
	}
	if _, ok := pair(z, base); !ok {
		return errors.New("the order of Z is not q")
	}
	return nil
}

// Issue returns the receiver secret key of an identity (§6.1.1).
func Issue(master, id []byte) ([]byte, error) {
	z, err := parseMaster(master)
	if err != nil {
		return nil, err
	}
	b, err := bigmod.NewNat().SetBytes(id, q)
	if err != nil || b.Add(z, q).IsZero() == 1 {
		return nil, errors.New("this identity can have no key")
	}
	return base.times(bigmod.NewNat().Exp(b, qMinusTwo, q).Bytes(q)).bytes(), nil
}

// Encapsulate returns R ‖ H, from which only id can learn the secret (§6.2.1).
func Encapsulate(public, id []byte, secret [SecretSize]byte) ([]byte, error) {
	target, err := pointOf(public, id)
	if err != nil {
		return nil, err
	}
	r := exponent(secret, id)
	encoded := target.times(r).bytes()
	if encoded == nil {
		return nil, errors.New("nothing can be encrypted to this identity under this Z")
	}
	hint := masked(secret, powerOfG(r))
	return append(encoded, hint[:]...), nil
}

// Receiver opens what was encrypted to one identity.
type Receiver struct {
	id          []byte
	target, key point
}

// NewReceiver checks that the KMS of public issued rsk for id (§6.1.2).
func NewReceiver(public, id, rsk []byte) (*Receiver, error) {
	target, err := pointOf(public, id)
	if err != nil {
		return nil, err
	}
	key, err := parsePoint("the RSK", rsk)
	if err != nil {
		return nil, err
	}
	inverse := invert(target.z)
	target = point{mul(target.x, inverse), mul(target.y, inverse), one}
	if w, ok := pair(target, key); !ok || !w.equal(g) {
		return nil, errors.New("the RSK was not issued for this identity by this KMS")
	}
	return &Receiver{id: slices.Clone(id), target: target, key: key}, nil
}

// Decapsulate returns the secret in R ‖ H (§6.2.2).
func (r *Receiver) Decapsulate(data []byte) (secret [SecretSize]byte, err error) {
	if len(data) != DataSize {
		return secret, fmt.Errorf("the SAKKE data has %d octets, not %d", len(data), DataSize)
	}
	sent, err := parsePoint("R", data[:pointSize])
	if err != nil {
		return secret, err
	}
	w, ok := pair(sent, r.key)
	if !ok {
		return secret, errors.New("the order of R is not q")
	}
	candidate := masked([SecretSize]byte(data[pointSize:]), w)
	if subtle.ConstantTimeCompare(r.target.times(exponent(candidate, r.id)).bytes(), data[:pointSize]) != 1 {
		return secret, errors.New("the secret was not encrypted to this identity")
	}
	return candidate, nil
}

// pointOf returns [b]P + Z.
func pointOf(public, id []byte) (point, error) {
	z, err := parsePoint("Z", public)
	if err != nil {
		return point{}, err
	}
	return base.times(id).combine(z), nil
}

func exponent(secret [SecretSize]byte, id []byte) []byte {
	v, _ := bigmod.NewNat().SetBytes(expand(slices.Concat(secret[:], id), elementSize/sha256.Size), wide) // It always fits.
	return bigmod.NewNat().Mod(v, q).Bytes(q)
}

func powerOfG(r []byte) element { return repeat(gaussian{re: one}, gaussian{one, g}, r).ratio() }

func masked(value [SecretSize]byte, w element) [SecretSize]byte {
	subtle.XORBytes(value[:], value[:], expand(w.bytes(), 1)[sha256.Size-SecretSize:])
	return value
}

// expand is HashToIntegerRange (§5.1), short of the last reduction.
func expand(s []byte, blocks int) []byte {
	var h [sha256.Size]byte
	var out []byte
	a := sha256.Sum256(s)
	for range blocks {
		h = sha256.Sum256(h[:])
		v := sha256.Sum256(slices.Concat(h[:], a[:]))
		out = append(out, v[:]...)
	}
	return out
}
