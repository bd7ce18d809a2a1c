package sakke

import (
	"fmt"
	"slices"
)

const pointSize = 1 + 2*elementSize

// point is (x/z, y/z) on the curve.
type point struct{ x, y, z element }

// parsePoint reads 04 ‖ x ‖ y. The result's z is one.
func parsePoint(name string, data []byte) (point, error) {
	if len(data) == pointSize && data[0] == 4 {
		x, okX := parseElement(data[1 : 1+elementSize])
		y, okY := parseElement(data[1+elementSize:])
		if okX && okY && square(y).equal(sub(mul(square(x), x), thrice(x))) {
			return point{x, y, one}, nil
		}
	}
	return point{}, fmt.Errorf("%s is no point of the SAKKE curve in %d octets", name, pointSize)
}

// bytes returns nil for infinity.
func (a point) bytes() []byte {
	if a.z.isZero() {
		return nil
	}
	inverse := invert(a.z)
	return slices.Concat([]byte{4}, mul(a.x, inverse).bytes(), mul(a.y, inverse).bytes())
}

// combine adds by the law of Renes, Costello and Batina, which has no special case among points of order q.
func (a point) combine(b point) point {
	xx, yy, zz := mul(a.x, b.x), mul(a.y, b.y), mul(a.z, b.z)
	return sumOf(xx, yy, zz,
		sub(mul(add(a.x, a.y), add(b.x, b.y)), add(xx, yy)),
		sub(mul(add(a.x, a.z), add(b.x, b.z)), add(xx, zz)),
		sub(mul(add(a.y, a.z), add(b.y, b.z)), add(yy, zz)))
}

func (a point) double() point {
	return sumOf(square(a.x), square(a.y), square(a.z), twice(mul(a.x, a.y)), twice(mul(a.x, a.z)), twice(mul(a.y, a.z)))
}

// sumOf finishes the law for a = -3 and b = 0. Here xx is x₁x₂, xy is x₁y₂ + x₂y₁, and so on.
func sumOf(xx, yy, zz, xy, xz, yz element) point {
	xz = thrice(xz)
	above, below := add(yy, xz), sub(yy, xz)
	u, v := thrice(add(xx, thrice(zz))), thrice(sub(xx, zz))
	return point{add(mul(xy, above), mul(yz, u)), sub(mul(above, below), mul(u, v)), add(mul(yz, below), mul(xy, v))}
}

func (a point) choose(b point, take int) point {
	return point{choose(a.x, b.x, take), choose(a.y, b.y, take), choose(a.z, b.z, take)}
}

func (a point) times(k []byte) point { return repeat(point{y: one}, a, k) }
