//go:build long

package tests

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestFullDisksInACluster(t *testing.T) {
	t.Parallel()
	const size = 128 << 20
	l := newLoad(t)
	c := newCluster(t, l.config(withSecret))
	ballast := func(n *node) string { return filepath.Join(filepath.Dir(n.data), "ballast") }
	for _, n := range c {
		disk := filepath.Dir(n.data)
		if err := unix.Mount("tmpfs", disk, "tmpfs", 0, "size=128m"); err != nil {
			t.Skipf("cannot mount a tmpfs: %v", err)
		}
		t.Cleanup(func() { n.kill(); _ = unix.Unmount(disk, unix.MNT_DETACH) }) // Killed, since it has rightly logged errors.
	}
	c = c.start().led()
	l.start(c[0].sip)

	fill := func(n *node) {
		if err := os.WriteFile(ballast(n), make([]byte, size), 0o600); err == nil {
			t.Fatal("the disk is not full")
		}
	}
	fill(c[0])
	l.awaitRefusals(c[0])
	l.flow() // The other two carry on.
	fill(c[1])
	eventually(t, "the last node to lose its quorum", func() bool { return !c[2].ready() })
	for _, n := range c[:2] {
		if err := os.Remove(ballast(n)); err != nil {
			t.Fatal(err)
		}
	}
	c.awaitWhole()
	l.check(c[0])
}
