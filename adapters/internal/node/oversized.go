package node

import (
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// datagramMax is the size of the largest request that goes by UDP without trying TCP (RFC 3261 §18.1.1).
const datagramMax = 1300

// oversized returns the branches of a decision's requests within a dialog that should try TCP first.
// With them among its facts, the step is decided once more.
func (n *Node) oversized(input events.Input, commands []events.Command) (branches []string) {
	failed, _ := input.(events.SendFailed)
	for _, c := range commands {
		send, _ := c.(events.Send)
		// An ACK has no transaction that could fall back, and a CANCEL must follow its INVITE.
		inDialog := send.Status == 0 && send.PeerTag != "" && !slices.Contains([]string{events.MethodAck, events.MethodCancel}, send.Method)
		if !inDialog || send.To.Transport != events.UDP || send.To.Client != "" || send.Branch == failed.Branch {
			continue
		}
		if data, _ := sipmsg.Write(send.Message); len(data) > datagramMax && n.mayTakeTCP(send) { // The step reports an error.
			branches = append(branches, send.Branch)
		}
	}
	return branches
}

// mayTakeTCP is false for a peer that has named its transport, is behind NAT, wants its own flow, or has lately taken no TCP.
func (n *Node) mayTakeTCP(send events.Send) bool {
	next, to := firstOf(send.Message.Route), send.To
	if next == "" {
		next = send.Message.URI
	}
	uri, err := sipuri.Parse(next)
	if _, outbound := uri.Param("ob"); err != nil || outbound || uri.Transport() != "" || uri.Server(events.UDP) != to.Remote {
		return false
	}
	server := to.Remote
	if !hostOf(events.Hop{Remote: server}).IsValid() { // An emergency must not wait for DNS here.
		server = to.Source()
	}
	hops, err := n.network.HopsTo("sip:" + server)
	return err == nil && hops[0].OrUDP
}
