package auth

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
)

const (
	scope = "3gpp:mc:ptt_service" // TS 33.180 §B.4.2.2.

	issuerSkew = 30 * time.Second // How far the issuer's clock may be ahead of ours (TS 33.180 §B.2.2).
)

// No algorithm has a shared secret, so a public key can never be used as one.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// Tokens verifies access tokens (TS 33.180 §B.2.2).
type Tokens struct {
	config.Tokens
	keys *keys
}

// NewTokens returns a verifier. It reads its keys when it first needs them.
func NewTokens(c config.Tokens, logger *slog.Logger) *Tokens {
	return &Tokens{Tokens: c, keys: newKeys(c.Keys, logger)}
}

// With returns a verifier for other settings. Keys from the same source are read again, and stay in use if that fails.
func (t *Tokens) With(c config.Tokens) *Tokens {
	next := NewTokens(c, t.keys.logger)
	if c.Keys == t.Keys {
		t.keys.mu.Lock()
		defer t.keys.mu.Unlock()
		next.keys.known = t.keys.known
	}
	return next
}

type claims struct {
	jwt.Claims
	Issuer *string `json:"iss"` // TS 33.180 §B.2.2 does not require it. The key has shown whose token it is.
	User   string  `json:"mcptt_id"`
	Scope  scopes  `json:"scope"`
}

// scopes are one string with spaces (RFC 8693 §4.2), or with some issuers a list.
type scopes []string

func (s *scopes) UnmarshalJSON(data []byte) error {
	var spaced string
	if json.Unmarshal(data, &spaced) != nil {
		return json.Unmarshal(data, (*[]string)(s))
	}
	*s = strings.Fields(spaced)
	return nil
}

// Verify returns the MCPTT ID that a token names. It may wait for the issuer's keys. Its errors quote nothing of the token.
func (t *Tokens) Verify(ctx context.Context, token string, now time.Time) (user string, err error) {
	if t.Keys == "" {
		return "", errors.New("no keys are configured")
	}
	signed, err := jwt.ParseSigned(token, algorithms)
	if err != nil {
		return "", errors.New("it is no JWT that is signed with a public key")
	}
	var c claims
	signedBy := func(key jose.JSONWebKey) bool {
		header := signed.Headers[0]
		return (key.KeyID == "" || header.KeyID == "" || key.KeyID == header.KeyID) && (key.Algorithm == "" || key.Algorithm == header.Algorithm) &&
			signed.Claims(key.Key) == nil
	}
	if err := t.keys.find(ctx, signedBy, now); err != nil {
		return "", err
	}
	switch {
	case signed.UnsafeClaimsWithoutVerification(&c) != nil:
		return "", errors.New("its claims cannot be read")
	case c.Issuer != nil && *c.Issuer != t.Issuer:
		return "", errors.New("it has another issuer")
	case t.Audience != "" && !c.Audience.Contains(t.Audience):
		return "", errors.New("it is for another audience")
	case c.Expiry == nil || !now.Before(c.Expiry.Time()):
		return "", errors.New("it has expired, or has no expiry")
	case c.NotBefore != nil && now.Add(issuerSkew).Before(c.NotBefore.Time()):
		return "", errors.New("it is not valid yet")
	case !slices.Contains(c.Scope, scope):
		return "", errors.New("its scope lacks " + scope)
	}
	if user, err = sipuri.Identity(c.User); err != nil {
		return "", errors.New("its mcptt_id is missing, or is no URI")
	}
	return user, nil
}
