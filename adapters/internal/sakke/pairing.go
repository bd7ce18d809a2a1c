package sakke

import (
	"math/big"
	"slices"
)

// pair returns <r, k> (RFC 6508 §3.2) for points whose z is one, or false if r does not have the order q.
// Its branches follow q, which is public.
func pair(r, k point) (element, bool) {
	v, c := gaussian{re: one}, jacobian(r)
	minusR := point{r.x, sub(element{}, r.y), one}
	for _, digit := range millerDigits[1:] {
		v = v.double().combine(c.tangent(k))
		switch digit {
		case 1:
			v = v.combine(c.chord(r, k))
		case -1:
			v = v.combine(c.chord(minusR, k))
		}
	}
	// c is now [q-1]r. A division by zero on the way has left z zero.
	zz := square(c.z)
	if c.z.isZero() || !c.x.equal(mul(r.x, zz)) || !c.y.equal(mul(minusR.y, mul(zz, c.z))) {
		return element{}, false
	}
	return v.double().double().ratio(), true
}

// jacobian is (x/z², y/z³). Its lines come out multiplied by their denominators, which PF_p ignores, so nothing is inverted.
type jacobian struct{ x, y, z element }

// tangent doubles c, and returns the value of the tangent at the image of k.
func (c *jacobian) tangent(k point) gaussian {
	zz, yy2 := square(c.z), twice(square(c.y))
	slope := thrice(mul(sub(c.x, zz), add(c.x, zz)))
	re := sub(mul(slope, add(mul(k.x, zz), c.x)), yy2)
	s := twice(mul(c.x, yy2))
	c.z = twice(mul(c.y, c.z))
	c.x = sub(square(slope), twice(s))
	c.y = sub(mul(slope, sub(s, c.x)), twice(square(yy2)))
	return gaussian{re, mul(k.y, mul(c.z, zz))}
}

// chord adds r to c, and returns the value of the line through both at the image of k.
func (c *jacobian) chord(r, k point) gaussian {
	zz := square(c.z)
	run, rise := sub(mul(r.x, zz), c.x), sub(mul(r.y, mul(zz, c.z)), c.y)
	run2 := square(run)
	run3, s := mul(run2, run), mul(run2, c.x)
	c.z = mul(c.z, run)
	c.x = sub(sub(square(rise), run3), twice(s))
	c.y = sub(mul(rise, sub(s, c.x)), mul(c.y, run3))
	return gaussian{sub(mul(rise, add(k.x, r.x)), mul(r.y, c.z)), mul(k.y, c.z)}
}

// signedDigits returns n's non-adjacent form, highest digit first. It takes a third fewer chords than binary does.
func signedDigits(n *big.Int) []int64 {
	var digits []int64
	for n.Sign() > 0 {
		digit := int64(n.Bit(0)) * (1 - 2*int64(n.Bit(1)))
		digits = append(digits, digit)
		n = new(big.Int).Rsh(offset(n, -digit), 1)
	}
	slices.Reverse(digits)
	return digits
}
