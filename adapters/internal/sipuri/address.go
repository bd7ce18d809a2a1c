package sipuri

import (
	"errors"
	"strings"
)

// Address is a name-addr or an addr-spec, with the header field's parameters.
type Address struct {
	Name   string // Ready to be written: quoted, or tokens.
	URI    string
	Params Params
}

// ParseAddress reads one value of From, To, Contact, Record-Route or P-Asserted-Identity.
func ParseAddress(s string) (Address, error) {
	var a Address
	s = strings.TrimSpace(s)
	rest := s
	if strings.HasPrefix(s, `"`) {
		end := quotedEnd(s)
		if end < 0 {
			return a, errors.New("a quote is not closed")
		}
		a.Name, rest = s[:end], s[end:]
	}
	name, inner, bracketed := strings.Cut(rest, "<")
	switch name = strings.TrimSpace(name); {
	case !bracketed, a.Name == "" && strings.Contains(name, `="`): // Then the < is in a parameter.
		a.URI, rest, _ = strings.Cut(rest, ";")
		rest = ";" + rest
	case a.Name != "" && name != "":
		return a, errors.New("text follows the display name")
	default:
		if a.Name == "" {
			a.Name = displayName(name)
		}
		if a.URI, rest, bracketed = strings.Cut(inner, ">"); !bracketed {
			return a, errors.New("an angle bracket is not closed")
		}
	}
	a.URI = strings.TrimSpace(a.URI)
	if _, err := Parse(a.URI); err != nil {
		return a, err
	}
	if rest, a.Params = CutParams(rest); rest != "" {
		return a, errors.New("text follows the URI")
	}
	return a, nil
}

// displayName quotes a name that should have been quoted.
func displayName(name string) string {
	if name == "" || IsToken(strings.ReplaceAll(name, " ", "")) {
		return name
	}
	return Quote(name)
}

// String returns the address as a name-addr.
func (a Address) String() string {
	if a.Name == "" {
		return "<" + a.URI + ">" + a.Params.String()
	}
	return a.Name + " <" + a.URI + ">" + a.Params.String()
}

// OfAddress returns the URI of an address, or "" if it has none.
func OfAddress(s string) string {
	a, err := ParseAddress(s)
	if err != nil {
		return ""
	}
	return a.URI
}
