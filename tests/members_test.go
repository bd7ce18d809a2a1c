package tests

import (
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const withSecret = "cluster-secret: known-to-these-three\n"

var nodeNames = []string{"a", "b", "c"}

// cluster is three nodes at one SIP address.
type cluster []*node

// newCluster returns nodes with embedded NATS that have not been started.
func newCluster(t testing.TB, config string, args ...string) cluster {
	t.Helper()
	routes := []string{freeAddress(t, "127.0.0.1"), freeAddress(t, "127.0.0.1"), freeAddress(t, "127.0.0.1")}
	c := newNodes(t, config, append(args, "--peers", strings.Join(routes, ","))...)
	for i, n := range c {
		n.args = append(n.args, "--cluster", routes[i])
	}
	return c
}

func newNodes(t testing.TB, config string, args ...string) (c cluster) {
	t.Helper()
	for _, name := range nodeNames {
		n := newNode(t, "127.0.0.1", config, append(slices.Clip(args), "--node", name, "--shared-sip")...)
		c = append(c, n)
		n.name, n.sip = name, c[0].sip
	}
	t.Cleanup(func() {
		for _, n := range c {
			if t.Failed() {
				t.Logf("node %s printed:\n%s", n.name, n.printed())
			}
			n.terminate() // All at once, so that none waits to hand over.
		}
	})
	return c
}

func (c cluster) start() cluster { return c.startBy((*node).launch) }

// startBy launches all nodes before it waits for any, since none is ready without a quorum.
func (c cluster) startBy(launch func(*node)) cluster {
	for _, n := range c {
		launch(n)
	}
	for _, n := range c {
		n.awaitStart()
	}
	c.awaitWhole()
	return c
}

// view is GET /api/v1/cluster.
type view struct {
	Nodes           []struct{ Name string }
	ConfigsDiffer   bool   `json:"configs_differ"`
	Leader          string `json:"log_leader"`
	CurrentReplicas int    `json:"current_replicas"`
}

// view is empty while the node does not answer.
func (n *node) view() (v view) {
	if status, body := n.get("/api/v1/cluster", token); status == http.StatusOK {
		_ = json.Unmarshal([]byte(body), &v)
	}
	return v
}

func (n *node) ready() bool {
	status, _ := n.get("/readyz", "")
	return status == http.StatusOK
}

// awaitWhole returns when the cluster could lose any node.
func (c cluster) awaitWhole() {
	c[0].t.Helper()
	eventually(c[0].t, "the cluster to be whole", func() bool {
		return !slices.ContainsFunc(c, func(n *node) bool {
			v := n.view()
			return !n.ready() || len(v.Nodes) != len(c) || v.CurrentReplicas != len(nodeNames) || v.Leader != c[0].view().Leader
		})
	})
}

// led returns the nodes with the log's leader first.
func (c cluster) led() cluster {
	i := -1
	eventually(c[0].t, "a leader", func() bool {
		c.awaitWhole()
		leader := c[0].view().Leader
		i = slices.IndexFunc(c, func(n *node) bool { return n.name == leader })
		return i >= 0
	})
	return slices.Concat(c[i:], c[:i])
}

func (c cluster) without(n *node) cluster {
	return slices.DeleteFunc(slices.Clone(c), func(other *node) bool { return other == n })
}

func (n *node) metric(name string) float64 {
	n.t.Helper()
	_, text := n.get("/metrics", "")
	found := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(name) + ` (\S+)$`).FindStringSubmatch(text)
	if found == nil {
		n.t.Fatalf("no %s in:\n%s", name, text)
	}
	return must(strconv.ParseFloat(found[1], 64))
}
