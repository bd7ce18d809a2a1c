package auth

import (
	"cmp"
	"crypto/md5" //nolint:gosec // RFC 3261 has it, and many clients know nothing else.
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
)

// credentials are one Authorization value (RFC 3261 §25.1). Each field is as the client wrote it, since that is what it hashed.
//
// icholy/digest, which the radio uses, is not used here: it refuses tabs and capitals that the grammar allows.
type credentials struct {
	username, realm, nonce, uri, response, cnonce, qop, nc string

	algorithm string // In capitals.
	count     uint64 // The value of nc, or zero.
}

// parseCredentials returns nil for another scheme than Digest.
func parseCredentials(value string) *credentials {
	space := strings.IndexAny(value, " \t")
	if space < 0 || !strings.EqualFold(value[:space], "Digest") {
		return nil
	}
	params := map[string]string{}
	for rest := value[space:]; rest != ""; {
		var param string
		param, rest = sipuri.CutValue(rest)
		name, text, _ := strings.Cut(param, "=")
		params[strings.ToLower(strings.TrimSpace(name))] = sipuri.Unquote(strings.TrimSpace(text))
	}
	c := &credentials{
		username: params["username"], realm: params["realm"], nonce: params["nonce"], uri: params["uri"],
		response: params["response"], cnonce: params["cnonce"], qop: params["qop"], nc: params["nc"],
		algorithm: strings.ToUpper(cmp.Or(params["algorithm"], config.MD5)),
	}
	if count, err := strconv.ParseUint(c.nc, 16, 31); err == nil {
		c.count = count
	}
	return c
}

// credentialsFor returns the strongest answer to a challenge of ours, or nil. One without a count could be replayed.
func credentialsFor(registrar *config.Registrar, authorizations []string) (best *credentials) {
	for _, value := range authorizations {
		c := parseCredentials(value)
		if c == nil || c.realm != registrar.Realm || !strings.EqualFold(c.qop, "auth") || c.count == 0 || c.cnonce == "" {
			continue
		}
		// The MCOP SDK copies the name from the last challenge, and always hashes with MD5.
		if c.algorithm == config.SHA256 && len(c.response) == 2*md5.Size && slices.Contains(registrar.Algorithms, config.MD5) {
			c.algorithm = config.MD5
		}
		stronger := best == nil || (best.algorithm == config.MD5 && c.algorithm == config.SHA256)
		if stronger && slices.Contains(registrar.Algorithms, c.algorithm) {
			best = c
		}
	}
	return best
}

// prove reports whether the credentials were made with a password (RFC 8760 §2.6).
func (c *credentials) prove(method, password string) bool {
	secret, request := c.hash(c.username, c.realm, password), c.hash(method, c.uri)
	right := c.hash(secret, c.nonce, c.nc, c.cnonce, c.qop, request)
	return subtle.ConstantTimeCompare([]byte(right), []byte(strings.ToLower(c.response))) == 1
}

func (c *credentials) hash(pieces ...string) string {
	h := sha256.New()
	if c.algorithm == config.MD5 {
		h = md5.New() //nolint:gosec // See the import.
	}
	h.Write([]byte(strings.Join(pieces, ":")))
	return hex.EncodeToString(h.Sum(nil))
}
