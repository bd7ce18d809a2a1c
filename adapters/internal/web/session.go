package web

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
)

// The console's cookie is its expiry, signed with the operator's token. So every node can check it, and it ends with that token.
const (
	cookieName = "mcptt-console"
	cookieLife = 12 * time.Hour // From its last renewal, so a console that stays open is never signed out.
)

func cookieOf(o config.Operator, expiry int64) string {
	mac := hmac.New(sha256.New, []byte(o.Token))
	fmt.Fprint(mac, "console until ", expiry)
	return fmt.Sprintf("%d.%x", expiry, mac.Sum(nil))
}

func byCookie(r *http.Request, operators []config.Operator) (config.Operator, bool) {
	for _, cookie := range r.CookiesNamed(cookieName) {
		digits, _, _ := strings.Cut(cookie.Value, ".")
		expiry, _ := strconv.ParseInt(digits, 10, 64) // Zero has passed.
		for _, o := range operators {
			if o.Token != "" && time.Now().Unix() < expiry && hmac.Equal([]byte(cookie.Value), []byte(cookieOf(o, expiry))) {
				return o, true
			}
		}
	}
	return config.Operator{}, false
}

func setCookie(w http.ResponseWriter, r *http.Request, value string, life time.Duration) {
	http.SetCookie(w, &http.Cookie{ //nolint:gosec // It is Secure whenever the browser has TLS.
		Name: cookieName, Value: value, Path: "/api/", MaxAge: int(life.Seconds()), HttpOnly: true, SameSite: http.SameSiteStrictMode,
		Secure: r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https",
	})
}

func session(w http.ResponseWriter, r *http.Request) {
	o := operatorOf(r)
	reply(w, http.StatusOK, map[string]any{"operator": o.Name, "roles": append([]string{}, o.Roles...), "now": time.Now().UTC()})
}

func signIn(w http.ResponseWriter, r *http.Request) {
	setCookie(w, r, cookieOf(operatorOf(r), time.Now().Add(cookieLife).Unix()), cookieLife)
	session(w, r)
}

func signOut(w http.ResponseWriter, r *http.Request) {
	setCookie(w, r, "", -time.Second)
	w.WriteHeader(http.StatusNoContent)
}
