package node

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/events"
)

// factsOfTrust says which of a call's hops lead to a trusted peer. It returns nil unless the input has a Privacy header field.
func (a *actor) factsOfTrust(input events.Input, f *events.Admission) *events.TrustFacts {
	var privacy []string
	switch in := input.(type) {
	case events.RequestReceived:
		privacy = in.Request.Privacy
	case events.ResponseReceived:
		privacy = in.Response.Privacy
	}
	if a.call == nil || len(privacy) == 0 {
		return nil
	}
	var hops []events.Hop
	for _, leg := range a.call.Legs() {
		hops = append(hops, leg.Peer.Hop)
	}
	for _, callee := range cmp.Or(f, new(events.Admission)).Callees {
		for _, b := range callee.Bindings {
			hops = append(append(hops, b.Hop), b.Others...)
		}
	}
	peers, trust := a.node.Roster.Config().TrustedPeers, new(events.TrustFacts)
	for _, hop := range hops {
		if leadsTo(peers, hop) && !slices.Contains(trust.Hops, hop) {
			trust.Hops = append(trust.Hops, hop)
		}
	}
	return trust
}

// leadsTo reports whether a message that is sent over a hop can reach only these peers.
func leadsTo(peers config.Peers, hop events.Hop) bool {
	if hop.Transport == events.TLS && hop.Name != "" { // The server must prove this name before anything is sent.
		hop.Certified += " " + strings.ToLower(hop.Name)
	}
	flow := hop
	flow.Remote = hop.Source()
	return peers.Has(hop) && peers.Has(flow)
}
