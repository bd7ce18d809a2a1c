package node

import (
	"errors"
	"net/netip"

	"github.com/mcptt/mcptt/adapters/internal/auth"
	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// straysAheadMax is how many strays a challenge waits behind. Past that it goes unrecorded, since a call waits for it.
const straysAheadMax = 8

var errReplayed = errors.New("another request has used these credentials")

// vouch notes in an input what is known of its sender: that it is a trusted peer or a partner,
// that it has proved a password, or that it came over a registered client's flow.
func (n *Node) vouch(d *delivery, data []byte, source events.Hop) {
	c := n.Roster.Config()
	trusted := source == events.Inside || c.TrustedPeers.Has(source)
	var partners []string
	for _, p := range c.Partners {
		if p.Peers.Has(source) {
			partners = append(partners, p.Name)
		}
	}
	d.trusted = trusted || partners != nil
	if !d.trusted && c.Registrar.On {
		source.Client = n.Views.RegisteredOn(source, n.now())
	}
	switch in := d.input.(type) {
	case events.ResponseReceived:
		in.Trusted, in.Partners, in.Source = trusted, partners, source
		in.Vouched = n.directory.vouched(&in)
		d.input = in
	case events.RequestReceived:
		in.Trusted, in.Partners, in.Source = trusted, partners, source
		n.directory.respell(&in)
		if !d.trusted && c.Registrar.On && !source.Stream() { // It may be behind NAT, and not have asked for rport.
			in.Reply = source
		}
		if !d.trusted && c.Registrar.On && challengeable(&in.Request) {
			if offered := sipmsg.CredentialsOf(data).Authorizations; offered != nil {
				// A copy, or every request would move to the heap.
				attempt := auth.Attempt{In: new(in), Kept: d.bytes, Authorizations: offered, Meant: n.directory.meant}
				in.Digest = n.digests.Check(attempt, &c.Registrar, n.now())
			}
		}
		if proved(&in) {
			d.trusted, in.Source.Client = true, in.Digest.Identity
		}
		if in.Source.Client != "" {
			pin(&in)
		}
		d.input = in
	}
}

// pin keeps all that goes to a client on the client's own flow, whatever address it names (RFC 5626 §5.3).
// Should a connection be lost, the Contact is dialled only if it is at the client's own host.
func pin(in *events.RequestReceived) {
	flow := in.Source
	contact := events.Hop{Remote: in.Reach.Remote}
	if flow.Stream() && in.Reach.Transport == flow.Transport && hostOf(contact) == hostOf(flow) && contact.Remote != flow.Remote {
		flow.Remote, flow.Flow = in.Reach.Remote, flow.Remote
	}
	in.Reach = flow
}

func proved(in *events.RequestReceived) bool {
	return in.Digest != nil && in.Digest.Outcome == events.DigestProved
}

// challengeable leaves out what cannot be sent again with credentials, and a ping.
func challengeable(m *events.Message) bool {
	return m.Method != events.MethodAck && m.Method != events.MethodCancel && (m.Method != events.MethodOptions || m.To.Tag != "")
}

// unproved reports whether a request may ask for nothing until its sender has proved who it is.
func (n *Node) unproved(d delivery) bool {
	in, ok := d.input.(events.RequestReceived)
	inOwnDialog := in.Source.Client != "" && in.Request.To.Tag != "" && in.Request.Method != events.MethodRefer && in.Request.Method != events.MethodRegister
	return ok && !d.trusted && !inOwnDialog && challengeable(&in.Request) && n.Roster.Config().Registrar.On
}

// challenge answers such a request. A flood must not keep users from signing in, so what cannot be recorded is answered all the same.
func (n *Node) challenge(d delivery) {
	in := d.input.(events.RequestReceived)
	if in.Digest == nil {
		in.Digest = n.digests.Check(auth.Attempt{In: &in, Kept: d.bytes}, &n.Roster.Config().Registrar, n.now())
	}
	d.input = in
	n.mu.Lock()
	if len(n.strays.mailbox) < straysAheadMax && n.backlog < newWorkBacklogMax && n.covers(d) {
		n.strays.deliverAndUnlock(d)
		return
	}
	n.mu.Unlock()
	n.Metrics.unrecorded(challenged).Inc()
	for _, c := range aggregates.DecideStray(in, events.Facts{Host: n.directory.host()}, n.now()).Commands {
		n.sendUnstored(in.Reply, c.(events.Send).Message)
	}
}

// replayed looks again, with the whole cluster's log, whether a request's credentials were fresh.
func (n *Node) replayed(d delivery) bool {
	in, _ := d.input.(events.RequestReceived)
	if !proved(&in) || !n.clustered() {
		return false
	}
	n.catchUp(&n.lastBinding, true)
	return n.digests.Replayed(auth.Attempt{In: new(in), Kept: d.bytes})
}

func withoutProof(d delivery) delivery {
	in := d.input.(events.RequestReceived)
	in.Digest, in.Source.Client = nil, ""
	d.input, d.trusted, d.passed, d.done = in, false, false, nil
	return d
}

// hostOf is invalid for a name.
func hostOf(hop events.Hop) netip.Addr {
	address, _ := netip.ParseAddrPort(hop.Source())
	return address.Addr()
}
