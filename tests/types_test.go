package tests

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

func TestFirstToAnswer(t *testing.T) {
	t.Parallel()
	winner, loser := freeAddress(t, "127.0.0.1"), freeAddress(t, "127.0.0.1")
	n := serve(t, "127.0.0.1", configFor("sip:bob@"+winner,
		`  - {id: sip:dave@mcptt.example.org, identity: sip:dave@example.org, contact: "sip:dave@`+loser+`", allow: private-call-participation}`))
	bob, dave := callee(t, "CalleeRings", winner, "-d", "300"), callee(t, "CalleeLoses", loser)
	succeed(n.caller("CallerOfSeveral", "chief", "bob,dave,carol"), bob, dave)
	wantAll(t, n.ask("replay", "--call", n.history()[0].ID), "first-to-answer", "carol is left out", "dave is released", "bob answers")
	n.judge()
}

func TestEmergency(t *testing.T) {
	t.Parallel()
	address := freeAddress(t, "127.0.0.1")
	n := serve(t, "127.0.0.1", configFor("sip:bob@"+address, ""))
	radio := newPeer(t, "127.0.0.1:0")
	radio.send(n, "MESSAGE sip:mcptt@example.org SIP/2.0\r\nv: SIP/2.0/UDP 127.0.0.1;rport;branch=z9hG4bK1\r\nf: <sip:c@h>;tag=1\r\n"+
		"t: <sip:mcptt@example.org>\r\ni: where\r\nCSeq: 1 MESSAGE\r\nP-Asserted-Identity: <sip:chief@example.org>\r\n"+
		"c: application/vnd.3gpp.mcptt-location-info+xml\r\n\r\n<location-info><Report><CurrentCoordinate>"+
		"<longitude>12582912</longitude><latitude>4194304</latitude></CurrentCoordinate></Report></location-info>")
	radio.await("SIP/2.0 200 ")

	bob, chief := callee(t, "CalleeRings", address), n.caller("CallerInEmergency", "chief", "bob")
	c := n.awaitCall("active")
	eventually(t, "the INFO to be answered", func() bool { return strings.Contains(n.ask("replay", "--call", c.ID), "for INFO from") })
	_, standing := n.get("/api/v1/emergencies", dispatchToken)
	wantAll(t, standing, `"user":"sip:chief@mcptt.example.org"`, `"call":"`+c.ID, `"with":"sip:bob@`, `"latitude":45,"longitude":-90`)
	n.kill()
	n.start()
	if _, rebuilt := n.get("/api/v1/emergencies", dispatchToken); rebuilt != standing || !c.Emergency {
		t.Errorf("after a restart: %s, of %+v", rebuilt, c)
	}

	release := "/api/v1/calls/" + url.PathEscape(c.SIPCallID) + "/release"
	for _, want := range []struct {
		bearer string
		status int
		holds  string
	}{{"", http.StatusUnauthorized, ""}, {dispatchToken, http.StatusOK, `"released_by":"desk"`}, {dispatchToken, http.StatusConflict, "not-live"}} {
		if status, body := n.request(http.MethodPost, release, want.bearer); status != want.status || !strings.Contains(body, want.holds) {
			t.Errorf("release: %d %s", status, body)
		}
	}
	succeed(chief, bob)
	_, standing = n.get("/api/v1/emergencies", dispatchToken)
	wantAll(t, standing, `{"emergencies":[]}`)
	wantAll(t, n.ask("calls", "--json"), `"emergency":true`)
	wantAll(t, n.ask("replay", "--call", c.ID), "EMERGENCY, declared by chief", "operator desk released it")
	n.judge()
}

func TestAmbientListeningStaysSecret(t *testing.T) {
	t.Parallel()
	address := freeAddress(t, "127.0.0.1")
	n := serve(t, "127.0.0.1", configFor("sip:bob@"+address, ""))
	bob := callee(t, "CalleeAnswersAtOnce", address, "-m", "3")

	listener := n.caller("ListenerIsReleased", "chief", "bob")
	first := n.awaitCall("active")
	_, metrics := n.get("/metrics", "")
	wantAll(t, metrics, "\nmcptt_calls 0\n", "\nmcptt_calls_admitted_total 0\n")
	_, list := n.get("/api/v1/calls", unclearedToken)
	wantAll(t, list, `{"calls":[]}`)
	for _, route := range [][2]string{
		{http.MethodGet, "/api/v1/calls/%s"}, {http.MethodPost, "/api/v1/calls/%s/release"}, {http.MethodGet, "/api/v1/history/records?call=%s"},
	} {
		for _, id := range []string{first.ID, url.PathEscape(first.SIPCallID)} {
			if status, body := n.request(route[0], fmt.Sprintf(route[1], id), unclearedToken); status != http.StatusNotFound {
				t.Errorf("%s %s: %d %s", route, id, status, body)
			}
		}
	}
	if status, body := n.request(http.MethodPost, "/api/v1/calls/"+first.ID+"/release", token); status != http.StatusOK {
		t.Fatalf("release: %d %s", status, body)
	}
	succeed(listener)

	listener = n.caller("ListenerIsInterrupted", "chief", "bob")
	second := n.awaitCall("active")
	succeed(n.caller(benchCaller, "alice", "bob"), listener, bob)
	wantAll(t, n.ask("replay", "--call", second.ID), "chief is to listen to bob", "it made way for another call")

	uncleared := []string{"--server", n.http, "--token", unclearedToken}
	seen := must(mcptt(append([]string{"calls", "--json"}, uncleared...)...))
	for _, form := range []string{"--json", "--sip"} {
		seen += must(mcptt(append([]string{"replay", form, "--call", n.history()[2].ID}, uncleared...)...))
	}
	for _, trace := range []string{"ambient", "listen", "chief", first.ID, second.ID} {
		if strings.Contains(strings.ToLower(seen), trace) {
			t.Errorf("%q shows in:\n%s", trace, seen)
		}
	}
	n.judge()
}
