package web

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/roster"
)

// The roles that the routes ask for. None implies another.
const (
	roleDispatch    = "dispatch"
	roleInvestigate = "investigate"
	roleAmbient     = "ambient"
	roleAdmin       = "admin"
)

type operatorKey struct{}

// authenticate passes on only requests that bear an operator's token (RFC 6750 §2.1, §3).
func authenticate(users *roster.Roster, next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if token = strings.TrimSpace(token); token == "" || !strings.EqualFold(scheme, "Bearer") {
			w.Header().Set("WWW-Authenticate", `Bearer realm="mcptt"`)
			refuse(w, http.StatusUnauthorized, "no-token", "this needs an operator's token, as Authorization: Bearer TOKEN")
			return
		}
		// Digests are compared, and all of them, so that timing shows neither a token's length nor its place.
		operators, offered, found := users.Config().Operators, sha256.Sum256([]byte(token)), -1
		for i, o := range operators {
			own := sha256.Sum256([]byte(o.Token))
			found = subtle.ConstantTimeSelect(subtle.ConstantTimeCompare(offered[:], own[:]), i, found)
		}
		if found < 0 {
			w.Header().Set("WWW-Authenticate", `Bearer realm="mcptt", error="invalid_token"`)
			refuse(w, http.StatusUnauthorized, "wrong-token", "the token is not that of any operator")
			return
		}
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), operatorKey{}, operators[found])))
	}
}

// needs admits an operator who has any one of the roles.
func needs(next http.HandlerFunc, roles ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if !slices.ContainsFunc(roles, func(role string) bool { return hasRole(r, role) }) {
			refuse(w, http.StatusForbidden, "missing-role",
				fmt.Sprintf("operator %s lacks the role %s", operatorOf(r).Name, strings.Join(roles, " or ")))
			return
		}
		next(w, r)
	}
}

func operatorOf(r *http.Request) config.Operator {
	operator, _ := r.Context().Value(operatorKey{}).(config.Operator)
	return operator
}

func hasRole(r *http.Request, role string) bool { return slices.Contains(operatorOf(r).Roles, role) }
