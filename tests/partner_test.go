package tests

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
)

var systems atomic.Int64

const partnersRights = `[private-call, request-first-to-answer-call, request-remote-initiated-ambient-listening,
      request-locally-initiated-ambient-listening, emergency-private-call, activate-emergency-alert, cancel-private-emergency-call]`

// partnered starts two deployments: example.org, which has alice, and fire.example, which has zoe and yan.
// With hosted, the fire service controls alice's calls, and the two know each other by their certificates.
func partnered(t *testing.T, hosted bool, alice, zoe, yan *radio) (home, fire *node) {
	hosts := fmt.Sprint("127.2.", systems.Add(1), ".")
	home, fire = newNode(t, hosts+"1", "-"), newNode(t, hosts+"2", "-")
	homes := strings.Replace(configOf("", alice), "private-call,", "private-call, emergency-private-call, activate-emergency-alert, cancel-private-emergency-call,", 1)
	fires := strings.NewReplacer("mcptt.example.org", "fire.example", "example.org", "fire.example").Replace(configOf("", zoe, yan))
	peers, gateways := [2]string{hosts + "1", hosts + "2"}, [2]string{"sip:" + home.sip, "sip:" + fire.sip}
	if hosted {
		homes = strings.Replace(homes, "answer-mode", `controlling: {private: "sip:mcptt-private@fire.example", first-to-answer: "sip:mcptt-first@fire.example",
     ambient-listening: "sip:mcptt-ambient@fire.example"}, answer-mode`, 1)
		own := [2]authority{newAuthority(t, "sip.example.org"), newAuthority(t, "sip.fire.example")}
		for i, n := range []*node{home, fire} {
			secure := freeAddress(t, "127.0.0.1")
			n.args = append(n.args, "--sip-tls", secure, "--tls-cert", own[i].cert, "--tls-key", own[i].key, "--tls-ca", own[1-i].ca)
			gateways[i] = "sip:" + secure + ";transport=tls"
		}
		peers = [2]string{"tls:sip.example.org", "tls:sip.fire.example"}
	}
	partner := "partners:\n  - {name: %s, domains: [%s], participating: %q, peers: [%q], gateway: %q, allow: " + partnersRights + "}\n"
	homes += fmt.Sprintf(partner, "fire", "fire.example", "sip:mcptt@fire.example", peers[1], gateways[1])
	fires += fmt.Sprintf(partner, "police", "mcptt.example.org", "sip:mcptt@example.org", peers[0], gateways[0])
	for n, config := range map[*node]string{home: homes, fire: fires} {
		if err := os.WriteFile(n.config, []byte(config), 0o600); err != nil {
			t.Fatal(err)
		}
		n.start()
	}
	return home, fire
}

func (r *radio) awaitMessage(start string, holding ...string) {
	r.t.Helper()
	r.await(fmt.Sprint(start, holding), func() bool {
		return slices.ContainsFunc(r.messages, func(m string) bool {
			return strings.HasPrefix(m, start) && !slices.ContainsFunc(holding, func(text string) bool { return !strings.Contains(m, text) })
		})
	})
}

func TestTwoDeploymentsCallEachOther(t *testing.T) {
	t.Parallel()
	const zoesID, emergency = "zoe@fire.example", "<emergency-ind>true</emergency-ind><alert-ind>true</alert-ind>"
	for name, play := range map[string]func(home, fire *node, alice, zoe *radio){
		"emergency private": func(home, fire *node, alice, zoe *radio) {
			alice.call(home.sip, infoBody("private", emergency), zoesID)
			zoe.awaitMessage("INVITE", "Resource-Priority: mcpttp.15", "<mcpttURI>sip:alice@mcptt.example.org<", `<alert-ind type="Normal"><mcpttBoolean>true`)
			converse(alice, zoe)
			for _, n := range []*node{home, fire} {
				wantAll(n.t, n.want(200, "GET", "/api/v1/emergencies"), `"user":"sip:alice@mcptt.example.org"`, `"with":"sip:`+zoesID, `"alert":true`)
			}
			alice.request("INVITE", "", "", "multipart/mixed;boundary=b", "--b\r\nContent-Type: application/sdp\r\n\r\n"+alice.sdp()+
				"\r\n--b\r\n\r\n"+infoBody("private", "<emergency-ind>false</emergency-ind>")+"\r\n--b--\r\n")
			for _, n := range []*node{home, fire} {
				if c := n.liveCalls()[0]; c.Emergency {
					n.t.Errorf("the emergency was not cancelled: %+v", c)
				}
			}
		},
		"first-to-answer": func(home, _ *node, alice, zoe *radio) {
			alice.call(home.sip, infoBody("first-to-answer", emergency), "yan@fire.example", zoesID)
			alice.awaitMessage("SIP/2.0 200", `<mcptt-called-party-id type="Normal"><mcpttURI>sip:`+zoesID)
			converse(alice, zoe)
		},
		"remote-init": func(home, _ *node, alice, zoe *radio) {
			alice.call(home.sip, listening("remote-init"), zoesID)
			zoe.awaitMessage("INVITE", "Alert-Info: <file:///dev/null>", "Priv-Answer-Mode: Auto")
			overhear(alice, zoe)
		},
		"local-init": func(home, _ *node, alice, zoe *radio) {
			alice.call(home.sip, listening("local-init"), zoesID)
			overhear(zoe, alice)
		},
	} {
		for controller, hosted := range map[string]bool{"the caller's system controls": false, "the callee's system controls": true} {
			t.Run(name+"/"+controller, func(t *testing.T) {
				t.Parallel()
				alice, zoe, yan := newRadio(t, "alice"), newRadio(t, "zoe"), newRadio(t, "yan", func(r *radio) { r.ring = -1 })
				home, fire := partnered(t, hosted, alice, zoe, yan)
				play(home, fire, alice, zoe)
				alice.request("BYE", "", "", "", "")
				zoe.awaitMessage("BYE")
				yan.wantHeard(nil)
				if name == "emergency private" {
					home.judge()
					fire.judge()
				}
			})
		}
	}
}

// Each system takes the other for the home of one user, and for the controlling function of its own.
func TestALoopBetweenSystemsEnds(t *testing.T) {
	t.Parallel()
	alice, zoe, yan := newRadio(t, "alice"), newRadio(t, "zoe"), newRadio(t, "yan")
	home, fire := partnered(t, true, alice, zoe, yan)
	for _, n := range []*node{home, fire} {
		n.reload(strings.Replace(string(must(os.ReadFile(n.config))), "domains: [", "domains: [nowhere.example, ", 1))
	}
	alice.sendCall(home.sip, private, "nobody@nowhere.example")
	alice.awaitMessage("SIP/2.0 404")
	if calls := len(home.history()) + len(fire.history()); calls != 3 {
		t.Errorf("there were %d calls, and not one for each function", calls)
	}
}
