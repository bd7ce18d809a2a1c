package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt/mcptt/internal/weburl"
)

const (
	shortPassword = 12 // Characters.
	devicesMax    = 32
)

// The algorithms of SIP digest (RFC 8760).
const (
	SHA256 = "SHA-256"
	MD5    = "MD5"
)

// Tokens says whose access tokens sign users in.
type Tokens struct {
	Issuer, Audience string
	Keys             string `json:"-"` // A URL, or the path of a file.
}

// Registrar says how clients prove who they are where there is no SIP core.
type Registrar struct {
	On         bool
	Realm      string
	Algorithms []string
	MD5Agents  []string      `json:",omitempty"` // How the User-Agent starts of further clients that need MD5 alone.
	Expires    time.Duration // The longest registration.

	passwords map[string]string // By public user identity.
}

// Password returns that of a public user identity, or "".
func (r *Registrar) Password(identity string) string { return r.passwords[identity] }

func (r *reader) tokens(n *yaml.Node, t *Tokens) {
	given := r.mapping(n, keys{
		"issuer": scalar(r, &t.Issuer, anyText), "audience": scalar(r, &t.Audience, anyText), "keys": scalar(r, &t.Keys, anyText),
	})
	switch {
	case t.Keys == "":
		r.warn(n, "tokens has no keys, so every sign-in gets 403 with warning 101")
	case t.Issuer == "":
		r.fail(n, "tokens needs the issuer whose keys these are")
	case IsURL(t.Keys):
		if err := CheckKeysURL(t.Keys); err != nil {
			r.fail(given["keys"], "%v", err)
		}
	default:
		t.Keys = r.beside(t.Keys)
		if _, err := os.Stat(t.Keys); err != nil {
			r.warn(given["keys"], "%v: until it can be read, every sign-in gets 403 with warning 101", err)
		}
	}
}

// IsURL tells the two forms of [Tokens.Keys] apart.
func IsURL(keys string) bool { return strings.Contains(keys, "://") }

// CheckKeysURL refuses a place from which anyone on the path could supply keys of their own.
func CheckKeysURL(address string) error {
	u, err := url.Parse(address)
	if err != nil {
		return errors.New("the keys' URL is not valid") // The cause would quote it, with any password.
	}
	if weburl.Secure(u) {
		return nil
	}
	return fmt.Errorf("keys come by https, or by http from loopback, and not from %s", u.Redacted())
}

func (r *reader) registrar(n *yaml.Node, registrar *Registrar) {
	registrar.On = true
	r.mapping(n, keys{
		"realm":      scalar(r, &registrar.Realm, anyText),
		"algorithms": list(r, &registrar.Algorithms, oneOf("algorithm", SHA256, MD5)),
		"md5-agents": list(r, &registrar.MD5Agents, agentName),
		"expires":    scalar(r, &registrar.Expires, duration(time.Second)),
		"devices": func(n *yaml.Node) {
			r.each(n, func(n *yaml.Node) {
				var id, password string
				r.mapping(n, keys{"identity": scalar(r, &id, identity), "password": scalar(r, &password, anyText)})
				r.account(n, registrar, id, password)
			})
		},
	})
	if len(registrar.MD5Agents) > 0 && len(registrar.Algorithms) > 0 && !slices.Contains(registrar.Algorithms, MD5) {
		r.fail(n, "md5-agents needs MD5 among the algorithms")
	}
}

func agentName(s string) (string, error) {
	if strings.TrimSpace(s) == "" {
		return "", errors.New("an empty name would match every client")
	}
	return s, nil
}

func (r *reader) account(n *yaml.Node, registrar *Registrar, id, password string) {
	switch {
	case !strings.HasPrefix(id, "sip") || password == "":
		r.fail(n, "a password goes with a SIP identity, and both are needed")
	case registrar.passwords[id] != "":
		r.fail(n, "%s has two passwords", id)
	case len(password) < shortPassword:
		r.warn(n, "the password of %s has fewer than %d characters, and could be guessed", id, shortPassword)
	}
	registrar.On, registrar.passwords[id] = true, password
}

func (r *Registrar) complete(domain string) {
	if r.Realm = cmp.Or(r.Realm, domain); len(r.Algorithms) == 0 {
		r.Algorithms = []string{SHA256, MD5}
	}
}

func devices(s string) (int, error) {
	n, err := count(1)(s)
	if n > devicesMax {
		return 0, fmt.Errorf("a user can have up to %d devices", devicesMax)
	}
	return n, err
}
