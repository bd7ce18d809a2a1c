package archive

import "testing"

func TestOnlyASCIICapitalsAreLowered(t *testing.T) {
	var all []byte
	for c := range 256 {
		all = append(all, byte(c))
	}
	for start := range 9 {
		for i, got := range asciiLower(all[start:]) {
			want := all[start+i]
			if 'A' <= want && want <= 'Z' {
				want += 'a' - 'A'
			}
			if got != want {
				t.Errorf("%#x has become %#x", all[start+i], got)
			}
		}
	}
}
