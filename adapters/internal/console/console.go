// Package console holds the pages of the dispatch console. They are served as they are written, and know nothing until they ask the API.
package console

import (
	"cmp"
	"embed"
	"net/http"
)

//go:embed files
var files embed.FS

// With Trusted Types and no policy, the browser refuses to make markup of any string.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Handler serves the file that the route's {file} names, or else the first page.
func Handler() http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
		http.ServeFileFS(w, r, files, "files/"+cmp.Or(r.PathValue("file"), "index.html")) //nolint:gosec // Only what is embedded can be named.
	}
}
