package feednats

import (
	"net/url"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
)

func FuzzAnIDIsOneWordOfItsOwn(f *testing.F) {
	for _, id := range []string{"sip:a.b@x", "sip:a~b@x", "sip:*@>", "tel:+1 2\r\nPUB x", "sip:%2E@jörg"} {
		f.Add(id)
	}
	f.Fuzz(func(t *testing.T, id string) {
		token := tokenOf(id)
		back, err := url.PathUnescape(strings.ReplaceAll(token, "~", "."))
		if err != nil || back != id || strings.Contains(token, ".") || !server.IsValidPublishSubject("a"+token) {
			t.Errorf("%q becomes %q", id, token)
		}
	})
}
