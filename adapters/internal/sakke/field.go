package sakke

import (
	"crypto/subtle"
	"math/bits"

	"filippo.io/bigmod"
)

const elementSize = 128

// element is a number modulo p, as bigmod's limbs. It is a value, so that formulas read as formulas and allocate nothing.
type element [8 * elementSize / bits.UintSize]uint

func parseElement(data []byte) (element, bool) {
	n, err := bigmod.NewNat().SetBytes(data, p)
	if err != nil {
		return element{}, false
	}
	return element(n.Bits()), true
}

func (a *element) into(n *bigmod.Nat) *bigmod.Nat {
	copy(n.ExpandFor(p).Bits(), a[:])
	return n
}

func (a element) bytes() []byte { return a.into(bigmod.NewNat()).Bytes(p) }

func (a element) equal(b element) bool {
	return a.into(bigmod.NewNat()).Equal(b.into(bigmod.NewNat())) == 1
}

func (a element) isZero() bool { return a.equal(element{}) }

func add(a, b element) element {
	return element(a.into(bigmod.NewNat()).Add(b.into(bigmod.NewNat()), p).Bits())
}

func sub(a, b element) element {
	return element(a.into(bigmod.NewNat()).Sub(b.into(bigmod.NewNat()), p).Bits())
}

func mul(a, b element) element {
	return element(a.into(bigmod.NewNat()).Mul(b.into(bigmod.NewNat()), p).Bits())
}

func square(a element) element { return mul(a, a) }
func twice(a element) element  { return add(a, a) }
func thrice(a element) element { return add(add(a, a), a) }

// invert turns zero into zero.
func invert(a element) element {
	return element(bigmod.NewNat().Exp(a.into(bigmod.NewNat()), pMinusTwo, p).Bits())
}

// choose returns b if take is 1 and a if it is 0, without a branch.
func choose(a, b element, take int) element {
	mask := -uint(take)
	for i := range a {
		a[i] ^= mask & (a[i] ^ b[i])
	}
	return a
}

// gaussian is re + im·i in F_p², where i² = -1.
type gaussian struct{ re, im element }

func (a gaussian) combine(b gaussian) gaussian {
	re, im := mul(a.re, b.re), mul(a.im, b.im)
	return gaussian{sub(re, im), sub(mul(add(a.re, a.im), add(b.re, b.im)), add(re, im))}
}

func (a gaussian) double() gaussian {
	return gaussian{mul(add(a.re, a.im), sub(a.re, a.im)), twice(mul(a.re, a.im))}
}

func (a gaussian) choose(b gaussian, take int) gaussian {
	return gaussian{choose(a.re, b.re, take), choose(a.im, b.im, take)}
}

// ratio is how RFC 6508 §2.1 writes a member of PF_p, in which factors from F_p do not count.
func (a gaussian) ratio() element { return mul(a.im, invert(a.re)) }

// group is the curve under addition, or F_p² under multiplication.
type group[T any] interface {
	combine(T) T
	double() T
	choose(other T, take int) T
}

// repeat combines k copies of x. Its steps, and the memory that it reads, depend only on the length of k.
func repeat[T group[T]](neutral, x T, k []byte) T {
	table := [16]T{neutral}
	for i := 1; i < len(table); i++ {
		table[i] = table[i-1].combine(x)
	}
	result := neutral
	for _, octet := range k {
		for _, digit := range [2]byte{octet >> 4, octet & 15} {
			entry := neutral
			for i := range table {
				entry = entry.choose(table[i], subtle.ConstantTimeByteEq(byte(i), digit))
			}
			result = result.double().double().double().double().combine(entry)
		}
	}
	return result
}
