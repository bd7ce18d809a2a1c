package leg

import (
	"slices"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// Knowing a dialog's tags is not enough to speak in it: anyone on the path has seen them.

// Hears reports whether a request in the leg's dialog is from its peer. One from a client that
// proved itself must come on the same flow, or be proved again. ACK and CANCEL cannot be (RFC 3261 §22.1).
func (l *Leg) Hears(in *events.RequestReceived) bool {
	hop, from, method := l.peer.Hop, in.Source, in.Request.Method
	switch {
	case in.Trusted, l.partner != "" && slices.Contains(in.Partners, l.partner), hop.Client != "" && from.Client == hop.Client:
		return true
	case hop.Client != "" && method != events.MethodAck && method != events.MethodCancel:
		return from.Transport == hop.Transport && (from.Remote == hop.Remote || from.Remote == hop.Flow)
	}
	return l.atPeersHost(from)
}

// HearsResponse is Hears for a response.
func (l *Leg) HearsResponse(in *events.ResponseReceived) bool {
	return Answers(in, l.peer.Hop, l.partner) || l.atPeersHost(in.Source)
}

// Answers reports whether a response is from whom a request was sent to. A trusted peer or a partner may answer from another of its addresses.
func Answers(in *events.ResponseReceived, to events.Hop, partner string) bool {
	return in.Trusted || partner != "" && slices.Contains(in.Partners, partner) || to.Client != "" && in.Source.Client == to.Client ||
		slices.Contains([]string{hostOf(to.Remote), hostOf(to.Flow)}, hostOf(in.Source.Remote))
}

func (l *Leg) atPeersHost(from events.Hop) bool {
	return slices.Contains([]string{l.firstHost, hostOf(l.peer.Hop.Remote), hostOf(l.peer.Hop.Flow)}, hostOf(from.Remote))
}

func hostOf(address string) string {
	if port := strings.LastIndexByte(address, ':'); port >= 0 {
		return address[:port]
	}
	return address
}
