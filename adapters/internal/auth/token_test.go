package auth

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
)

var encode = base64.RawURLEncoding.EncodeToString

type signer struct{ *ecdsa.PrivateKey }

func newSigner() signer {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	return signer{key}
}

func (s signer) pem() string {
	der, _ := x509.MarshalPKIXPublicKey(s.Public())
	return string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}))
}

func (s signer) jwks() string {
	point, _ := s.PublicKey.Bytes()
	return fmt.Sprintf(`{"keys":[{"kty":"unheard-of"},{"kty":"oct","k":"AAAA"},{"kty":"EC","crv":"P-256","x":%q,"y":%q}]}`, encode(point[1:33]), encode(point[33:]))
}

type changes = map[string]any

func unsigned(algorithm string, changed changes) string {
	all := changes{"iss": "issuer", "aud": "mcptt", "exp": noon.Unix() + 3600, "scope": "openid " + scope, "mcptt_id": "sip:erin@MCPTT.example.org"}
	maps.Copy(all, changed)
	maps.DeleteFunc(all, func(_ string, v any) bool { return v == nil })
	data, _ := json.Marshal(all)
	return encode([]byte(`{"alg":"`+algorithm+`"}`)) + "." + encode(data)
}

func (s signer) token(changed changes) string {
	text := unsigned("ES256", changed)
	sum := sha256.Sum256([]byte(text))
	a, b, _ := ecdsa.Sign(rand.Reader, s.PrivateKey, sum[:])
	return text + "." + encode(append(a.FillBytes(make([]byte, 32)), b.FillBytes(make([]byte, 32))...))
}

func verifier(keys string) *Tokens {
	return NewTokens(config.Tokens{Issuer: "issuer", Audience: "mcptt", Keys: keys}, slog.New(slog.DiscardHandler))
}

func saved(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "keys")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTokens(t *testing.T) {
	s := newSigner()
	confused := hmac.New(sha256.New, []byte(s.pem()))
	confused.Write([]byte(unsigned("HS256", nil)))
	for _, keys := range []string{s.jwks(), newSigner().pem() + s.pem(), "\ufeff" + strings.ReplaceAll(s.pem(), "\n", "\r\n  ")} {
		tokens := verifier(saved(t, keys))
		for token, problem := range map[string]string{
			s.token(nil): "",
			s.token(changes{"scope": []string{scope}}):               "",
			s.token(changes{"nbf": noon.Unix() + 10}):                "",
			s.token(changes{"nbf": noon.Unix() + 60}):                "not valid yet",
			s.token(changes{"exp": noon.Unix()}):                     "expired",
			s.token(changes{"exp": nil}):                             "expired",
			s.token(changes{"exp": "soon"}):                          "cannot be read",
			s.token(changes{"iss": "issuer/"}):                       "issuer",
			s.token(changes{"iss": ""}):                              "issuer",
			s.token(changes{"iss": nil}):                             "",
			newSigner().token(changes{"iss": nil}):                   "none of the issuer's keys",
			s.token(changes{"aud": "mail"}):                          "audience",
			s.token(changes{"scope": scope + "s"}):                   "scope",
			s.token(changes{"mcptt_id": nil}):                        "mcptt_id",
			newSigner().token(nil):                                   "none of the issuer's keys",
			unsigned("none", nil) + ".":                              "no JWT",
			unsigned("HS256", nil) + "." + encode(confused.Sum(nil)): "no JWT",
			"": "no JWT",
		} {
			user, err := tokens.Verify(t.Context(), token, noon)
			if problem == "" && user != "sip:erin@mcptt.example.org" || problem != "" && (user != "" || !strings.Contains(fmt.Sprint(err), problem)) {
				t.Errorf("got %q and %v, want the problem %q", user, err, problem)
			}
		}
	}
}

func TestKeysAreReadAgainButNotForEveryForgery(t *testing.T) {
	old, next := newSigner(), newSigner()
	var fetches atomic.Int64
	var published atomic.Value
	published.Store(old.jwks())
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fetches.Add(1)
		fmt.Fprint(w, published.Load())
	}))
	defer provider.Close()
	tokens := verifier(provider.URL)
	valid := func(s signer, after time.Duration) bool {
		_, err := tokens.Verify(t.Context(), s.token(nil), noon.Add(after))
		return err == nil
	}
	for range 50 {
		if !valid(old, 0) || valid(next, 0) {
			t.Fatal("the wrong key is believed")
		}
	}
	if got := fetches.Load(); got != 1+rereadBurst {
		t.Errorf("%d fetches", got)
	}
	if published.Store(next.jwks()); valid(old, keysLife) {
		t.Error("a key that was withdrawn is still believed")
	}
	if published.Store("<html>down</html>"); !valid(next, 3*keysLife) {
		t.Error("a provider that is down has cost us its keys")
	}
	if tokens = tokens.With(tokens.Tokens); !valid(next, 4*keysLife) {
		t.Error("a reload has cost us the keys of a provider that is down")
	}
	if published.Store(`{"keys": []}`); valid(old, 6*keysLife) || valid(next, 6*keysLife) {
		t.Error("an empty set has withdrawn nothing")
	}
}

func TestKeysComeOnlyFromWhereNobodyCanForgeThem(t *testing.T) {
	for address, allowed := range map[string]bool{
		"https://id.example.org/keys": true, "http://127.0.0.1:1/": true, "http://[::1]/": true, "http://id.example.org/": false, "file:///keys": false,
	} {
		if err := config.CheckKeysURL(address); (err == nil) != allowed {
			t.Errorf("%s: %v", address, err)
		}
	}
}
