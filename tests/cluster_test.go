package tests

import (
	"strings"
	"syscall"
	"testing"
)

// These tests take one call through a fault. The long tests of faults_test.go do so with many calls, in every state.

func TestAPausedNodeLosesItsCall(t *testing.T) {
	t.Parallel()
	alice, bob := newRadio(t, "alice"), newRadio(t, "bob")
	c := oneCallOnACluster(t, alice, bob)
	resumption(alice, bob, func() { c[0].signal(syscall.SIGSTOP) })
	c[0].signal(syscall.SIGCONT)
	c.awaitWhole()
	eventually(t, "the paused node to learn that it has lost the call", func() bool {
		return c[0].awaitCall("active").Node != c[0].name
	})
	hangUp(c[0], alice, bob)
}

func TestAStoppedNodeHandsOverItsCall(t *testing.T) {
	t.Parallel()
	alice, bob := newRadio(t, "alice"), newRadio(t, "bob")
	c := oneCallOnACluster(t, alice, bob)
	resumption(alice, bob, c[0].stop)
	c[0].start()
	c.awaitWhole()
	hangUp(c[0], alice, bob)
}

func TestWithoutQuorumOnlyNewCallsFail(t *testing.T) {
	t.Parallel()
	alice, bob := newRadio(t, "alice"), newRadio(t, "bob")
	c := oneCallOnACluster(t, alice, bob)
	c[1].kill()
	c[2].kill()
	c[0].awaitPrinted(`"a node cannot store steps, and refuses new calls" node=` + c[0].name)
	if c[0].ready() {
		t.Error("the node is ready without a quorum")
	}
	eventually(t, "a call to be refused", func() bool { // At first, a call waits for the log to come back.
		late := newRadio(t, "alice")
		late.sendCall(c[0].sip, private, "bob")
		return late.finalStatus(late.callID) == "503"
	})
	resumption(alice, bob, func() {})
	c[1].start()
	c[2].start()
	c.awaitWhole()
	hangUp(c[0], alice, bob)
}

// oneCallOnACluster returns the nodes with the call's owner first.
func oneCallOnACluster(t *testing.T, caller, callee *radio) cluster {
	c := newCluster(t, configOf(withSecret+"timers: {floor-idle: 0s}", caller, callee))
	for _, n := range c {
		n.sip = freeAddress(t, "127.0.0.1") // So that the test chooses the owner.
	}
	caller.call(c.start()[0].sip, private, callee.name)
	c[0].awaitAcknowledged() // The caller would repeat its ACK only to the owner.
	return c
}

// awaitAcknowledged returns the log's first call, once the log has the ACK of each leg.
func (n *node) awaitAcknowledged() call {
	n.t.Helper()
	var calls []call
	eventually(n.t, "both ACKs", func() bool {
		calls = n.history()
		return len(calls) > 0 && strings.Count(n.ask("replay", "--call", calls[0].ID), "ACK") > 1
	})
	return calls[0]
}

// hangUp ends the call through a node, whose log must then have that call as ended.
func hangUp(n *node, caller, callee *radio) {
	n.t.Helper()
	caller.request("BYE", "", "", "", "")
	callee.awaitMessage("BYE")
	eventually(n.t, "the call to end", func() bool { return n.history()[0].State == "ended" })
}
