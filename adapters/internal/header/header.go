// Package header splits the header of a SIP message or a MIME part into its fields (RFC 3261 §7.3).
package header

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
)

const fieldsMax = 256 // An IMS core sends about forty.

// Field is one row. Its name is the long one in lower case, and its value is one trimmed line of UTF-8.
type Field struct{ Name, Value string }

// Fields are the rows of a header, in order.
type Fields []Field

// compact has the short names that IANA lists.
var compact = map[string]string{
	"a": "accept-contact", "b": "referred-by", "c": "content-type", "d": "request-disposition", "e": "content-encoding",
	"f": "from", "i": "call-id", "j": "reject-contact", "k": "supported", "l": "content-length", "m": "contact",
	"o": "event", "r": "refer-to", "s": "subject", "t": "to", "u": "allow-events", "v": "via", "x": "session-expires",
	"y": "identity",
}

// End returns the length of the header that data starts with, its empty line included, or -1 if there is no empty line.
func End(data []byte) int {
	end := 0
	for line := range bytes.Lines(data) {
		if end += len(line); string(line) == "\r\n" || string(line) == "\n" {
			return end
		}
	}
	return -1
}

// Cut splits a header from what follows it. With no empty line, all is header.
func Cut(data []byte) (head, rest []byte) {
	if end := End(data); end >= 0 {
		return data[:end], data[end:]
	}
	return data, nil
}

// Parse reads a header with no start line. With an error it still returns the fields that it could read.
func Parse(head []byte) (fields Fields, err error) {
	fields = make(Fields, 0, min(bytes.Count(head, []byte("\n"))+1, fieldsMax))
	for rest := string(head); rest != ""; {
		var row string
		if row, rest = cutRow(rest); row == "" {
			continue
		}
		name, value, found := strings.Cut(row, ":")
		if name = strings.TrimSpace(name); !found || !sipuri.IsToken(name) {
			err = errors.New("a header line has no name and colon")
			continue
		}
		if len(fields) == fieldsMax {
			return fields, fmt.Errorf("there are more than %d header fields", fieldsMax)
		}
		if name = strings.ToLower(name); len(name) == 1 && compact[name] != "" {
			name = compact[name]
		}
		fields = append(fields, Field{name, strings.TrimSpace(value)})
	}
	return fields, err
}

// cutRow returns the first row, with its folded lines joined.
func cutRow(text string) (row, rest string) {
	end := 0
	for line := range strings.Lines(text) {
		if end > 0 && line[0] != ' ' && line[0] != '\t' {
			break
		}
		end += len(line)
	}
	row = strings.TrimRight(text[:end], "\r\n")
	if strings.ContainsAny(row, "\r\n") {
		lines := strings.FieldsFunc(row, func(r rune) bool { return r == '\r' || r == '\n' })
		for i := range lines {
			lines[i] = strings.Trim(lines[i], " \t")
		}
		row = strings.Join(lines, " ")
	}
	return Text(row), text[end:]
}

// Text returns s if it is UTF-8, as SIP demands. Old equipment sends Latin-1, so anything else is read as that.
func Text(s string) string {
	if !utf8.ValidString(s) {
		s, _ = charmap.ISO8859_1.NewDecoder().String(s) // Every byte has a reading.
	}
	return s
}

// First returns the value of the first row of that name.
func (f Fields) First(name string) string {
	for _, field := range f {
		if field.Name == name {
			return field.Value
		}
	}
	return ""
}
