package node

import (
	"errors"
	"time"

	"github.com/mcptt/mcptt/events"
)

// Mail between nodes has the form of a record. With an input, it is for the call's owner.
// With a command, it is a stored message for the node that has the connection or the address.

// The first byte of an answer. The record of an operator's order follows it.
const (
	answerTaken   = 't'
	answerNotMine = 'n'
	answerMoved   = 'm'
)

var errMoved = errors.New("the call is not this node's")

// pass gives an input to the call's owner, and reports whether the owner has dealt with it. Until
// then it stays here: a peer on TCP would not repeat what was lost with a node.
func (a *actor) pass(d delivery) bool {
	n := a.node
	mail, err := (&events.Record{Aggregate: a.name, Input: d.input, Received: d.bytes}).Encode()
	if err != nil {
		a.conclude(d, nil, err)
		return true
	}
	answer, err := n.Cluster.Ask(a.head.boot, mail)
	if err != nil || len(answer) == 0 {
		// Only until the next try, since an overloaded owner is slow too.
		n.grantGrace(tolerance)
		if a.unreachedSince.IsZero() || n.able() != nil { // An owner that waits for the log is not at fault.
			a.unreachedSince = n.now()
		}
		return false
	}
	a.unreachedSince = time.Time{}
	var record *events.Record
	switch answer[0] {
	case answerMoved:
		return false
	case answerNotMine:
		err = errNotMine
	default:
		if len(answer) > 1 {
			record, err = events.Decode(answer[1:])
		}
	}
	n.Metrics.passed.Inc()
	a.conclude(d, record, err)
	return true
}

// Accept takes mail from another node.
func (n *Node) Accept(mail []byte, reply func([]byte)) {
	defer n.survive("reading mail from another node")
	r, err := events.Decode(mail)
	if err != nil {
		n.fault("reading mail from another node", err)
		return
	}
	if len(r.Commands) == 1 && len(r.Sent) == 1 {
		answer := byte(answerMoved)
		if send, ok := r.Commands[0].(events.Send); ok && n.Cluster.Leased() {
			n.transmit(r.Aggregate, send, r.Sent[0])
			answer = answerTaken
		}
		reply([]byte{answer})
		return
	}
	d := delivery{input: r.Input, bytes: r.Received, trusted: true, passed: true}
	switch in := r.Input.(type) {
	case events.RequestReceived:
		d.weight, d.trusted = weightOf(len(r.Received)), in.Trusted || in.Partners != nil || proved(&in)
	case events.ResponseReceived:
		d.weight, d.trusted = weightOf(len(r.Received)), in.Trusted
	}
	d.done = func(outcome result) { reply(outcome.answer(d)) }
	if !n.post(r.Aggregate, d) {
		reply([]byte{answerNotMine})
	}
}

func (r result) answer(d delivery) []byte {
	_, order := d.input.(events.ReleaseRequested)
	switch {
	case errors.Is(r.err, errMoved):
		return []byte{answerMoved}
	case errors.Is(r.err, errNotMine):
		return []byte{answerNotMine}
	case order && r.record != nil:
		return append([]byte{answerTaken}, r.record.Stored...)
	}
	return []byte{answerTaken}
}

// relay asks another node to send a stored message, and reports whether it has.
func (n *Node) relay(member, aggregate string, send events.Send, data []byte) bool {
	r := &events.Record{Aggregate: aggregate, Input: events.Unknown{Type: "Relay"}, Commands: []events.Command{send}, Sent: [][]byte{data}}
	mail, err := r.Encode()
	if err != nil {
		return false
	}
	answer, _ := n.Cluster.Ask(member, mail) // With an error there is none.
	return string(answer) == string(answerTaken)
}
