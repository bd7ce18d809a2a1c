package node

import (
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/events"
)

// sendRetry is the time between tries of a message that could not leave the cluster.
const sendRetry = 50 * time.Millisecond

// send transmits a stored message, from whichever node can. Else it keeps it until one can, or its transaction is over.
func (a *actor) send(m *outbound) {
	behind := slices.ContainsFunc(a.unsent, func(earlier *outbound) bool { return earlier.To.Remote == m.To.Remote })
	if (behind || !a.sendTo(m.To, m)) && !slices.Contains(a.unsent, m) {
		a.unsent = append(a.unsent, m)
	}
}

// sendTo reports whether the message has left. The log fences appends but not
// sends, so a node that may have lost the call keeps quiet.
func (a *actor) sendTo(to events.Hop, m *outbound) bool {
	n, send := a.node, m.Send
	to = n.follow(m.client, to)
	send.To, m.flow = to, to.Source()
	if m.via = n.self; to != events.Inside {
		m.via = n.Cluster.Sender(to.Holder)
	}
	switch {
	case n.clustered() && (m.via == "" || !n.Cluster.Leased() || a.call != nil && !a.informed()):
		return false
	case m.via != n.self:
		return n.relay(m.via, a.name, send, m.bytes)
	}
	n.transmit(a.name, send, m.bytes)
	return true
}

// followsClient reports whether a message is a CANCEL, or a request in a dialog, to a client that we cannot dial. It does
// not fail with the client's flow: it is repeated, on any transport, until the client is back or its time is up.
func followsClient(m events.Send) bool {
	return m.To.Client != "" && m.Status == 0 && (m.PeerTag != "" || m.Method == events.MethodCancel)
}

// retransmit repeats a message whose time has come. What a connection carries only once is repeated only on a new one.
func (a *actor) retransmit(m *outbound) {
	if !m.repeats() && a.node.follow(m.client, m.To).Source() == m.flow {
		return
	}
	a.node.Metrics.repeatsSent.Inc()
	a.send(m)
}

// reroute sends again what could not leave, and what went into a connection that
// has since been lost with its node. Nothing else would repeat that.
func (a *actor) reroute() {
	n, again := a.node, a.unsent
	a.unsent = nil
	if epoch := n.epoch.Load(); a.epoch != epoch {
		a.epoch = epoch
		lost := slices.DeleteFunc(a.wire.unfinished(n.now()), func(m *outbound) bool {
			return !m.To.Stream() || m.via == "" || m.via == n.Cluster.Sender(m.To.Holder) || slices.Contains(again, m)
		})
		again = append(lost, again...)
	}
	for _, m := range again {
		if n.now().Before(m.until) {
			a.send(m)
		}
	}
}

// transmit puts a message on this node's own network. A request that cannot be delivered comes back as an input.
func (n *Node) transmit(aggregate string, m events.Send, data []byte) {
	var failed func(error)
	if m.Status == 0 && m.Method != events.MethodAck && !followsClient(m) {
		failed = func(err error) {
			n.post(aggregate, delivery{trusted: true, input: events.SendFailed{
				Leg: m.Leg, Method: m.Method, Branch: m.Branch, To: m.To, Problem: strings.ToValidUTF8(err.Error(), "?"),
			}})
		}
	}
	n.put(m.To, data, failed)
}

// put is the last step of every message. One between a session and a call comes straight back in.
func (n *Node) put(to events.Hop, data []byte, failed func(error)) {
	if to == events.Inside {
		n.Receive(data, to)
	} else {
		n.network.Send(to, data, failed)
	}
}
