package weburl

import "testing"

func TestAddresses(t *testing.T) {
	for _, c := range []struct {
		server, want string
		secure       bool
	}{
		{" 127.0.0.1:8080 ", "http://127.0.0.1:8080/readyz", true},
		{"[::1]:8080", "http://[::1]:8080/readyz", true},
		{"http://LocalHost/", "http://LocalHost/readyz", true},
		{"https://example.org/mcptt", "https://example.org/mcptt/readyz", true},
		{"localhost.example.org:80", "http://localhost.example.org:80/readyz", false},
		{"192.0.2.1:8080", "http://192.0.2.1:8080/readyz", false},
	} {
		if u, err := OfNode(c.server); err != nil || u.JoinPath("readyz").String() != c.want || Secure(u) != c.secure {
			t.Errorf("%+v: got %v, %v", c, u, err)
		}
	}
}
