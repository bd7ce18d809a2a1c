package tests

import (
	"syscall"
	"testing"
	"time"
)

// The tests of a cluster under load do not run in parallel: each keeps two cores busy.

func loadedCluster(t testing.TB) (cluster, *load) {
	t.Helper()
	l := newLoad(t, "127.0.0.1")
	c := newCluster(t, l.config(withSecret)).start()
	l.start(c[0].sip)
	return c, l
}

func TestNoCallDiesWithItsNode(t *testing.T) {
	c, l := loadedCluster(t)
	quickest := time.Hour
	for _, n := range c.led() {
		c.awaitWhole()
		leads := n.view().Leader == n.name
		wait := l.longestWait(n.kill)
		if t.Logf("killed %s (leader: %t): callers waited up to %v", n.name, leads, wait); leads {
			quickest = min(quickest, wait)
		}
		n.start()
	}
	e := l.check(c[0])
	if e.count("refused") > 0 && !raced() {
		t.Errorf("%d calls were refused", e.count("refused"))
	}
	t.Log(e.takeovers())
}

func TestPausedNodeLosesItsCalls(t *testing.T) {
	c, l := loadedCluster(t)
	for _, n := range c.led()[:2] {
		t.Log(l.longestWait(func() {
			n.signal(syscall.SIGSTOP)
			time.Sleep(3 * time.Second)
			n.signal(syscall.SIGCONT)
		}))
		c.awaitWhole()
	}
	t.Log(l.check(c[0]).takeovers())
}

func TestRollingRestartFailsNoCall(t *testing.T) {
	c, l := loadedCluster(t)
	for _, n := range c.led() {
		wait := l.longestWait(func() {
			n.stop()
			n.start()
			c.awaitWhole()
		})
		t.Logf("restarted %s: callers waited up to %v", n.name, wait)
	}
	if e := l.check(c[0]); e.count("refused") > 0 {
		t.Errorf("%d calls were refused", e.count("refused"))
	}
}
