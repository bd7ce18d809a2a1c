package tests

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/outside"
)

func (n *node) storedBytes() string {
	var all strings.Builder
	if err := fs.WalkDir(os.DirFS(n.data), ".", func(path string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			all.Write(must(os.ReadFile(filepath.Join(n.data, path))))
		}
		return err
	}); err != nil {
		n.t.Fatal(err)
	}
	return all.String()
}

func (n *node) records(id string) (all []*events.Record) {
	log := must(history.Connect("http://"+n.http, token))
	defer log.Close()
	for r, err := range log.Records(n.t.Context(), id) {
		all = append(all, must(r, err))
	}
	return all
}

// judge has tshark and xmllint look at all that the node has sent in its calls.
func (n *node) judge() {
	var sent [][]byte
	for _, c := range n.history() {
		for _, r := range n.records(c.ID) {
			sent = append(sent, r.Sent...)
		}
	}
	outside.CheckSIP(n.t, sent)
	outside.CheckBodies(n.t, sent)
}

func (n *node) awaitCall(state string) (found call) {
	n.t.Helper()
	eventually(n.t, "a call to be "+state, func() bool {
		calls := n.liveCalls()
		i := slices.IndexFunc(calls, func(c call) bool { return c.State == state })
		if i >= 0 {
			found = calls[i]
		}
		return i >= 0
	})
	return found
}

// One call is killed once while it rings and once when it is answered. SIPp fails on any
// message that is not a retransmission, and the call ends at the deadline that it began with.
func TestCallsSurviveKill(t *testing.T) {
	t.Parallel()
	withEnoughTime(t, 7*time.Second, func(longest time.Duration) bool {
		ringing, address := longest/3, freeAddress(t, "127.0.0.1")
		n := serve(t, "127.0.0.1", configFor("sip:bob@"+address, "timers: {private-call: "+longest.String()+"}"))
		bob := callee(t, "CalleeRings", address, "-d", strconv.FormatInt(ringing.Milliseconds(), 10))
		began := time.Now()
		alice := n.caller("CallerWaits", "alice", "bob")

		if !n.killDuring("ringing", began.Add(ringing)) {
			return false
		}
		id := n.history()[0].ID
		n.start()
		if calls := n.liveCalls(); time.Since(began) < longest && (len(calls) != 1 || calls[0].ID != id) {
			t.Fatalf("the call was %s, and now there are %+v", id, calls)
		}
		if !n.killDuring("active", began.Add(longest)) {
			return false
		}
		n.start()
		succeed(alice, bob)

		records := n.records(id)
		i := slices.IndexFunc(records, func(r *events.Record) bool { _, fired := r.Input.(events.TimerFired); return fired })
		if i < 0 || records[i].Time.Sub(records[0].Time) < longest || len(n.history()) != 1 {
			t.Errorf("the one call did not last until its deadline:\n%s", n.ask("replay", "--call", id))
		}
		return true
	})
}

// killDuring kills the node once its call is in a state, and reports whether that was before the state's end.
func (n *node) killDuring(state string, end time.Time) bool {
	n.t.Helper()
	eventually(n.t, "a call to be "+state, func() bool {
		return time.Now().After(end) || slices.ContainsFunc(n.liveCalls(), func(c call) bool { return c.State == state })
	})
	if n.kill(); time.Now().After(end) {
		return false
	}
	wantAll(n.t, n.ask("calls"), state)
	return true
}

func TestAPI(t *testing.T) {
	t.Parallel()
	address := freeAddress(t, "127.0.0.1")
	n := serve(t, "127.0.0.1", configFor("sip:bob@"+address, ""), "--node", "north", "--sync", "always")
	callee(t, "CalleeRings", address)
	n.caller("CallerWaits", "alice", "bob")
	c := n.awaitCall("active")
	if c.Type != "private" || c.Caller != "sip:alice@mcptt.example.org" || !slices.Equal(c.Callees, []string{"sip:bob@mcptt.example.org"}) ||
		c.Node != "north" || c.Emergency {
		t.Errorf("got %+v", c)
	}

	for _, want := range []struct {
		path, bearer string
		status       int
		holds        string
	}{
		{"/healthz", "", http.StatusOK, ""},
		{"/readyz", "", http.StatusOK, ""},
		{"/metrics", "", http.StatusOK, "\nmcptt_calls 1\n"},
		{"/api/v1/calls", "", http.StatusUnauthorized, ""},
		{"/api/v1/calls", "guess", http.StatusUnauthorized, ""},
		{"/api/v1/calls/" + c.ID, dispatchToken, http.StatusOK, c.SIPCallID},
		{"/api/v1/calls/" + url.PathEscape(c.SIPCallID), dispatchToken, http.StatusOK, c.ID},
		{"/api/v1/calls/nothing", dispatchToken, http.StatusNotFound, ""},
	} {
		status, body := n.get(want.path, want.bearer)
		if status != want.status || !strings.Contains(body, want.holds) || want.bearer == "" && strings.Contains(body, "alice") {
			t.Errorf("%s with %q: %d %s", want.path, want.bearer, status, body)
		}
	}
	_, err := mcptt("replay", "--server", "http://"+n.http, "--token", dispatchToken, "--call", c.ID)
	wantAll(t, fmt.Sprint(err), "investigate")
	_, err = mcptt("calls", "--data", n.data)
	wantAll(t, fmt.Sprint(err), "--server")
}

func TestReplayFromARunningNodeAndFromItsDirectory(t *testing.T) {
	t.Parallel()
	address := freeAddress(t, "127.0.0.1")
	n := serve(t, "127.0.0.1", configFor("sip:bob@"+address, ""))
	bob := callee(t, benchCallee, address)
	succeed(n.caller(benchCaller, "alice", "bob", "-d", "200"), n.caller("CallerIsRefused", "carol", "bob"), bob)

	answers := func() string {
		var all strings.Builder
		for _, c := range n.history() {
			all.WriteString(n.ask("replay", "--call", c.SIPCallID))
		}
		return all.String()
	}
	live := answers()
	wantAll(t, live, "may-not-call", "11.1.1.3.1.1 step 10", "107", "INVITE", "180", "BYE")

	var answered struct {
		ID string
		At time.Time `json:"answered_at"`
	}
	if err := json.Unmarshal([]byte(n.ask("calls", "--json", "--user", "alice")), &answered); err != nil {
		t.Fatal(err)
	}
	n.stop()
	before := n.storedBytes()
	if stopped := answers(); stopped != live {
		t.Errorf("from the directory:\n%s\nfrom the node:\n%s", stopped, live)
	}
	for state, at := range map[string]time.Time{"ringing": answered.At.Add(-time.Microsecond), "active": answered.At} {
		wantAll(t, n.ask("replay", "--call", answered.ID, "--json", "--at", at.Format(time.RFC3339Nano)), `"state":"`+state+`"`)
	}
	if n.storedBytes() != before {
		t.Error("reading the directory changed it")
	}
}

func TestCheck(t *testing.T) {
	t.Parallel()
	good := writeFile(t, "good.yaml", configFor("sip:bob@127.0.0.1", ""))
	wantAll(t, must(mcptt("check", "--config", good)), "sip:alice@mcptt.example.org", "manual-commencement, private-call")
	lines := strings.Split(must(mcptt("check", "--config", good, "--json")), "\n")
	wantAll(t, lines[2], `"id":"sip:carol@mcptt.example.org"`, `"rights":[]`)

	bad := writeFile(t, "bad.yaml", strings.Replace(configFor("sip:bob@127.0.0.1", ""), "manual-commencement", "manual-comencement", 1))
	for _, command := range []string{"check", "serve"} {
		_, err := mcptt(command, "--config", bad)
		wantAll(t, fmt.Sprint(err), "exit status 1", `bad.yaml:10: unknown right "manual-comencement"; the nearest is "manual-commencement"`)
	}
}
