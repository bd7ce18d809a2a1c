//go:build long

package tests

import (
	"fmt"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"
)

// These tests put a cluster under load. Those that allow no refusal or no slow election run beside no other of this package.

func TestNoCallDiesWithItsNode(t *testing.T) {
	c, l := loadedCluster(t)
	quickest := time.Hour
	kill := func(n *node) {
		leads := c.led()[0] == n
		wait := l.longestWait(n.kill)
		if t.Logf("killed %s (leader: %t): callers waited up to %v", n.name, leads, wait); leads {
			quickest = min(quickest, wait)
		}
		n.start()
	}
	for _, n := range c.led() {
		kill(n)
	}
	if raced() { // Its few calls need not be in every state.
		l.check(c[0])
		return
	}
	// JetStream's own elections never begin sooner than this, so one quicker election shows that our settings have effect.
	// A busy machine can delay any one election, so it gets more tries. BenchmarkRecovery checks that each one is quick.
	const stockElection, triesMax = 3 * time.Second, 6
	for try := 0; quickest >= stockElection; try++ {
		if try == triesMax {
			t.Errorf("replacing the log's leader took %v at best", quickest)
			break
		}
		kill(c.led()[0])
	}
	l.check(c[0]).wantTakeovers(t, nodeNames, "calling invited", "calling ringing", "connected connected", "closed releasing")
}

func TestPausedNodeLosesItsCalls(t *testing.T) {
	t.Parallel()
	c, l := loadedCluster(t)
	leader := c.led()[0]
	leader.signal(syscall.SIGSTOP)
	eventually(t, "the calls to be taken over", func() bool {
		other := c.without(leader)[0]
		return other.metric("mcptt_cluster_takeovers_total") > 0 && other.view().Leader != leader.name
	})
	time.Sleep(2 * rest) // Its calls move on without it.
	leader.signal(syscall.SIGCONT)
	c.awaitWhole()
	l.check(leader).wantTakeovers(t, []string{leader.name}, "connected connected")
}

func TestRollingRestartFailsNoCall(t *testing.T) {
	c, l := loadedCluster(t)
	roll := func() {
		for _, n := range c.led() {
			n.stop()
			n.start()
			c.awaitWhole()
		}
	}
	// A node that is kept from the processors refuses calls too. If restarts are the cause, a second round will show it.
	excused := 0
	if roll(); l.refused() > 0 {
		l.flow()
		excused = l.refused()
		t.Logf("%d calls were refused in the first round", excused)
		roll()
	}
	e := l.check(c[0])
	if l.refused() > excused {
		t.Errorf("%d calls were refused", l.refused())
	}
	c[0].stop()
	if stored := c[0].history(); len(stored) != len(e.logged) {
		t.Errorf("a stopped node's directory has %d calls of %d", len(stored), len(e.logged))
	}
}

// The last node to be replaced can have its log only from two that began empty.
func TestEmptyNodesReplaceLostOnes(t *testing.T) {
	t.Parallel()
	c, l := loadedCluster(t)
	for _, n := range c.led() {
		n.kill()
		if err := os.RemoveAll(n.data); err != nil {
			t.Fatal(err)
		}
		n.start()
		c.awaitWhole()
	}
	l.check(c[0])
}

func TestWithoutQuorum(t *testing.T) {
	t.Parallel()
	c, l := loadedCluster(t)
	c = c.led()
	l.betweenInvites(c, func() {
		c[1].kill()
		c[2].kill()
	})
	l.awaitRefusals(c[0])
	c[0].awaitPrinted(`"a node cannot store steps, and refuses new calls" node=` + c[0].name)
	c[1].start()
	l.flow()
	c[0].awaitPrinted(`"a node stores steps again" node=` + c[0].name)
	l.check(c[1])
}

func TestNoCallDiesWhileTheLogIsArchived(t *testing.T) {
	t.Parallel()
	l := newLoad(t)
	c := newCluster(t, l.config(withSecret+"history: {hot: 2s}\n")).start()
	l.start(c[0].sip)
	c[0].awaitTrimmed()
	leader := c.led()[0]
	l.longestWait(leader.kill)
	c.without(leader)[0].awaitTrimmed()
	leader.start()
	c.awaitWhole()
	l.check(leader)
	wantAll(t, leader.ask("verify", "--decisions"), "Verified.", "Differences: 0.")
}

func TestExternalNATS(t *testing.T) {
	t.Parallel()
	x, c, l := loadedExternal(t)
	_, err := mcptt(slices.Concat([]string{"serve", "--http", "127.0.0.1:0"}, x.flags[:len(x.flags)-2])...)
	wantAll(t, fmt.Sprint(err), "Authorization Violation")

	leader := c.led()[0].name // The servers have the nodes' names.
	t.Logf("killed the log's leader: callers waited up to %v", l.longestWait(func() { x.kill(leader) }))
	c[1].kill()
	c[2].kill() // The last needs no quorum of its own.
	l.flow()
	l.check(c[0]).wantTakeovers(t, nodeNames[1:], "connected connected")
}

// betweenInvites runs a fault while calls are in progress and no new one is being stored. If a node dies with the quorum
// after it has stored an INVITE and before it has sent 100, no other node can know that, and the caller rightly gets 503.
func (l *load) betweenInvites(c cluster, fault func()) {
	l.t.Helper()
	signal := func(s syscall.Signal) {
		for _, caller := range l.callers {
			must(0, caller.cmd.Process.Signal(s))
		}
	}
	signal(syscall.SIGSTOP)
	defer signal(syscall.SIGCONT)
	before := -1.0
	eventually(l.t, "the nodes to have stored every INVITE", func() bool {
		time.Sleep(200 * time.Millisecond)
		admitted := 0.0
		for _, n := range c {
			admitted += n.metric("mcptt_calls_admitted_total")
		}
		settled := admitted == before
		before = admitted
		return settled
	})
	fault()
}

// awaitRefusals returns once a node has failed /readyz, and callers get 503.
func (l *load) awaitRefusals(n *node) {
	l.t.Helper()
	eventually(l.t, "/readyz to fail", func() bool { return !n.ready() })
	eventually(l.t, "a call to be refused", func() bool { return l.refused() > 0 })
}

func (l *load) refused() (n int) {
	for _, caller := range l.callers {
		n += evidence{callers: caller.notes()}.count("refused")
	}
	return n
}
