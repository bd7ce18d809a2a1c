// Package eccsi makes and checks the identity-based signatures of RFC 6507, on P-256 with SHA-256.
//
// Go has no kept library for the scheme. The arithmetic is that of nistec and bigmod, which is constant-time.
package eccsi

import (
	"bytes"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

const scalarSize, pointSize = 32, 65

// SignatureSize is the length of r, s and the PVT together (§3.3).
const SignatureSize = 2*scalarSize + pointSize

var (
	order     = elliptic.P256().Params().N
	q, _      = bigmod.NewModulus(order.Bytes()) // It fails only below two.
	qMinusTwo = new(big.Int).Sub(order, big.NewInt(2)).Bytes()
	generator = nistec.NewP256Point().SetGenerator()
)

// NewSecret returns a random number from 1 to q-1, such as a KSAK.
func NewSecret() []byte {
	for {
		secret := make([]byte, scalarSize)
		rand.Read(secret)
		if _, err := scalar(secret); err == nil {
			return secret
		}
	}
}

// Public returns the KPAK of a KSAK (§4.2).
func Public(ksak []byte) ([]byte, error) {
	k, err := scalar(ksak)
	if err != nil {
		return nil, fmt.Errorf("KSAK: %w", err)
	}
	return times(generator, k).Bytes(), nil
}

// CheckPublic says why kpak cannot be a KPAK.
func CheckPublic(kpak []byte) error {
	_, err := point("KPAK", kpak)
	return err
}

// Issue makes the signing keys of an identity (§5.1.1).
func Issue(ksak, id []byte) (ssk, pvt []byte, err error) { return issue(ksak, id, NewSecret()) }

func issue(ksak, id, ephemeral []byte) (ssk, pvt []byte, err error) {
	k, errK := scalar(ksak)
	v, errV := scalar(ephemeral)
	if err := errors.Join(errK, errV); err != nil {
		return nil, nil, fmt.Errorf("KSAK: %w", err)
	}
	pvt = times(generator, v).Bytes()
	hs := hash(generator.Bytes(), times(generator, k).Bytes(), id, pvt)
	return reduce(hs).Mul(v, q).Add(k, q).Bytes(q), pvt, nil
}

// Signer signs as one identity.
type Signer struct {
	ssk     *bigmod.Nat
	hs, pvt []byte
}

// NewSigner checks that the KMS of kpak issued ssk and pvt for id (§5.1.2).
func NewSigner(kpak, id, ssk, pvt []byte) (*Signer, error) {
	hs, y, err := publicKey(kpak, id, pvt)
	if err != nil {
		return nil, err
	}
	secret, err := scalar(ssk)
	if err != nil {
		return nil, fmt.Errorf("SSK: %w", err)
	}
	if times(generator, secret).Equal(y) != 1 {
		return nil, errors.New("the SSK was not issued for this identity by this KMS")
	}
	return &Signer{ssk: secret, hs: hs, pvt: slices.Clone(pvt)}, nil
}

// Sign returns the signature of a message (§5.2.1).
func (s *Signer) Sign(message []byte) []byte {
	for {
		if signature := s.sign(message, reduce(NewSecret())); signature != nil {
			return signature
		}
	}
}

// sign returns nil if j will not do.
func (s *Signer) sign(message []byte, j *bigmod.Nat) []byte {
	r := times(generator, j).Bytes()[1 : 1+scalarSize]
	divisor := reduce(r).Mul(s.ssk, q).Add(reduce(hash(s.hs, r, message)), q)
	if divisor.IsZero() == 1 {
		return nil
	}
	return slices.Concat(r, bigmod.NewNat().Exp(divisor, qMinusTwo, q).Mul(j, q).Bytes(q), s.pvt)
}

// Verify returns nil if id signed the message with keys from the KMS of kpak (§5.2.2).
// Anyone can turn a signature into a second one by negating s, so a signature does not identify a message.
func Verify(kpak, id, message, signature []byte) error {
	if len(signature) != SignatureSize {
		return fmt.Errorf("the signature has %d octets, not %d", len(signature), SignatureSize)
	}
	r := signature[:scalarSize]
	s, err := scalar(signature[scalarSize : 2*scalarSize])
	if err != nil {
		return fmt.Errorf("the signature's s: %w", err)
	}
	hs, y, err := publicKey(kpak, id, signature[2*scalarSize:])
	if err != nil {
		return err
	}
	sum := times(generator, reduce(hash(hs, r, message)))
	x, err := times(sum.Add(sum, times(y, reduce(r))), s).BytesX()
	if err != nil || !bytes.Equal(x, r) || reduce(r).IsZero() == 1 {
		return errors.New("the signature is wrong")
	}
	return nil
}

// publicKey returns HS, and Y = [HS]PVT + KPAK.
func publicKey(kpak, id, pvt []byte) ([]byte, *nistec.P256Point, error) {
	authority, err := point("KPAK", kpak)
	if err != nil {
		return nil, nil, err
	}
	token, err := point("PVT", pvt)
	if err != nil {
		return nil, nil, err
	}
	hs := hash(generator.Bytes(), kpak, id, pvt)
	y := times(token, reduce(hs))
	return hs, y.Add(y, authority), nil
}

func point(name string, data []byte) (*nistec.P256Point, error) {
	p, err := nistec.NewP256Point().SetBytes(data)
	if err != nil || len(data) != pointSize { // nistec also takes infinity and compressed points.
		return nil, fmt.Errorf("the %s is no point of P-256 in %d octets", name, pointSize)
	}
	return p, nil
}

func scalar(data []byte) (*bigmod.Nat, error) {
	n, err := bigmod.NewNat().SetBytes(data, q)
	if err != nil || n.IsZero() == 1 {
		return nil, errors.New("not a number from 1 to q-1")
	}
	return n, nil
}

// reduce takes 32 octets modulo q.
func reduce(data []byte) *bigmod.Nat {
	n, _ := bigmod.NewNat().SetOverflowingBytes(data, q) // It fails only for more octets.
	return n
}

func times(p *nistec.P256Point, k *bigmod.Nat) *nistec.P256Point {
	product, _ := nistec.NewP256Point().ScalarMult(p, k.Bytes(q)) // It fails only for another length than q's.
	return product
}

func hash(parts ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(parts...))
	return sum[:]
}
