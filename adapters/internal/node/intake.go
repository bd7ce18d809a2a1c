package node

import (
	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

const (
	// A message weighs one for each 2 KiB begun, so that limits bound bytes as well as messages.
	weightUnit = 2048

	// Past newWorkBacklogMax new calls and strays are refused, which leaves the rest
	// of backlogMax to emergencies and calls in progress. Past that, their senders must retransmit.
	newWorkBacklogMax = 2048
	backlogMax        = 16384

	// mailboxMax keeps one call from taking the whole backlog. It fits a few responses from each of its legs.
	mailboxMax = 2048

	unstoredRetryAfter = 5          // Seconds.
	unstoredTag        = "unstored" // A constant, so that a retransmission gets the same bytes (RFC 3261 §8.2.7).
)

// delivery is an input on its way to an aggregate.
type delivery struct {
	input   events.Input
	bytes   []byte
	weight  int
	trusted bool         // Its sender is known.
	bearer  *bearer      // Nil if it had no access token.
	patient bool         // It waits for an unavailable log, though it is in no call yet.
	passed  bool         // It is from another node, which waits to be told.
	done    func(result) // If not nil, it is told the result.
}

type result struct {
	record *events.Record
	err    error
}

// fromNetwork is false for an input that nobody would repeat if it were dropped.
func (d delivery) fromNetwork() bool { return d.weight > 0 }

func weightOf(length int) int { return 1 + (length-1)/weightUnit }

// post gives an input to a live call, and reports whether there is one of that name.
func (n *Node) post(name string, d delivery) bool {
	n.mu.Lock()
	a := n.actors[name]
	if a == nil {
		n.mu.Unlock()
		return false
	}
	if d.fromNetwork() && (n.backlog >= backlogMax || len(a.mailbox) >= mailboxMax) {
		n.mu.Unlock()
		n.Metrics.unrecorded(overloaded).Inc()
		return true
	}
	a.deliverAndUnlock(d)
	return true
}

// await holds a message for a call that another node may just have opened. It reports false if there is no room.
func (n *Node) await(name string, d delivery) bool {
	n.mu.Lock()
	if n.backlog >= newWorkBacklogMax {
		n.mu.Unlock()
		return false
	}
	n.actor(name).deliverAndUnlock(d)
	return true
}

// tell gives an aggregate an input from another. Such inputs are safe to repeat.
func (n *Node) tell(name string, input events.Input) {
	n.mu.Lock()
	n.actor(name).deliverAndUnlock(delivery{input: input, trusted: true, patient: true})
}

// admit takes on new work: a request that opens a call, a user's request or, with no name, a stray.
func (n *Node) admit(name string, d delivery) {
	switch {
	case acknowledgesUnstored(d):
		n.turnAway(d, overloaded) // Recording it would cost what the refusal has saved.
		return
	case n.able() != nil && !n.outageIsYoung():
		n.turnAway(d, logUnavailable)
		return
	case n.unproved(d):
		n.challenge(d)
		return
	case !n.covers(d):
		n.turnAway(d, overAllowance)
		return
	}
	urgent, now := n.directory.urgent(d.input), n.World.Now()
	n.mu.Lock()
	if n.backlog >= backlogMax || !urgent && (n.backlog >= newWorkBacklogMax || n.doorway.refuses(now, n.network.Behind())) {
		n.mu.Unlock()
		n.turnAway(d, overloaded)
		return
	}
	a := n.strays
	if name != "" {
		a = n.actor(name)
	}
	if !urgent {
		a.queueIfBusy()
	}
	a.deliverAndUnlock(d)
}

// actor returns the actor of a call, a user or an alias, new if need be. The caller holds the lock.
func (n *Node) actor(name string) *actor {
	a := n.actors[name]
	if a == nil {
		a = &actor{node: n, name: name, state: new(aggregates.User)}
		if aggregates.IsAlias(name) {
			a.state = new(aggregates.Alias)
		} else if aggregates.IsCall(name) {
			a.call = new(aggregates.Call)
			a.state = a.call
		}
		n.actors[name] = a
	}
	return a
}

// excuse is why an input was neither decided nor recorded.
type excuse struct {
	label  string
	status int
	text   string
}

var (
	overloaded     = excuse{"overload", 500, "the service is overloaded"}
	overAllowance  = excuse{"unauthenticated-rate", 500, "too many requests from untrusted sources"}
	challenged     = excuse{label: "challenge"}
	logUnavailable = excuse{"log-unavailable", 503, "the event log is unavailable"}
	faulted        = excuse{"fault", 500, "the request could not be handled"}
)

// turnAway counts an input that will not be recorded, and refuses it if it is a
// request. Besides 100 Trying and a challenge, this is the only message that leaves without a record.
func (n *Node) turnAway(d delivery, why excuse) {
	in, ok := d.input.(events.RequestReceived)
	if why == overAllowance && in.Request.Method == events.MethodAck && n.Roster.Config().Registrar.On {
		why = challenged // Each challenge of an INVITE has its ACK.
	}
	n.Metrics.unrecorded(why).Inc()
	if !ok || in.Request.Method == events.MethodAck {
		return
	}
	m := &events.Message{Status: why.status}
	m.RetryAfter = unstoredRetryAfter
	m.Warnings = []events.Warning{{Code: 399, Agent: n.directory.host(), Text: why.text}}
	in.Request.Address(m, unstoredTag)
	n.sendUnstored(in.Reply, m)
}

func acknowledgesUnstored(d delivery) bool {
	in, _ := d.input.(events.RequestReceived)
	return in.Request.Method == events.MethodAck && in.Request.To.Tag == unstoredTag
}

func (n *Node) sendUnstored(to events.Hop, m *events.Message) {
	if data, err := sipmsg.Write(m); err == nil {
		n.Metrics.sent.Inc()
		n.put(to, data, nil)
	}
}
