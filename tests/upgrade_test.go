//go:build long

package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	handheld "github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/events"
)

func (n *node) awaitFormats(want string) {
	n.t.Helper()
	eventually(n.t, "the formats to be "+want, func() bool { return n.formats() == want })
}

// heldCall is one that stays up while nodes come and go.
type heldCall struct {
	id             string
	caller, callee *radio
}

// holdCallOn calls from one port after another, until the shared address gives a call to the node.
func holdCallOn(n *node, callee *radio) heldCall {
	n.t.Helper()
	for range 100 {
		caller := newRadio(n.t, "alice")
		caller.call(n.sip, private, callee.name)
		for _, c := range n.liveCalls() {
			if c.SIPCallID == caller.callID && c.Node == n.name {
				return heldCall{c.ID, caller, callee}
			}
		}
		caller.request("BYE", "", "", "", "")
	}
	n.t.Fatalf("no call has reached node %s", n.name)
	return heldCall{}
}

// wantTakenOver checks that the call's first takeover was from the node that began it, by one of some others.
func (h heldCall) wantTakenOver(from *node, by cluster) {
	from.t.Helper()
	for _, r := range by[0].records(h.id) {
		if claim, is := r.Input.(events.TakenOver); is {
			if claim.From != from.name || !slices.ContainsFunc(by, func(n *node) bool { return n.name == r.Node }) {
				from.t.Errorf("node %s has taken the call from node %s", r.Node, claim.From)
			}
			return
		}
	}
	from.t.Errorf("nobody has taken the call from node %s", from.name)
}

func TestAClusterIsUpgradedOneNodeAtATime(t *testing.T) {
	l := newLoad(t)
	l.rate = 4
	callees, users := []*radio{newRadio(t, "first"), newRadio(t, "second"), newRadio(t, "third")}, ""
	for _, r := range callees {
		users += userAt(r.name, r.contact())
	}
	nodes := newCluster(t, l.config(users+withSecret+"timers: {floor-idle: 0s}\nhistory: {hot: 5s}\n")).startRelease10()
	a, b, c := nodes[0], nodes[1], nodes[2]
	held := []heldCall{holdCallOn(a, callees[0])}
	l.start(a.sip)
	serving := func(running cluster) {
		t.Helper()
		if len(running) == len(nodes) {
			running.awaitWhole()
		}
		for _, h := range held {
			resumption(h.caller, h.callee, func() {})
		}
		l.flow()
	}

	t.Log("one node is upgraded")
	a.stop()
	a.start()
	serving(nodes)
	a.awaitFormats("1 a:2 b:1 c:1")
	wantAll(t, a.printed(), "the log is in format 1", "upgrade the other nodes")

	t.Log("it dies, and release 1.0 takes over a call that it began")
	held = append(held, holdCallOn(a, callees[1]))
	a.awaitTrimmed() // So release 1.0 comes back to an archive that this release has written.
	a.kill()
	serving(cluster{b, c})
	held[1].wantTakenOver(a, cluster{b, c})

	t.Log("it goes back to release 1.0")
	a.startRelease10()
	serving(nodes)

	t.Log("two nodes are upgraded")
	for _, n := range []*node{a, b} {
		n.stop()
		n.start()
		serving(nodes)
	}
	a.awaitFormats("1 a:2 b:2 c:1")
	_, err := mcptt(append([]string{"activate-format"}, a.source()...)...)
	wantAll(t, fmt.Sprint(err), "release 1.0 is running on node c", "409")

	t.Log("the third dies, and this release takes over a call that it began")
	held = append(held, holdCallOn(c, callees[2]))
	c.kill()
	serving(cluster{a, b})
	held[2].wantTakenOver(c, cluster{a, b})
	a.awaitFormats("1 a:2 b:2")
	_, err = mcptt(append([]string{"activate-format"}, a.source()...)...)
	wantAll(t, fmt.Sprint(err), "hears only a, b")
	if format := b.metric("mcptt_log_format"); format != 1 {
		t.Errorf("with the third node stopped, the log is in format %v", format)
	}

	t.Log("the third is upgraded")
	c.start()
	for _, n := range nodes {
		n.awaitFormats("2 a:2 b:2 c:2")
	}
	a.awaitPrinted(activatedNow)
	serving(nodes)

	t.Log("there is no way back")
	b.stop()
	b.wantRelease10Refused()
	serving(cluster{a, c})
	b.start()
	serving(nodes)

	l.stop()
	e := l.gather(b)
	for _, h := range held {
		h.caller.request("BYE", "", "", "", "")
		h.caller.wantRisingSequence()
	}
	for id := range e.logged {
		if strings.HasPrefix(id, "alice") { // SIPp knows nothing of the radios' calls.
			delete(e.logged, id)
		}
	}
	if found := e.discrepancies(); len(found) > 0 {
		t.Error(strings.Join(found, "\n"))
	}
	b.wantActivation()
	wantAll(t, b.ask("verify", "--decisions"), "Verified.", "Differences: 0.")
}

func TestANodeOnItsOwnIsUpgraded(t *testing.T) {
	t.Parallel()
	n := newNode(t, "127.0.0.1", crew(briefly)).startRelease10()
	engine, control := n.member("engine5"), n.member("control")
	must(0, engine.Activate(t.Context(), "pump"))
	ours, theirs := engine.ring(control, handheld.Request{Alert: true})()
	n.awaitTrimmed()
	eventually(t, "a snapshot by release 1.0", func() bool { return n.archived("snapshot") != nil })
	standing, before := n.standing(), filepath.Join(t.TempDir(), "before.tar")
	run(t, release10(t), append([]string{"backup", "--out", before}, n.source()...)...)

	restart := func(history string) {
		n.stop()
		must(0, os.WriteFile(n.config, []byte(crew(history)), 0o600))
		n.start()
	}
	restart("")
	if n.formats() != "2 node1:2" || n.standing() != standing {
		t.Errorf("the formats are %s. Before:\n%s\nafter:\n%s", n.formats(), standing, n.standing())
	}
	must(0, ours.Hold(t.Context(), true))
	must(0, ours.HangUp())
	<-theirs.Done()
	again, _ := control.ring(engine, handheld.Request{})() // Neither has signed in anew.
	must(0, again.HangUp())
	n.wantActivation()
	wantAll(t, n.ask("verify", "--decisions"), "Verified.", "Differences: 0.")

	// A node on its own would hide a lost activation by storing another. But it would say so.
	staysActive := func(n *node, when string) {
		t.Helper()
		n.stop()
		log := n.ask("verify", "--json")
		if n.wantRelease10Refused(); n.ask("verify", "--json") != log {
			t.Errorf("%s, release 1.0 has changed the log", when)
		}
		n.start()
		if n.stop(); strings.Contains(n.printed(), activatedNow) {
			t.Errorf("%s, the activation has been lost", when)
		}
	}
	staysActive(n, "with the record in the stream")

	restart(briefly)
	n.awaitTrimmed()
	staysActive(n, "with the record in the archive")

	restart("history: {hot: 1s, keep: 2s}\n")
	eventually(t, "the record to expire", func() bool {
		_, log := n.get("/api/v1/history/log", token)
		return strings.HasSuffix(log, "end\n") && !activationRecord.MatchString(log)
	})
	staysActive(n, "with the record only in a snapshot")

	after, restored := filepath.Join(t.TempDir(), "after.tar"), newNode(t, "127.0.0.1", crew(""))
	n.ask("backup", "--out", after)
	must(mcptt("restore", "--from", after, "--data", restored.data))
	staysActive(restored, "after a restore")

	back := newNode(t, "127.0.0.1", crew(""))
	run(t, release10(t), "restore", "--from", before, "--data", back.data)
	wantAll(t, back.startRelease10().standing(), `"alert":true`)
}

func TestNodesOnExternalNATSWaitForTheOperator(t *testing.T) {
	t.Parallel()
	nodes := newNodes(t, crew(""), startNATS(t).flags...).startRelease10()
	a, b, c := nodes[0], nodes[1], nodes[2]
	activate := func(n *node) string {
		out, err := mcptt(append([]string{"activate-format"}, n.source()...)...)
		return fmt.Sprint(out, err)
	}
	a.stop()
	a.start() // The log is still empty, and yet it is not new.
	wantAll(t, activate(a), "release 1.0 is running on node b, node c", "409")
	wantAll(t, activate(b), "that node runs release 1.0")
	wantAll(t, a.printed(), "the log is in format 1", "mcptt activate-format")

	for _, n := range []*node{b, c} {
		n.stop()
		n.start()
	}
	nodes.awaitWhole()
	ours, _ := a.member("engine5").ring(a.member("control"), handheld.Request{})()
	must(0, ours.HangUp())
	a.awaitFormats("1 a:2 b:2 c:2")

	// A node of release 1.0 that hangs is not heard. When it wakes, it must get no calls.
	c.stop()
	c.startRelease10()
	a.awaitFormats("1 a:2 b:2 c:1")
	c.signal(syscall.SIGSTOP)
	a.awaitFormats("1 a:2 b:2")
	b.awaitFormats("1 a:2 b:2")
	for _, n := range []*node{a, b} {
		wantAll(t, activate(n), "Format 2 is active.")
	}
	a.wantActivation(`{"type":"OperatorActed","data":{"operator":"duty"}}`)
	c.signal(syscall.SIGCONT)
	c.awaitPrinted(stopsAtFormat2)
	c.awaitPrinted(`"a node cannot store steps, and refuses new calls"`)
	if c.ready() || a.formats() != "2 a:2 b:2" {
		t.Errorf("release 1.0 is ready: %t. The formats are %s", c.ready(), a.formats())
	}
	c.kill()
	c.wantRelease10Refused()
	c.start()
	a.awaitFormats("2 a:2 b:2 c:2")
}

func TestANewSharedLogBeginsInFormat2(t *testing.T) {
	t.Parallel()
	embedded := newCluster(t, crew(withSecret)).start()
	external := newNodes(t, crew(""), startNATS(t).flags...).start()
	for _, n := range slices.Concat(embedded, external) {
		if strings.Contains(n.printed(), "format 1") {
			t.Errorf("node %s has served in format 1", n.name)
		}
	}
	embedded[0].wantActivation(firstInTheLog)
	external[0].wantActivation(firstInTheLog)
}

// Either release may be first. Release 1.0 must never serve from one in format 2.
func TestANewClusterWithANodeOfRelease10(t *testing.T) {
	t.Parallel()
	nodes := newCluster(t, crew(withSecret))
	a, b, old := nodes[0], nodes[1], nodes[2]
	old.launchRelease10()
	defer old.kill()
	a.launch()
	b.start()
	a.awaitStart()
	a.liveCalls() // It waits for the projections.
	if a.metric("mcptt_log_format") == 1 {
		t.Log("release 1.0 was first")
		nodes.awaitWhole()
		a.awaitFormats("1 a:2 b:2 c:1")
		return
	}
	old.awaitPrinted(stopsAtFormat2)
	a.awaitFormats("2 a:2 b:2")
	if old.ready() {
		t.Errorf("release 1.0 is ready:\n%s", old.printed())
	}
}

// Today's code may correct a wrong decision of release 1.0, but must not change an ordinary one.
func TestOrdinaryDecisionsOfRelease10Stand(t *testing.T) {
	t.Parallel()
	old := release10(t)
	demo := newNode(t, "127.0.0.1", "", "--demo").startRelease10()
	call := func(n *node, args ...string) {
		run(t, old, slices.Concat([]string{"radio", "--sip", n.sip}, args)...)
	}

	id := newIssuer(t, "k")
	strict := newNode(t, "127.0.0.1", strings.Replace(unbound(id.setting()+
		`registrar: {devices: [{identity: "sip:erin@example.org", password: erins-long-password}]}`), "127.0.0.1/32, ", "", 1))
	call(strict.startRelease10(), "--user=erin", "--password=erins-long-password", "--access-token", id.token("erin"), "do")

	busy := newNode(t, "127.0.0.1", crew("")).startRelease10()
	shift(busy)

	address := freeAddress(t, "127.0.0.1")
	trunk := newNode(t, "127.0.0.1", configFor("sip:bob@"+address+";transport=udp", "")).startRelease10()
	succeed(callee(t, benchCallee, address), trunk.caller(benchCaller, "alice", "bob"))

	eventually(t, "the demo's second round", func() bool {
		return strings.Count(demo.printed(), "demo: control makes a private call") >= 2
	})
	call(demo, "--user=alice", "call", "parrot", "--play", recorded, "--expect-speech")
	call(demo, "--user=alice", "--transport=tcp", "--session", "call", "parrot")
	for _, n := range []*node{demo, strict, busy, trunk} {
		n.stop()
		out, err := mcptt("verify", "--decisions", "--data", n.data)
		if err != nil || !strings.Contains(out, "Differences: 0.") || strings.Contains(out, "Decisions run again: 0.") {
			t.Errorf("%v\n%.6000s", err, out)
		}
		t.Log(regexp.MustCompile(`Decisions run again.*`).FindString(out))
	}
}
