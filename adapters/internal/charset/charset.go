// Package charset turns text into UTF-8, however it was saved or sent.
package charset

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode returns data as UTF-8, with no byte-order mark. The bytes' own evidence comes
// first, then the declared name, which may be empty, and last Windows-1252, which covers Latin-1.
func Decode(data []byte, declared string) (string, error) {
	from := wide(data)
	if from == nil {
		data = bytes.TrimPrefix(data, []byte("\xef\xbb\xbf"))
		if utf8.Valid(data) { // Text in another code page is hardly ever valid UTF-8 by chance.
			return string(data), nil
		}
		name := strings.ToLower(declared)
		if name == "" || strings.HasPrefix(name, "utf") {
			return mend(data), nil
		}
		var err error
		if from, err = htmlindex.Get(name); err != nil {
			return "", fmt.Errorf("unknown character set %.40q", declared)
		}
	}
	text, err := from.NewDecoder().Bytes(data)
	if err != nil {
		return "", fmt.Errorf("not valid in its character set: %w", err)
	}
	return strings.TrimPrefix(string(text), "\ufeff"), nil
}

// mend reads as Windows-1252 only what is not UTF-8, since a file that two editors have saved holds both.
func mend(data []byte) string {
	var text strings.Builder
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		text.WriteRune(r)
		data = data[size:]
	}
	return text.String()
}

// wide detects UTF-16 and UTF-32: by a byte-order mark, or by the zeros of a first character that is ASCII.
func wide(data []byte) encoding.Encoding {
	if len(data) < 2 {
		return nil
	}
	little := data[0] == 0xff && data[1] == 0xfe || data[0] != 0 && data[1] == 0
	switch {
	case little && len(data) >= 4 && data[2] == 0 && data[3] == 0:
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case little:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case data[0] == 0 && data[1] == 0:
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case data[0] == 0, data[0] == 0xfe && data[1] == 0xff:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
