package tests

import (
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
)

// reload writes the node's file anew, sends SIGHUP, and returns what the node says to that.
func (n *node) reload(config string) string {
	n.t.Helper()
	before := len(n.printed())
	if err := os.WriteFile(n.config, []byte(config), 0o600); err != nil {
		n.t.Fatal(err)
	}
	n.signal(syscall.SIGHUP)
	eventually(n.t, "the reload", func() bool { return strings.Contains(n.printed()[before:], "loaded") })
	return n.printed()[before:]
}

func (n *node) want(status int, method, path string, body ...string) string {
	n.t.Helper()
	got, answer := n.request(method, path, token, body...)
	if got != status {
		n.t.Fatalf("%s %s: %d %s", method, path, got, answer)
	}
	return answer
}

func TestUsersChangeWhileACallGoesOn(t *testing.T) {
	t.Parallel()
	const alicePath, davePath = "/api/v1/users/sip:alice@mcptt.example.org", "/api/v1/users/sip:dave@mcptt.example.org"
	alice, bob, carol, dave := newRadio(t, "alice"), newRadio(t, "bob"), newRadio(t, "carol"), newRadio(t, "dave")
	n := serve(t, "127.0.0.1", configOf("", alice, bob))
	alice.call(n.sip, private, "bob")

	revision := n.want(200, "GET", "/api/v1/cluster")
	wantAll(t, n.reload(configOf("timers: {rign: 1s}", alice, carol)), "not loaded", `mcptt.yaml:`, "rign")
	wantAll(t, n.want(422, "POST", "/api/v1/reload"), "bad-file", "rign")
	wantAll(t, n.want(200, "GET", "/api/v1/cluster"), revision)

	edited := strings.Replace(configOf("timers: {floor-talk: 9s}", alice, bob, carol), "[private-call, ", "[", 1)
	wantAll(t, n.reload(edited), "users_changed=2", "timers.floor-talk changes only when the node starts")
	wantAll(t, n.want(400, "PUT", davePath, `{"allow": ["private-cal"]}`), "bad-entry", `nearest is \"private-call\"`)
	wantAll(t, n.want(400, "PUT", davePath, `{"password": "daves-long-password"}`), "unknown key")
	n.want(409, "PUT", davePath, `{"identity": "sip:bob@example.org"}`)
	n.want(200, "PUT", davePath, `{"identity": "sip:dave@example.org", "allow": ["private-call"]}`)
	dave.call(n.sip, private, "carol")
	converse(alice, bob)

	// The API's entry hides the file's, across a reload and a restart, until it is deleted.
	n.want(409, "DELETE", alicePath)
	n.want(200, "PUT", alicePath, "identity: sip:alice@example.org\norganisation: API")
	n.reload(strings.Replace(edited, "answer-mode: automatic", "answer-mode: automatic, organisation: file", 1))
	n.stop()
	n.start()
	wantAll(t, n.want(200, "GET", alicePath), `"organisation":"API"`, `"source":"api"`)
	wantAll(t, n.want(200, "DELETE", alicePath), `"organisation":"file"`, `"source":"file"`)
	if live := n.liveCalls(); len(live) != 2 {
		t.Fatalf("the calls are %v", live)
	}

	// An edit counts that was made while the node was stopped.
	n.stop()
	if err := os.WriteFile(n.config, []byte(configOf("", alice, bob)), 0o600); err != nil {
		t.Fatal(err)
	}
	n.start()
	n.want(404, "GET", "/api/v1/users/sip:carol@mcptt.example.org")
	eventually(t, "carol's call to end", func() bool { return len(n.liveCalls()) == 1 })
	n.want(204, "DELETE", davePath)
	wantAll(t, n.want(200, "GET", "/api/v1/users?limit=1"), `"next":"sip:alice@mcptt.example.org"`)
	wantAll(t, n.want(200, "GET", "/api/v1/history/changes"), `"via":"SIGHUP","type":"UserSet"`, `"via":"start","type":"UserRemoved"`, `"operator":"duty"`)
	if status, _ := n.request(http.MethodPost, alicePath+"/disable", dispatchToken); status != http.StatusForbidden {
		t.Errorf("a dispatcher got %d", status)
	}

	// An operator's token is withdrawn in the same way.
	n.reload(strings.Replace(configOf("", alice, bob), dispatchToken, "another-token-for-dispatch", 1))
	if status, _ := n.get("/api/v1/calls", dispatchToken); status != http.StatusUnauthorized {
		t.Errorf("the old token got %d", status)
	}
	n.wantNowhere("daves-long-password", token)
}
