package service

import (
	"cmp"
	"errors"
	"testing"

	"github.com/mcptt/mcptt/adapters/internal/cluster"
	"github.com/mcptt/mcptt/events"
)

func TestWhoHoldsTheGateShut(t *testing.T) {
	upgraded := func(name string) cluster.Member { return cluster.Member{Node: name, Format: events.Format2} }
	a, b, c := upgraded("a"), upgraded("b"), upgraded("c")
	oldB, oldC, leaving := cluster.Member{Node: "b"}, cluster.Member{Node: "c"}, c
	leaving.Leaving = true
	for want, members := range map[string][]cluster.Member{
		"nobody":                           {a, b, c},
		"release 1.0 is running on node c": {a, b, oldC, c}, // Its last life is still heard.
		"release 1.0 is running on node b, node c": {a, oldB, oldC},
		"node c is stopping":                       {a, b, leaving},

		"all 3 nodes must be running, and this node hears only a, b": {a, b, b},
	} {
		if got := cmp.Or(allUpgraded(members, embeddedNodes), errors.New("nobody")).Error(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
