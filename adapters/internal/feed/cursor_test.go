package feed

import "testing"

func FuzzCursorsSortAsTheirText(f *testing.F) {
	f.Add("0", "000000000001-0000-6484a5f3c2d10")
	f.Add("00000000002a-ffff-6484a5f3c2d10", "00000000002b-0000-0000000000000")
	f.Add("1000000000000-0000-0000000000000", "ffffffffffff-0000--000000000001")
	f.Fuzz(func(t *testing.T, one, other string) {
		a, errA := ParseCursor(one)
		b, errB := ParseCursor(other)
		if errA == nil && errB == nil && (a.compare(b) < 0 && one >= other || a.compare(b) > 0 && one <= other) {
			t.Errorf("%q and %q are read as %+v and %+v", one, other, a, b)
		}
	})
}
