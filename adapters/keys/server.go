package keys

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"
)

const (
	pathKeys   = "/v1/keys"
	pathDomain = "/v1/domain"

	// clockGapMax keeps a token that is briefly in the wrong hands from fetching the keys of all time.
	clockGapMax = time.Hour
)

// Token returns what a radio shows to [Lab.Handler] for one user's keys. It stays the same for the life of the lab.
func (l *Lab) Token(user string) (string, error) {
	if err := l.serves(user); err != nil {
		return "", err
	}
	return l.token(user), nil
}

func (l *Lab) token(user string) string {
	mac := hmac.New(sha256.New, l.secrets().TokenKey)
	mac.Write([]byte(user))
	return hex.EncodeToString(mac.Sum(nil))
}

// Handler serves the lab to radios that [Open] its URL. It sends secrets, so it belongs behind TLS or on loopback.
// The logger, which may be nil, hears to whom keys went and what failed.
func (l *Lab) Handler(logger *slog.Logger) http.Handler {
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	s, mux := server{l, logger}, http.NewServeMux()
	mux.HandleFunc("GET "+pathKeys, s.keys)
	mux.HandleFunc("GET "+pathDomain, s.domain)
	return mux
}

type server struct {
	lab    *Lab
	logger *slog.Logger
}

func (s server) keys(w http.ResponseWriter, r *http.Request) {
	user := r.URL.Query().Get("user")
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") || !hmac.Equal([]byte(token), []byte(s.lab.token(user))) {
		w.Header().Set("WWW-Authenticate", "Bearer")
		http.Error(w, fmt.Sprintf("the token is not that of %.80q, which mcptt keys token prints", user), http.StatusUnauthorized)
		return
	}
	at, err := time.Parse(time.RFC3339, r.URL.Query().Get("at"))
	if err != nil {
		http.Error(w, "at must be a time such as 2026-03-01T14:02:11Z", http.StatusBadRequest)
		return
	}
	if now := time.Now().UTC(); now.Sub(at).Abs() > clockGapMax {
		http.Error(w, fmt.Sprintf("keys are given only for times within %v of %s: check the clocks", clockGapMax, now.Format(time.RFC3339)), http.StatusForbidden)
		return
	}
	set, err := s.lab.UserKeys(r.Context(), user, at)
	if err == nil {
		s.logger.Info("issued keys", "user", user, "to", r.RemoteAddr)
	}
	answer := describe(kindUser, set.Domain)
	answer.RSK, answer.SSK, answer.PVT = set.RSK, set.SSK, set.PVT
	s.reply(w, answer, err)
}

func (s server) domain(w http.ResponseWriter, r *http.Request) {
	domain, err := s.lab.DomainOf(r.Context(), r.URL.Query().Get("user"))
	s.reply(w, describe(kindPublic, domain), err)
}

func (s server) reply(w http.ResponseWriter, answer document, err error) {
	switch {
	case errors.Is(err, errUser):
		http.Error(w, err.Error(), http.StatusNotFound)
	case err != nil:
		s.logger.Error("a request for keys failed", "error", err)
		http.Error(w, "the KMS cannot read its files: see its log", http.StatusInternalServerError)
	default:
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "no-store")
		_, _ = w.Write(answer.encode()) //nolint:gosec // It is JSON, and holds nothing from the request. A radio that has gone will ask again.
	}
}
