package node

import (
	"slices"

	"github.com/mcptt/mcptt/events"
)

// A client that loses its connection, or its NAT's port, registers again on a new flow. All that is
// for its old flow then goes to the new one. That decides nothing, so no record tells of it.

// follow returns the way to the device that had a client's flow. That is the flow itself unless one device, and only one, has left it.
func (n *Node) follow(client string, flow events.Hop) events.Hop {
	if client == "" {
		return flow
	}
	var moved []events.Hop
	for _, r := range n.Views.Registrations(client, n.now()) {
		switch {
		case r.Hop.Transport != flow.Transport:
		case r.Hop.Source() == flow.Source(): // A client with a fixed port may have connected to another node.
			flow.Holder = r.Hop.Holder
			return flow
		case slices.Contains(r.Before, flow.Source()):
			moved = append(moved, r.Hop)
		}
	}
	if len(moved) != 1 {
		return flow
	}
	return moved[0]
}

// answerAtSource keeps the responses to a request that has just come on that request's flow, if its client is
// registered on another already. The request is then the newer word: a NAT may give a client an earlier port again.
func (a *actor) answerAtSource(r *events.Record, sends []*outbound) {
	in, isRequest := r.Input.(events.RequestReceived)
	if !isRequest || in.Source.Client == "" || a.node.follow(in.Source.Client, in.Source) == in.Source {
		return
	}
	key, _ := keyOfInput(in, nil)
	if h, heard := a.wire.heard[key]; heard {
		h.client = ""
		a.wire.heard[key] = h
	}
	for _, m := range sends {
		if m.Status != 0 && keyAnsweredBy(m.Send) == key {
			m.client = ""
		}
	}
}
