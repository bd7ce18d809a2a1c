package charset

import "testing"

func TestDecode(t *testing.T) {
	for _, c := range []struct{ name, data, declared, want string }{
		{"UTF-8", "<é", "", "<é"},
		{"UTF-8 with a mark", "\xef\xbb\xbf<é", "", "<é"},
		{"UTF-8 called UTF-16", "<é", "UTF-16", "<é"},
		{"UTF-16LE with a mark", "\xff\xfe<\x00\xe9\x00", "", "<é"},
		{"UTF-16BE with a mark", "\xfe\xff\x00<\x00\xe9", "utf-8", "<é"},
		{"UTF-16LE", "<\x00\xe9\x00", "", "<é"},
		{"UTF-16BE", "\x00<\x00\xe9", "", "<é"},
		{"UTF-32LE with a mark", "\xff\xfe\x00\x00<\x00\x00\x00", "", "<"},
		{"UTF-32BE", "\x00\x00\x00<", "", "<"},
		{"Latin-1", "<\xe9", "", "<é"},
		{"Latin-1 called UTF-8", "<\xe9", "UTF-8", "<é"},
		{"UTF-8 with a stray byte", "<ł\xe9", "", "<łé"},
		{"Latin-2", "<\xb3", "ISO-8859-2", "<ł"},
		{"an unknown one", "<\xb3", "runes", ""},
	} {
		if got, err := Decode([]byte(c.data), c.declared); got != c.want || (err != nil) != (c.want == "") {
			t.Errorf("%s: got %q (%v), want %q", c.name, got, err, c.want)
		}
	}
}
