//go:build compose

package tests

import (
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/internal/outside"
)

// The test's own project and networks, so that it leaves a cluster that someone is using alone.
const project, sipNet, routeNet = "mcptt-test", "172.30.87", "172.30.88"

// containers is the cluster of deploy/compose.
type containers struct {
	cluster
	t testing.TB
}

func (c containers) compose(args ...string) string {
	c.t.Helper()
	return strings.TrimSpace(run(c.t, "../deploy/compose/cluster", args...))
}

func (c containers) docker(args ...string) string {
	c.t.Helper()
	return strings.TrimSpace(run(c.t, "docker", args...))
}

func needDocker(t testing.TB) {
	if exec.Command(outside.Tool(t, "docker"), "info").Run() != nil {
		outside.Missing(t, "Docker is not running")
	}
}

func composeUp(t testing.TB) (containers, *load) {
	needDocker(t)
	// The host has its address on the network only later, so the ports are tried on loopback.
	l := newLoad(t)
	for _, address := range []*string{&l.bob, &l.dave} {
		*address = strings.Replace(*address, "127.0.0.1", sipNet+".1", 1)
	}
	config := writeFile(t, "mcptt.yaml", strings.Replace(l.config(withSecret), "127.0.0.1/32", sipNet+".1/32", 1))
	if err := os.Chmod(config, 0o644); err != nil { //nolint:gosec // The nodes run as another user.
		t.Fatal(err)
	}
	for name, value := range map[string]string{"COMPOSE_PROJECT_NAME": project, "SIP_NET": sipNet, "ROUTE_NET": routeNet, "CONFIG": config} {
		t.Setenv(name, value)
	}

	c := containers{t: t}
	for i, name := range nodeNames {
		c.cluster = append(c.cluster, &node{t: t, name: name, http: net.JoinHostPort(sipNet+".1"+"123"[i:i+1], "8080")})
	}
	c.compose("down", "--volumes", "--timeout", "0") // What a run that was cut short has left.
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(c.compose("logs", "--no-color", "--timestamps", "--tail", "100"))
		}
		c.compose("down", "--volumes", "--timeout", "0")
	})
	c.compose("up")
	c.awaitWhole()
	l.start(sipNet + ".10:5060")
	return c, l
}

// host is the two containers of a node.
type host struct{ name, node, front string }

func (c containers) host(n *node) host {
	return host{n.name, c.compose("ps", "-q", n.name), c.compose("ps", "-q", "front-"+n.name)}
}

func (c containers) holdsAddress(h host) bool {
	return strings.Contains(c.docker("exec", h.front, "ip", "-o", "address"), sipNet+".10/")
}

// worst returns the log's leader once it holds the virtual IP too, and so owns the calls.
func (c containers) worst(hosts []host) host {
	c.t.Helper()
	for range 20 {
		leader := hosts[slices.Index(c.cluster, c.led()[0])]
		if c.holdsAddress(leader) {
			return leader
		}
		for _, h := range hosts {
			if h != leader { // Its keepalived takes the node for unready, until told otherwise.
				c.docker("exec", h.front, "sh", "-c", "echo 0 >/run/ready")
				defer c.docker("exec", h.front, "sh", "-c", "echo 50 >/run/ready")
			}
		}
		time.Sleep(time.Second)
	}
	c.t.Fatal("the leader does not get the virtual IP")
	return host{}
}

func TestComposeClusterUnderFaults(t *testing.T) {
	c, l := composeUp(t)
	var hosts []host
	for _, n := range c.cluster {
		hosts = append(hosts, c.host(n))
	}
	if user := c.docker("inspect", "--format", "{{.Config.User}}", hosts[0].node); user != "65532:65532" {
		t.Errorf("the node runs as %q", user)
	}

	routes := project + "_routes"
	for _, f := range []struct {
		name         string
		strike, mend func(host)
	}{
		// First, because a start reads the whole log, and callers give up after 32 s.
		{"all killed and restarted", func(host) {
			c.docker("kill", hosts[0].node, hosts[1].node, hosts[2].node)
			c.docker("start", hosts[0].node, hosts[1].node, hosts[2].node)
		}, func(host) {}},
		{"node killed", func(h host) { c.docker("kill", h.node) }, func(h host) { c.docker("start", h.node) }},
		{"host killed", func(h host) { c.docker("kill", h.front, h.node) }, func(h host) { c.docker("start", h.front, h.node) }},
		{"node paused", func(h host) { c.docker("pause", h.node) }, func(h host) { c.docker("unpause", h.node) }},
		{"leader cut off", func(h host) { c.docker("network", "disconnect", routes, h.front) }, func(h host) {
			c.docker("network", "connect", "--ip", routeNet+".1"+"123"[slices.Index(hosts, h):][:1], routes, h.front)
		}},
		{"node stopped", func(h host) { c.docker("stop", "--time", "20", h.node) }, func(h host) { c.docker("start", h.node) }},
	} {
		victim := c.worst(hosts)
		time.Sleep(2 * rest) // For it to have calls of its own.
		t.Logf("%s: callers waited up to %v", f.name, l.longestWait(func() { f.strike(victim) }))
		f.mend(victim)
	}

	c.awaitWhole()
	l.check(c.cluster[0]).wantTakeovers(t, nil, "calling invited", "calling ringing", "connected connected", "closed releasing")
	eventually(t, "Docker to find the node healthy", func() bool {
		return c.docker("inspect", "--format", "{{.State.Health.Status}}", hosts[0].node) == "healthy"
	})
}
