package node

import (
	"hash/maphash"

	"github.com/mcptt/mcptt/events"
)

// identity is what makes two messages copies of one another (RFC 3261 §17.1.3, §17.2.3).
// It has the dialog's fields too, since old clients' branches are not unique.
type identity struct {
	response            bool
	method, callID, tag string
	cseq                uint32
	branch, more        string
}

var keySeed = maphash.MakeSeed()

func keyOfInput(input events.Input, raw []byte) (key uint64, isMessage bool) {
	var id identity
	switch in := input.(type) {
	case events.RequestReceived:
		id = identityOfRequest(&in.Request)
	case events.ResponseReceived:
		m := &in.Response
		id = identity{response: true, method: m.Method, callID: m.CallID, tag: m.To.Tag, cseq: m.CSeq}
		if m.Status < 200 { // One request can have many.
			id.more = string(raw)
		}
	case events.MalformedReceived:
		if in.Request == nil {
			return 0, false
		}
		id = identityOfRequest(in.Request)
		id.more = in.Problem
	default:
		return 0, false
	}
	return maphash.Comparable(keySeed, id), true
}

func identityOfRequest(m *events.Message) identity {
	id := identity{method: m.Method, callID: m.CallID, tag: m.From.Tag, cseq: m.CSeq, branch: m.Branch}
	if m.Method == events.MethodAck { // Clients give each copy of a 2xx's ACK a branch of its own.
		id.branch, id.more = "", m.To.Tag
	}
	return id
}

// keyAnsweredBy returns the key of the request that a response answers, or of the response that an ACK does.
func keyAnsweredBy(m events.Send) uint64 {
	id := identity{method: m.Method, callID: m.CallID, tag: m.PeerTag, cseq: m.CSeq, branch: m.Branch}
	if m.Status == 0 {
		id.response, id.method, id.branch = true, events.MethodInvite, ""
	}
	return maphash.Comparable(keySeed, id)
}
