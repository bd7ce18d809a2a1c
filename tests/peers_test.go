package tests

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"
)

// These tests show how the nodes of a cluster find and serve each other.

func TestAnyNodeTakesAnyRequest(t *testing.T) {
	t.Parallel()
	caller, called := newPeer(t, "127.0.0.1:0"), newPeer(t, freeAddress(t, "127.0.0.1"))
	c := newCluster(t, configFor("sip:bob@"+called.LocalAddr().String()+";transport=udp", withSecret), newAuthority(t).flags()...)
	for _, n := range c {
		n.sip = freeAddress(t, "127.0.0.1") // So that the test chooses the node.
	}
	c.start()

	caller.send(c[0], caller.request("INVITE", "first"))
	caller.await("SIP/2.0 100")
	caller.send(c[1], caller.request("INVITE", "first"))
	caller.await("SIP/2.0 100")
	caller.send(c[2], caller.request("CANCEL", "first"))
	caller.await("SIP/2.0 487")
	if calls := c[1].history(); len(calls) != 1 || calls[0].State != "ended" || calls[0].Node != "a" {
		t.Errorf("got %+v", calls)
	}

	caller.send(c[1], caller.request("INVITE", "second"))
	ringing := c[2].awaitCall("ringing")
	if status, body := c[0].request(http.MethodPost, "/api/v1/calls/"+ringing.ID+"/release", token); status != http.StatusOK || ringing.Node != "b" {
		t.Errorf("releasing %+v: %d %s", ringing, status, body)
	}
	wantAll(t, caller.await("SIP/2.0 480"), "Call-ID: second")
}

// request returns alice's INVITE to bob, or its CANCEL.
func (p *peer) request(method, callID string) string {
	body := ""
	if method == "INVITE" {
		body = strings.ReplaceAll(`--part
Content-Type: application/sdp

v=0
o=- 1 1 IN IP4 127.0.0.1
s=-
c=IN IP4 127.0.0.1
t=0 0
m=audio 40000 RTP/AVP 99
a=rtpmap:99 AMR-WB/16000

--part
Content-Type: application/vnd.3gpp.mcptt-info+xml

<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>private</session-type></mcptt-Params></mcpttinfo>
--part
Content-Type: application/resource-lists+xml

<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="sip:bob@mcptt.example.org"/></list></resource-lists>
--part--
`, "\n", "\r\n")
	}
	return strings.ReplaceAll(fmt.Sprintf(`%[1]s sip:mcptt@example.org SIP/2.0
Via: SIP/2.0/UDP %[2]s;branch=z9hG4bK-%[3]s
From: <sip:alice@example.org>;tag=1
To: <sip:mcptt@example.org>
Call-ID: %[3]s
CSeq: 1 %[1]s
Contact: <sip:alice@%[2]s>
P-Asserted-Identity: <sip:alice@example.org>
Content-Type: multipart/mixed;boundary=part
Content-Length: %[4]d

`, method, p.LocalAddr(), callID, len(body)), "\n", "\r\n") + body
}

func TestSurvivorOpensNewConnections(t *testing.T) {
	t.Parallel()
	withEnoughTime(t, 5*time.Second, func(longest time.Duration) bool {
		address := freeAddress(t, "127.0.0.1")
		c := newCluster(t, configFor("sip:bob@"+address+";transport=tcp", withSecret+"timers: {private-call: "+longest.String()+"}")).start()
		overTCP := []string{"-t", "t1", "-max_reconnect", "5", "-reconnect_close", "false", "-default_behaviors", "none"}
		bob := callee(t, "CalleeUntilBye", address, overTCP...)
		began := time.Now()
		alice := c[0].caller("CallerUntilBye", "alice", "bob", overTCP...)

		owner := c[slices.Index(nodeNames, c[0].awaitAcknowledged().Node)]
		if owner.kill(); time.Since(began) >= longest {
			return false
		}
		succeed(alice, bob)
		if calls := c.without(owner)[0].history(); len(calls) != 1 || calls[0].State != "ended" || calls[0].Node == owner.name {
			t.Errorf("got %+v", calls)
		}
		return true
	})
}

func TestDifferingConfigurationsAreReported(t *testing.T) {
	t.Parallel()
	c := newCluster(t, configFor("sip:bob@127.0.0.1", withSecret)).start()
	if c[0].view().ConfigsDiffer {
		t.Error("the configurations are said to differ")
	}
	c[2].stop()
	c[2].args = append(c[2].args, "--config", writeFile(t, "other.yaml", configFor("sip:bob@127.0.0.2", withSecret)))
	c[2].start()
	eventually(t, "the difference to be reported", func() bool {
		return c[0].view().ConfigsDiffer && c[0].metric("mcptt_cluster_differing_configurations") == 1 &&
			strings.Contains(c[0].printed(), `"the configurations differ" node=c`)
	})
}

func TestStrangersCannotJoin(t *testing.T) {
	t.Parallel()
	for want, flags := range map[string][]string{
		"uthentication error": {"--config", writeFile(t, "other.yaml", configFor("sip:bob@127.0.0.1", "cluster-secret: a-guess"))},
		"TLS":                 newAuthority(t).flags(),
	} {
		c := newCluster(t, configFor("sip:bob@127.0.0.1", withSecret), newAuthority(t).flags()...)
		stranger := c[2]
		stranger.args = append(stranger.args, flags...)
		for _, n := range c {
			n.launch()
		}
		eventually(t, "both ends to say why", func() bool {
			return strings.Contains(c[0].printed(), want) && strings.Contains(stranger.printed(), "waiting for the cluster")
		})
		if status, _ := stranger.get("/healthz", ""); status != http.StatusOK || stranger.ready() {
			t.Errorf("the stranger's /healthz is %d, and it is ready: %t", status, stranger.ready())
		}
	}
}

func TestClusterFlagsAreChecked(t *testing.T) {
	t.Parallel()
	const member = "--node a --cluster 127.0.0.1:1 --peers 127.0.0.1:2,127.0.0.1:3"
	for flags, want := range map[string]string{
		member:                                 "needs a cluster-secret",
		"--cluster 127.0.0.1:1":                "needs --node",
		member + " --nats nats://127.0.0.1:1":  "one or the other",
		"--nats-creds file":                    "no use for",
		"--nats nats://u:hush@127.0.0.1:1":     "connecting to NATS",
		"--nats nats://u:hush@127.0.0.1:port/": "connecting to NATS",
	} {
		_, err := mcptt(append([]string{"serve", "--data", t.TempDir(), "--http", "127.0.0.1:0"}, strings.Fields(flags)...)...)
		_, said, _ := strings.Cut(fmt.Sprint(err), "exit status 1")
		if !strings.Contains(said, want) || strings.Contains(said, "hush") {
			t.Errorf("%s: %v", flags, err)
		}
	}
}

func TestAFourthNodeIsSentAway(t *testing.T) {
	t.Parallel()
	c := newCluster(t, configFor("sip:bob@127.0.0.1", withSecret)).start()
	c[2].kill()
	_, err := mcptt(slices.Concat([]string{"serve", "--data", t.TempDir(), "--http", "127.0.0.1:0"}, c[2].args, []string{"--node", "d"})...)
	wantAll(t, fmt.Sprint(err), `"d" is none of them`)

	// Were it still counted, two nodes would not be a quorum.
	c[0].kill()
	c[1].kill()
	c[1].launch()
	c[2].start()
}
