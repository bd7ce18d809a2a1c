package sipuri

import (
	"slices"
	"strings"
)

// Param is one parameter of a header field. A quoted value keeps its quotes.
type Param struct{ Name, Value string }

// Params are a header field's parameters, in order.
type Params []Param

// CutParams splits a header field's value from its parameters.
func CutParams(s string) (value string, params Params) {
	value, rest := cutUnquoted(s, ';')
	for rest != "" {
		var param string
		param, rest = cutUnquoted(rest, ';')
		if name, v, _ := strings.Cut(param, "="); strings.TrimSpace(name) != "" {
			params = append(params, Param{strings.TrimSpace(name), strings.TrimSpace(v)})
		}
	}
	return value, params
}

// Get returns the value of the first parameter of that name, in any case.
func (p Params) Get(name string) (string, bool) {
	for _, param := range p {
		if strings.EqualFold(param.Name, name) {
			return param.Value, true
		}
	}
	return "", false
}

// Without removes every parameter of that name, in place.
func (p Params) Without(name string) Params {
	return slices.DeleteFunc(p, func(param Param) bool { return strings.EqualFold(param.Name, name) })
}

// String returns the parameters, each after a semicolon.
func (p Params) String() string {
	var b strings.Builder
	for _, param := range p {
		b.WriteString(";" + param.Name)
		if param.Value != "" {
			b.WriteString("=" + param.Value)
		}
	}
	return b.String()
}

// CutValue splits the first value of a comma-separated list from the others.
func CutValue(list string) (value, rest string) { return cutUnquoted(list, ',') }

// cutUnquoted cuts at the first separator that is outside quotes and angle brackets, and trims.
func cutUnquoted(s string, separator byte) (before, after string) {
	for i := 0; i < len(s); i++ {
		switch s[i] {
		case separator:
			return strings.TrimSpace(s[:i]), s[i+1:]
		case '"':
			end := quotedEnd(s[i:])
			if end < 0 {
				return strings.TrimSpace(s), ""
			}
			i += end - 1
		case '<':
			end := strings.IndexByte(s[i:], '>')
			if end < 0 {
				return strings.TrimSpace(s), ""
			}
			i += end
		}
	}
	return strings.TrimSpace(s), ""
}

// quotedEnd returns the length of the quoted string that s starts with, or -1 if it never ends.
func quotedEnd(s string) int {
	for i := 1; i < len(s); i++ {
		switch s[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return -1
}

// Quote returns text as a quoted string. Control characters become spaces.
func Quote(text string) string {
	b := []byte{'"'}
	for i := range len(text) {
		switch c := text[i]; {
		case c == '"' || c == '\\':
			b = append(b, '\\', c)
		case c < ' ' || c == 0x7f:
			b = append(b, ' ')
		default:
			b = append(b, c)
		}
	}
	return string(append(b, '"'))
}

// Unquote returns the text of a quoted string. Anything else comes back as it is.
func Unquote(s string) string {
	if !strings.HasPrefix(s, `"`) || quotedEnd(s) != len(s) {
		return s
	}
	var b []byte
	for i := 1; i < len(s)-1; i++ {
		if s[i] == '\\' {
			i++
		}
		b = append(b, s[i])
	}
	return string(b)
}

// IsToken reports whether s is a token of RFC 3261 §25.1.
func IsToken(s string) bool {
	return s != "" && all(s, func(c byte) bool { return isAlphanumeric(c) || strings.IndexByte("-.!%*_+`'~", c) >= 0 })
}
