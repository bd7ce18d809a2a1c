package node

import (
	"testing"

	"github.com/mcptt/mcptt/events"
)

func TestWhichHopsLeadToATrustedPeer(t *testing.T) {
	peers := configWith(t, `trusted-peers: [192.0.2.0/28, "tls:core.example.org"]`).TrustedPeers
	for hop, want := range map[events.Hop]bool{
		{Transport: events.UDP, Remote: "192.0.2.1:5060"}:                                true,
		{Transport: events.UDP, Remote: "192.0.2.99:5060"}:                               false,
		{Transport: events.TCP, Remote: "192.0.2.1:5060", Flow: "192.0.2.2:4000"}:        true,
		{Transport: events.TCP, Remote: "192.0.2.1:5060", Flow: "192.0.2.99:4000"}:       false,
		{Transport: events.TCP, Remote: "192.0.2.99:5060", Flow: "192.0.2.1:4000"}:       false,
		{Transport: events.TLS, Remote: "192.0.2.99:5061", Name: "Core.example.org"}:     true,
		{Transport: events.TLS, Remote: "192.0.2.99:5061", Name: "edge.example.org"}:     false,
		{Transport: events.TLS, Remote: "192.0.2.99:400", Certified: "core.example.org"}: true,
		{Transport: events.TCP, Remote: "192.0.2.99:5060", Name: "core.example.org"}:     false,
		events.Inside: false,
	} {
		if got := leadsTo(peers, hop); got != want {
			t.Errorf("%+v: got %t", hop, got)
		}
	}
}
