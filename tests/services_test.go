package tests

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
)

func TestForwardingSurvivesACrashAndIsLinked(t *testing.T) {
	t.Parallel()
	alice, dave := freeAddress(t, "127.0.0.1"), freeAddress(t, "127.0.0.1")
	config := configFor("sip:bob@127.0.0.1:9", "    forward: {when: immediate, to: sip:dave@mcptt.example.org}\n"+userAt("dave", "sip:dave@"+dave))
	n := serve(t, "127.0.0.1", strings.Replace(config, "manual-commencement]", "manual-commencement]\n    may-call: [sip:bob@mcptt.example.org]\n    contact: sip:alice@"+alice, 1))
	told := callee(t, "CallerIsTold", alice)
	succeed(n.caller("CallerIsForwarded", "alice", "bob"), told)
	cause := n.history()[0].ID
	eventually(t, "the MESSAGE to be answered", func() bool { return strings.Contains(n.ask("replay", "--call", cause), "for MESSAGE from alice") })

	n.kill()
	n.start()
	wantAll(t, n.want(200, "GET", "/api/v1/mappings"), `"kind":"forwarding","user":"sip:alice@mcptt.example.org","target":"sip:dave@mcptt.example.org"`, `"call":"`+cause)
	target := callee(t, "CalleeRings", dave)
	succeed(n.caller("CallerFollows", "alice", "dave"), target)
	wantAll(t, n.want(200, "GET", "/api/v1/mappings"), `{"mappings":[]}`)

	effect := n.history()[1].ID
	wantAll(t, n.want(200, "GET", "/api/v1/calls/"+cause), `"redirected_to":["`+effect, `"cause":"forwarded"`)
	wantAll(t, n.want(200, "GET", "/api/v1/calls/"+effect), `"redirected_from":"`+cause)
	n.judge()
	n.stop()
	wantAll(t, n.ask("replay", "--call", cause), "Led to     "+effect, "bob forwards the call to dave (immediate)", "MESSAGE to alice")
	wantAll(t, n.ask("replay", "--call", effect), "Caused by  "+cause, "it follows the forwarding by bob")
}

func TestAliasesWithSIPp(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", configFor("sip:bob@127.0.0.1:9", ""))
	n.reload(configFor("sip:bob@127.0.0.1:9", "aliases: [{id: sip:medic@mcptt.example.org, users: [sip:bob@mcptt.example.org]}]"))
	succeed(n.caller("Activates", "bob", "nobody"))
	eventually(t, "the activation", func() bool { return len(n.holders()[0]) == 1 })
	n.kill()
	n.start()
	succeed(n.caller("FetchesAliases", "bob", "nobody"), n.caller("CallerOfAnAlias", "alice", "medic"))
	wantAll(t, n.ask("replay", "--call", n.history()[0].ID), "bob holds the alias sip:medic@")
}

// holders returns those of each alias.
func (n *node) holders() (all [][]string) {
	var list struct{ Aliases []struct{ Holders []string } }
	if err := json.Unmarshal([]byte(n.want(200, "GET", "/api/v1/aliases")), &list); err != nil {
		n.t.Fatal(err)
	}
	for _, alias := range list.Aliases {
		all = append(all, alias.Holders)
	}
	return all
}

// outside sends a request that is in no dialog, and returns a function that waits for its final status.
func (r *radio) outside(service, method, headers, kind, body string) (status func() string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cseq++
	id := fmt.Sprint(r.name, portOf(r.sip), "-", r.cseq)
	other := &radio{
		name: r.name, sip: r.sip, service: netip.MustParseAddrPort(service), target: "sip:mcptt@example.org", callID: id,
		from: "<sip:" + r.name + "@example.org>;tag=radio",
	}
	other.write(method, "1", "<sip:mcptt@example.org>", headers, kind, body)
	return func() string { return r.finalStatus(id) }
}

func (r *radio) finalStatus(callID string) (status string) {
	r.t.Helper()
	r.await("a final response", func() bool {
		i := slices.IndexFunc(r.messages, func(m string) bool {
			return strings.HasPrefix(m, "SIP/2.0 ") && m[8] != '1' && field(m, "Call-ID") == callID
		})
		if i >= 0 {
			status = r.messages[i][8:11]
		}
		return i >= 0
	})
	return status
}

func (r *radio) ask(service, recipient, info string) {
	r.t.Helper()
	body := "--b\r\n\r\n" + infoBody("", info) + "\r\n--b\r\n\r\n" + listBody("", recipient) + "\r\n--b--\r\n"
	accept := `Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"` + "\n"
	if status := r.outside(service, "MESSAGE", accept, "multipart/mixed;boundary=b", body)(); status != "200" {
		r.t.Fatalf("%s got %s for %s", r.name, status, info)
	}
}

func transferTo(target string) string {
	return "<mcptt-called-party-id>sip:" + target + "</mcptt-called-party-id><anyExt><request-type>transfer-private-call-request</request-type></anyExt>"
}

var transferred = infoBody("private", "<anyExt><call-transfer-ind>true</call-transfer-ind></anyExt>")

const rounds = 20

// Each node has an address of its own, so that two requests can be made to reach two nodes at once.
func TestRacesOnACluster(t *testing.T) {
	alice, bob, carol := newRadio(t, "alice"), newRadio(t, "bob"), newRadio(t, "carol")
	settings := withSecret + "aliases:\n"
	for i := range rounds {
		settings += fmt.Sprintf("  - {id: 'sip:post%02d@mcptt.example.org', users: [sip:bob@mcptt.example.org, sip:carol@mcptt.example.org]}\n", i)
	}
	c := newCluster(t, strings.Replace(configOf(settings, alice, bob, carol), "[private-call,", "[call-transfer, private-call,", 1))
	for _, n := range c {
		n.sip = freeAddress(t, "127.0.0.1")
	}
	c.start()

	raceForMappings(t, c, alice)
	raceForSeats(t, c, bob, carol)
}

func raceForMappings(t *testing.T, c cluster, alice *radio) {
	alice.call(c[0].sip, private, "bob")
	for round := range rounds {
		alice.ask(c[round%3].sip, "bob", transferTo("carol@mcptt.example.org"))
		rivals := []*radio{newRadio(t, "bob"), newRadio(t, "bob"), newRadio(t, "bob")}
		for i, r := range rivals {
			r.sendCall(c[i].sip, transferred, "carol")
		}
		var finals []string
		for _, r := range rivals {
			finals = append(finals, r.finalStatus(r.callID))
		}
		if slices.Sort(finals); !slices.Equal(finals, []string{"200", "403", "403"}) {
			t.Fatalf("round %d: %v", round, finals)
		}
	}
	if links := strings.Count(c[1].ask("replay", "--call", c[1].history()[0].ID), "Led to"); links != rounds {
		t.Errorf("%d links", links)
	}
}

func raceForSeats(t *testing.T, c cluster, bob, carol *radio) {
	wanted := ""
	for round := range rounds {
		wanted += fmt.Sprintf(`<fa:functionalAlias functionalAliasID="sip:post%02d@mcptt.example.org"/>`, round)
		pidf := `<presence xmlns:fa="urn:3gpp:ns:mcpttPresInfoFA:1.0"><tuple id="t"><status>` + wanted + "</status></tuple></presence>"
		one := bob.outside(c[round%3].sip, "PUBLISH", "Event: presence\nExpires: 4294967295\n", "application/pidf+xml", pidf)
		other := carol.outside(c[(round+1)%3].sip, "PUBLISH", "Event: presence\nExpires: 4294967295\n", "application/pidf+xml", pidf)
		if a, b := one(), other(); a != "200" || b != "200" {
			t.Fatalf("round %d: %s and %s", round, a, b)
		}
		eventually(t, "the seat to be taken", func() bool { return len(c[0].holders()[round]) > 0 })
	}
	for _, n := range c {
		if all := n.holders(); slices.ContainsFunc(all, func(users []string) bool { return len(users) != 1 }) || !slices.EqualFunc(all, c[0].holders(), slices.Equal) {
			t.Errorf("%s has the holders %v", n.name, all)
		}
	}
}

func TestRedirectionBetweenDeployments(t *testing.T) {
	t.Parallel()
	for controller, hosted := range map[string]bool{"the sender's system controls": false, "the recipient's system controls": true} {
		t.Run(controller, func(t *testing.T) {
			t.Parallel()
			alice, zoe, yan := newRadio(t, "alice"), newRadio(t, "zoe"), newRadio(t, "yan")
			home, fire := partnered(t, hosted, alice, zoe, yan)
			rights := strings.NewReplacer("[private-call,", "[private-call, call-transfer, call-forwarding,",
				`id: "sip:yan@fire.example",`, `id: "sip:yan@fire.example", forward: {when: immediate, to: "sip:zoe@fire.example"},`)
			for _, n := range []*node{home, fire} {
				n.reload(rights.Replace(string(must(os.ReadFile(n.config)))))
			}
			alice.sendCall(home.sip, private, "yan@fire.example")
			alice.awaitMessage("SIP/2.0 480", "175 call is forwarded")
			alice.awaitMessage("MESSAGE", "<forwarding-target-id>sip:zoe@fire.example<")
			alice.call(home.sip, infoBody("private", "<anyExt><call-forwarding-ind>true</call-forwarding-ind></anyExt>"), "zoe@fire.example")
			zoe.awaitMessage("INVITE", "<call-forwarding-ind>true<")
			converse(alice, zoe)

			alice.ask(home.sip, "zoe@fire.example", transferTo("yan@fire.example"))
			zoe.awaitMessage("MESSAGE", "transfer-private-call-request", "sip:alice@mcptt.example.org")
			wantAll(t, fire.want(200, "GET", "/api/v1/mappings"), `"kind":"transfer","user":"sip:zoe@fire.example","target":"sip:yan@fire.example"`)
			wantAll(t, home.want(200, "GET", "/api/v1/mappings"), `{"mappings":[]}`)
		})
	}
}
