package auth

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/time/rate"

	"github.com/mcptt/mcptt/adapters/internal/charset"
	"github.com/mcptt/mcptt/adapters/internal/config"
)

const (
	keysLife     = time.Minute // Then they are read again, so that a key which was withdrawn stops working.
	fetchTimeout = 3 * time.Second
	documentMax  = 1 << 20
	keysMax      = 32

	// Tokens that no key fits have the keys read again, but forgeries cannot make that more frequent than this.
	rereadInterval, rereadBurst = time.Second, 10
)

// keys are an issuer's. The last that could be read stay in use while it is down.
type keys struct {
	source  string
	logger  *slog.Logger
	rereads *rate.Limiter

	mu      sync.Mutex
	known   []jose.JSONWebKey
	triedAt time.Time
	failed  bool
	reading chan struct{} // Closed when the read under way is done. Nil if there is none.
}

func newKeys(source string, logger *slog.Logger) *keys {
	return &keys{source: source, logger: logger, rereads: rate.NewLimiter(rate.Every(rereadInterval), rereadBurst)}
}

// find returns nil if a key fits. If none does, the issuer may have a new one.
func (k *keys) find(ctx context.Context, fits func(jose.JSONWebKey) bool, now time.Time) error {
	if slices.ContainsFunc(k.current(ctx, false, now), fits) {
		return nil
	}
	known := k.current(ctx, true, now)
	switch {
	case len(known) == 0:
		return errors.New("the issuer's keys cannot be read, or it has none")
	case !slices.ContainsFunc(known, fits):
		return errors.New("none of the issuer's keys has signed it")
	}
	return nil
}

func (k *keys) current(ctx context.Context, doubted bool, now time.Time) []jose.JSONWebKey {
	k.mu.Lock()
	if k.reading == nil && (now.Sub(k.triedAt) >= keysLife || doubted && k.rereads.AllowN(now, 1)) {
		k.reading, k.triedAt = make(chan struct{}), now
		go k.reread(context.WithoutCancel(ctx)) // Others wait for it too.
	}
	reading, waits := k.reading, doubted || !k.failed // An issuer that is down must not slow every sign-in.
	k.mu.Unlock()
	if reading != nil && waits {
		select {
		case <-reading:
		case <-ctx.Done():
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.known
}

func (k *keys) reread(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	found, err := readKeys(ctx, k.source, true)
	k.mu.Lock()
	defer k.mu.Unlock()
	if err == nil {
		k.known = found
	} else if !k.failed {
		k.logger.Warn("the keys for access tokens cannot be read", "error", err)
	}
	close(k.reading)
	k.reading, k.failed = nil, err != nil
}

// readKeys reads PEM, a JWKS, or an OpenID provider's metadata, which names its JWKS.
func readKeys(ctx context.Context, source string, mayRefer bool) (found []jose.JSONWebKey, err error) {
	data, err := readSource(ctx, source)
	if err != nil {
		return nil, err
	}
	var document struct {
		Keys []json.RawMessage `json:"keys"`
		JWKS string            `json:"jwks_uri"`
	}
	switch {
	case json.Unmarshal(data, &document) != nil:
		found = pemKeys(data)
	case mayRefer && config.IsURL(document.JWKS):
		return readKeys(ctx, document.JWKS, false)
	case document.Keys == nil: // One key alone.
		document.Keys = append(document.Keys, data)
	case len(document.Keys) == 0: // The issuer has withdrawn them all.
		return nil, nil
	}
	for _, text := range document.Keys {
		var key jose.JSONWebKey // One of a kind that we do not know spoils no other (RFC 7517 §5).
		if key.UnmarshalJSON(text) == nil && key.IsPublic() && key.Use != "enc" {
			found = append(found, key)
		}
	}
	if len(found) == 0 || len(found) > keysMax {
		return nil, fmt.Errorf("there must be 1 to %d public keys, as PEM or a JWKS", keysMax)
	}
	return found, nil
}

func pemKeys(data []byte) (found []jose.JSONWebKey) {
	var lines [][]byte // A key that was pasted from elsewhere is often indented.
	for _, line := range bytes.FieldsFunc(data, func(c rune) bool { return c == '\r' || c == '\n' }) {
		lines = append(lines, bytes.TrimSpace(line))
	}
	for block, rest := pem.Decode(bytes.Join(lines, []byte("\n"))); block != nil; block, rest = pem.Decode(rest) {
		if key, err := x509.ParsePKIXPublicKey(block.Bytes); err == nil {
			found = append(found, jose.JSONWebKey{Key: key})
		} else if key, err := x509.ParsePKCS1PublicKey(block.Bytes); err == nil {
			found = append(found, jose.JSONWebKey{Key: key})
		} else if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			found = append(found, jose.JSONWebKey{Key: certificate.PublicKey})
		}
	}
	return found
}

func readSource(ctx context.Context, source string) ([]byte, error) {
	if config.IsURL(source) {
		return fetch(ctx, source)
	}
	data, err := os.ReadFile(source)
	if err != nil {
		return nil, err
	}
	text, err := charset.Decode(data, "")
	return []byte(text), err
}

var client = &http.Client{CheckRedirect: func(r *http.Request, before []*http.Request) error {
	if len(before) > 3 {
		return errors.New("too many redirects")
	}
	return config.CheckKeysURL(r.URL.String())
}}

func fetch(ctx context.Context, address string) ([]byte, error) {
	if err := config.CheckKeysURL(address); err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", request.URL.Redacted(), response.Status)
	}
	return io.ReadAll(io.LimitReader(response.Body, documentMax))
}
