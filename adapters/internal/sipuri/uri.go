// Package sipuri reads the URIs, addresses and parameters of RFC 3261 §25, and
// compares identities. sipgo's grammar is not used: it loses parameters that are
// quoted, spaced or in capitals, and has no comparison.
package sipuri

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// URI is an absolute URI. A tel URI has its number in User. Of other schemes than sip, sips and tel, only Scheme is set.
type URI struct {
	Scheme string // Lower case, as is Host.
	User   string // As written, without any password.
	Host   string // An IPv6 address has no brackets.
	Port   int    // Zero if there is none.

	params string
}

// Parse reads a URI.
func Parse(s string) (URI, error) {
	scheme, rest, found := strings.Cut(s, ":")
	if !found || rest == "" || !isScheme(scheme) {
		return URI{}, errors.New(`it does not start with a scheme such as "sip:"`)
	}
	if strings.ContainsFunc(rest, func(r rune) bool { return r <= ' ' || r == 0x7f || r == '<' || r == '>' || r == '"' }) {
		return URI{}, errors.New("it holds a space, a quote, an angle bracket or a control character")
	}
	u := URI{Scheme: strings.ToLower(scheme)}
	switch u.Scheme {
	case "tel":
		if u.User, u.params, _ = strings.Cut(rest, ";"); u.User == "" {
			return URI{}, errors.New("it has no number")
		}
		return u, nil
	case "sip", "sips":
	default:
		return u, nil
	}
	if userinfo, host, found := strings.Cut(rest, "@"); found {
		if u.User, _, _ = strings.Cut(userinfo, ":"); u.User == "" {
			return URI{}, errors.New("it has nothing before the @")
		}
		rest = host
	}
	rest, _, _ = strings.Cut(rest, "?")
	rest, u.params, _ = strings.Cut(rest, ";")
	var err error
	u.Host, u.Port, err = SplitHostPort(rest)
	return u, err
}

func isScheme(s string) bool {
	return s != "" && isLetter(s[0]) && all(s, func(c byte) bool { return isAlphanumeric(c) || c == '+' || c == '-' || c == '.' })
}

// SplitHostPort reads a host with an optional port.
func SplitHostPort(s string) (host string, port int, err error) {
	host, digits, hasPort := strings.Cut(s, ":")
	if inner, bracketed := strings.CutPrefix(s, "["); bracketed {
		literal, rest, closed := strings.Cut(inner, "]")
		ip, err := netip.ParseAddr(literal)
		if digits, hasPort = strings.CutPrefix(rest, ":"); err != nil || !closed || ip.Zone() != "" || !hasPort && rest != "" {
			return "", 0, errors.New("its IPv6 address is not valid")
		}
		host = ip.String()
	} else if host == "" || !all(host, func(c byte) bool { return isAlphanumeric(c) || c == '-' || c == '.' || c == '_' }) {
		return "", 0, errors.New("its host is not valid")
	}
	if hasPort {
		n, err := strconv.ParseUint(digits, 10, 16)
		if err != nil {
			return "", 0, errors.New("its port is not valid")
		}
		port = int(n)
	}
	return strings.ToLower(host), port, nil
}

// Param returns the value of a URI parameter, in lower case.
func (u URI) Param(name string) (string, bool) {
	for param := range strings.SplitSeq(u.params, ";") {
		if key, value, _ := strings.Cut(param, "="); strings.EqualFold(escape(key), name) {
			return strings.ToLower(escape(value)), true
		}
	}
	return "", false
}

// Transport returns the transport that the URI asks for, in lower case, or "".
func (u URI) Transport() string {
	if u.Scheme == "sips" {
		return "tls"
	}
	transport, _ := u.Param("transport")
	return transport
}

// DefaultPort returns that of a transport (RFC 3261 §19.1.2).
func DefaultPort(transport string) int {
	if transport == "tls" {
		return 5061
	}
	return 5060
}

// Server returns host:port or, for a name without a port, the name: DNS then has the port (RFC 3263 §4.2).
func (u URI) Server(transport string) string {
	if _, err := netip.ParseAddr(u.Host); err != nil && u.Port == 0 {
		return u.Host
	}
	return u.BracketedHost() + ":" + strconv.Itoa(cmp.Or(u.Port, DefaultPort(transport)))
}

// BracketedHost returns the host as a URI writes it.
func (u URI) BracketedHost() string {
	if strings.Contains(u.Host, ":") {
		return "[" + u.Host + "]"
	}
	return u.Host
}

// Identity returns the one spelling by which an MCPTT ID or a public user identity is
// compared (RFC 3261 §19.1.4, RFC 3966 §4). Parameters say nothing of who it is, and are dropped.
func Identity(s string) (string, error) {
	s = strings.TrimSpace(s)
	u, err := Parse(s)
	if err != nil {
		return "", fmt.Errorf("%.80q is no URI: %w", s, err)
	}
	user := escape(u.User)
	if kind, _ := u.Param("user"); kind == "phone" || u.Scheme == "tel" {
		number, _, _ := strings.Cut(user, ";")
		if number = separators.Replace(number); number != "" {
			user = number
		}
	}
	switch u.Scheme {
	case "tel":
		if context, has := u.Param("phone-context"); has && !strings.HasPrefix(user, "+") {
			user += ";phone-context=" + context
		}
		return "tel:" + strings.ToLower(user), nil
	case "sip", "sips":
	default:
		return u.Scheme + s[len(u.Scheme):], nil
	}
	id := u.Scheme + ":" + user
	if user != "" {
		id += "@"
	}
	if id += u.BracketedHost(); u.Port != 0 {
		id += ":" + strconv.Itoa(u.Port)
	}
	return id, nil
}

var separators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "")

// escape escapes exactly what a user part must have escaped. A plus counts as
// unreserved, because telephone numbers come both ways.
func escape(s string) string {
	const unreserved, reserved = "-_.!~*'()+", "&=$,;?/"
	plain := func(c byte) bool { return isAlphanumeric(c) || strings.IndexByte(unreserved, c) >= 0 }
	if all(s, plain) {
		return s
	}
	var b []byte
	for i := 0; i < len(s); i++ {
		c, escaped := s[i], false
		if c == '%' && i+2 < len(s) {
			if n, err := strconv.ParseUint(s[i+1:i+3], 16, 8); err == nil {
				c, escaped, i = byte(n), true, i+2
			}
		}
		if plain(c) || !escaped && strings.IndexByte(reserved, c) >= 0 {
			b = append(b, c)
		} else {
			b = fmt.Appendf(b, "%%%02X", c)
		}
	}
	return string(b)
}

func isLetter(c byte) bool       { return 'a' <= c|0x20 && c|0x20 <= 'z' }
func isAlphanumeric(c byte) bool { return isLetter(c) || '0' <= c && c <= '9' }

func all(s string, is func(byte) bool) bool {
	for i := range len(s) {
		if !is(s[i]) {
			return false
		}
	}
	return true
}
