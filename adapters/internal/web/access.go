package web

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/config"
)

const (
	roleDispatch    = config.RoleDispatch
	roleInvestigate = config.RoleInvestigate
	roleAmbient     = config.RoleAmbient
	roleAdmin       = config.RoleAdmin
)

type operatorKey struct{}

// authenticate passes on only requests that bear an operator's token (RFC 6750 §2.1, §3), or the console's cookie.
func (a *api) authenticate(next http.Handler) http.HandlerFunc {
	origins := http.NewCrossOriginProtection()
	return func(w http.ResponseWriter, r *http.Request) {
		operator, known := a.identify(r)
		switch byToken := bearer(r) != ""; {
		case !known && !byToken:
			w.Header().Set("WWW-Authenticate", `Bearer realm="mcptt"`)
			refuse(w, http.StatusUnauthorized, "no-token", "this needs an operator's token, as Authorization: Bearer TOKEN")
		case !known:
			w.Header().Set("WWW-Authenticate", `Bearer realm="mcptt", error="invalid_token"`)
			refuse(w, http.StatusUnauthorized, "wrong-token", "the token is not that of any operator")
		case !byToken && origins.Check(r) != nil:
			refuse(w, http.StatusForbidden, "cross-site", "the console's cookie counts only from the console's own pages")
		default:
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), operatorKey{}, operator)))
		}
	}
}

func bearer(r *http.Request) string {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

func (a *api) identify(r *http.Request) (config.Operator, bool) {
	if token := bearer(r); token != "" {
		return a.Roster.Config().OperatorWith(token)
	}
	return byCookie(r, a.Roster.Config().Operators)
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
