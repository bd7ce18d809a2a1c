//go:build long

package tests

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/mcptt/mcptt/internal/outside"
)

// stopsAtFormat2 is what release 1.0 says of the activation record.
const stopsAtFormat2 = "record has format version 2, and this program reads up to 1"

var buildingRelease10 sync.Mutex

// release10 returns the binary of release 1.0, which the first test to ask builds beside today's.
func release10(t testing.TB) string {
	t.Helper()
	buildingRelease10.Lock()
	defer buildingRelease10.Unlock()
	path := filepath.Join(filepath.Dir(program), "mcptt-1.0")
	if _, err := os.Stat(path); err != nil {
		outside.Build(t, outside.Release10(t), "./cmd/mcptt", path)
	}
	return path
}

func (n *node) launchRelease10() {
	n.t.Helper()
	n.launchAs(append([]string{release10(n.t), "serve", "--data", n.data, "--sip", n.sip, "--http", n.http, "--media", n.media}, n.args...)...)
}

func (n *node) startRelease10() *node {
	n.t.Helper()
	n.launchRelease10()
	n.awaitStart()
	return n
}

func (c cluster) startRelease10() cluster { return c.startBy((*node).launchRelease10) }

// wantRelease10Refused starts that release in place of a stopped node. It must end by itself, and say why.
func (n *node) wantRelease10Refused() {
	n.t.Helper()
	n.launchRelease10()
	eventually(n.t, "release 1.0 to stop", func() bool {
		return strings.Contains(n.printed(), "mcptt: ") || greeting.MatchString(n.printed())
	})
	if greeting.MatchString(n.printed()) {
		n.t.Fatalf("release 1.0 runs on an activated log:\n%s", n.printed())
	}
	_, reason, _ := strings.Cut(n.printed(), "mcptt: ")
	if err := n.process.Wait(); err == nil || !strings.Contains(reason, stopsAtFormat2) {
		n.t.Errorf("release 1.0 ended with %v:\n%s", err, n.printed())
	}
	n.process = nil
}
