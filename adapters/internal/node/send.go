package node

import (
	"slices"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// unsent stands in the place of a member for a message that could not leave.
const unsent = "-"

// send transmits a stored message, from whichever node can.
func (a *actor) send(m *outbound) { m.via = a.sendTo(m.To, m) }

// sendTo returns the member that it gave the message to. The log fences appends but not
// sends, so a node that may have lost the call keeps quiet.
func (a *actor) sendTo(to events.Hop, m *outbound) (via string) {
	n, send := a.node, m.Send
	send.To = to
	via = n.Cluster.Sender(to.Holder)
	switch {
	case n.clustered() && (via == "" || !n.Cluster.Leased() || a.call != nil && !a.informed()):
		return unsent
	case via == n.self:
		n.transmit(a.name, send, m.bytes)
	default:
		n.relay(via, a.name, send, m.bytes)
	}
	return via
}

func (a *actor) retransmit(m *outbound) {
	a.node.Metrics.repeatsSent.Inc()
	a.send(m)
}

// reroute sends again what could not leave, and what went into a connection that
// has since been lost with its node. Nothing else would repeat that.
func (a *actor) reroute() {
	epoch := a.node.epoch.Load()
	if a.epoch == epoch && !slices.ContainsFunc(a.wire.last, isUnsent) {
		return
	}
	a.epoch = epoch
	for _, m := range a.wire.unfinished(a.node.now()) {
		if isUnsent(m) || m.To.Transport != events.UDP && m.via != "" && m.via != a.node.Cluster.Sender(m.To.Holder) {
			a.send(m)
		}
	}
}

func isUnsent(m *outbound) bool { return m.via == unsent }

// transmit puts a message on this node's own network. A request that cannot be delivered comes back as an input.
func (n *Node) transmit(aggregate string, m events.Send, data []byte) {
	var failed func(error)
	if m.Status == 0 && m.Method != events.MethodAck {
		failed = func(err error) {
			n.post(aggregate, delivery{trusted: true, input: events.SendFailed{
				Leg: m.Leg, Method: m.Method, Branch: m.Branch, To: m.To, Problem: strings.ToValidUTF8(err.Error(), "?"),
			}})
		}
	}
	n.network.Send(m.To, data, failed)
}
