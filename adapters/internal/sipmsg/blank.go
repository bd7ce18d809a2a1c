package sipmsg

import (
	"bytes"
	"regexp"

	"github.com/mcptt/mcptt/adapters/internal/body"
	"github.com/mcptt/mcptt/adapters/internal/header"
)

var credentialFields = []string{"Authorization", "Proxy-Authorization", "Authentication-Info", "Proxy-Authentication-Info"}

// blankCredentials overwrites credentials in place. It goes by lines and not by structure,
// so it also finds those of a message within the body (RFC 3261 §27.5).
func blankCredentials(message []byte) {
	secret := false
	for line := range bytes.Lines(message) {
		value := line
		if folded := line[0] == ' ' || line[0] == '\t'; !folded {
			var name []byte
			name, value, _ = bytes.Cut(line, []byte(":"))
			secret = isCredentialField(bytes.TrimSpace(name))
		}
		if secret {
			blank(bytes.TrimSpace(value))
		}
	}
	blankPasswords(message)
	if _, rest := header.Cut(message); len(rest) > 0 {
		blankSignedTokens(rest)
		body.BlankTokens(rest)
	}
}

func isCredentialField(name []byte) bool {
	for _, field := range credentialFields {
		if len(name) == len(field) && bytes.EqualFold(name, []byte(field)) {
			return true
		}
	}
	return false
}

// blankPasswords finds the password of "sip:user:password@host" (RFC 3261 §19.1.1).
func blankPasswords(text []byte) {
	for {
		before, rest, found := bytes.Cut(text, []byte("@"))
		if !found {
			return
		}
		word := before[bytes.LastIndexAny(before, "<>\" \t\n")+1:]
		scheme, userinfo, _ := bytes.Cut(word, []byte(":"))
		if _, password, has := bytes.Cut(userinfo, []byte(":")); has &&
			(bytes.EqualFold(scheme, []byte("sip")) || bytes.EqualFold(scheme, []byte("sips"))) && !bytes.ContainsAny(password, ":;>[]") {
			blank(password)
		}
		text = rest
	}
}

// A JWT is two JSON objects and a signature, in base64url.
var signedToken = regexp.MustCompile(`eyJ[\w-]+\.eyJ[\w-]+\.[\w-]*`)

// blankSignedTokens finds a token that a client has put anywhere but in its element.
func blankSignedTokens(content []byte) {
	if bytes.Contains(content, []byte(".eyJ")) {
		for _, token := range signedToken.FindAll(content, -1) {
			blank(token)
		}
	}
}

func blank(data []byte) {
	for i := range data {
		data[i] = '*'
	}
}
