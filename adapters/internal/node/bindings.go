package node

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/sdp"
)

// bindings returns the clients at which a user can be called: those that have signed in, the newest first, and then a fixed one.
func (d directory) bindings(user *config.User) (all []events.Binding) {
	clients, settings := d.views.Clients(user.ID)
	clients = slices.DeleteFunc(clients, d.fixedToAnother)
	if slices.Reverse(clients); user.Identity != "" {
		clients = append(clients, events.SignedIn{Client: user.Identity, Identity: user.Identity})
	}
	for _, client := range clients {
		mode := user.AnswerMode
		for _, s := range settings {
			if s.Client == client.Client {
				mode = cmp.Or(s.AnswerMode, mode)
			}
		}
		for _, b := range d.waysTo(user, client) {
			b.Identity, b.AnswerMode = client.Identity, mode
			// A core forks one INVITE to all the clients of an identity.
			if i := slices.IndexFunc(all, func(other events.Binding) bool { return other.Contact == b.Contact && other.Hop == b.Hop }); i >= 0 {
				all[i].AnswerMode = cmp.Or(all[i].AnswerMode, mode)
			} else {
				all = append(all, b)
			}
		}
	}
	return all
}

// fixedToAnother reports whether the configuration has since given a binding's identity to another user.
func (d directory) fixedToAnother(b events.SignedIn) bool {
	owner := d.roster.UserByIdentity(b.Identity)
	return owner != nil && owner.ID != b.User
}

// revoked reports whether a flow is that of a client whose password has since been removed, as a lost radio's is.
func (d directory) revoked(flow events.Hop) bool {
	return flow.Client != "" && d.roster.Config().Registrar.Password(flow.Client) == ""
}

// waysTo returns the first of these that there is: the client's own registrations, the user's contact,
// the outbound proxy, the core that has registered the identity, and where the client's PUBLISH came from.
func (d directory) waysTo(user *config.User, client events.SignedIn) (ways []events.Binding) {
	var core events.Binding
	all := slices.DeleteFunc(d.views.Registrations(client.Identity, d.now()), func(r events.Registered) bool {
		return d.revoked(r.Hop)
	})
	for i, r := range all {
		if slices.ContainsFunc(all[i+1:], otherFlowOf(r)) { // An instance is called on one flow at a time (RFC 5626 §7).
			continue
		}
		switch way := d.wayOf(r, all[:i]); {
		case r.Core != "":
			core = events.Binding{Contact: client.Identity, Hop: way.Hop, Routes: routeThrough(r.Core)}
		case r.Device.Is(client.Device):
			return []events.Binding{way}
		default:
			ways = append(ways, way)
		}
	}
	switch proxy := d.roster.Config().OutboundProxy; {
	case ways != nil:
		return ways
	case user.Contact != "" && (user.Identity == "" || user.Identity == client.Identity):
		return []events.Binding{d.toward(user.Contact, "")}
	case proxy != "":
		return []events.Binding{d.toward(client.Identity, proxy)}
	case core.Contact == "" && client.Hop.Remote != "" && !d.revoked(client.Hop):
		return []events.Binding{{Contact: cmp.Or(client.Contact, client.Identity), Hop: d.sized(client.Hop, client.Contact)}}
	}
	return []events.Binding{core}
}

// wayOf returns the way to a registration. The instance's older flows by the same Path are tried after it.
func (d directory) wayOf(r events.Registered, older []events.Registered) events.Binding {
	way := events.Binding{Contact: r.Device.Contact, Hop: r.Hop, Routes: r.Path}
	if r.Device.RegID == 0 {
		way.Hop = d.sized(r.Hop, cmp.Or(r.Core, firstOf(r.Path), r.Device.Contact))
	}
	for _, other := range slices.Backward(older) {
		if otherFlowOf(r)(other) && slices.Equal(other.Path, r.Path) {
			other.Hop.Contact = other.Device.Contact
			way.Others = append(way.Others, other.Hop)
		}
	}
	return way
}

func otherFlowOf(r events.Registered) func(events.Registered) bool {
	return func(other events.Registered) bool {
		return r.Device.RegID != 0 && other.Device.RegID != 0 && r.Device.Is(other.Device)
	}
}

// sized has an INVITE try TCP first (RFC 3261 §18.1.1), if only the peer's own use of UDP speaks against that. A client's own flow stays, as does one through a NAT.
func (d directory) sized(hop events.Hop, next string) events.Hop {
	uri, err := sipuri.Parse(next)
	if err != nil || hop.Transport != events.UDP || hop.Client != "" || uri.Transport() != "" || uri.Server(hop.Transport) != hop.Source() {
		return hop
	}
	if hops, err := d.network.HopsTo("sip:" + hop.Source()); err == nil && hops[0].OrUDP {
		hop.Transport, hop.OrUDP = events.TCP, true
	}
	return hop
}

func firstOf(routes []string) string {
	if len(routes) == 0 {
		return ""
	}
	return sipuri.OfAddress(routes[0])
}

// toward returns the way to a target, through a proxy if one is given. It has no Contact if there is none.
func (d directory) toward(target, proxy string) events.Binding {
	hops, err := d.network.HopsTo(cmp.Or(proxy, target))
	if err != nil {
		return events.Binding{}
	}
	b := events.Binding{Contact: target, Hop: hops[0], Routes: routeThrough(proxy)}
	if len(hops) > 1 {
		b.Others = hops[1:]
	}
	return b
}

// routeThrough returns a pre-loaded route (RFC 3261 §8.1.2).
func routeThrough(proxy string) []string {
	uri, err := sipuri.Parse(proxy)
	if err != nil {
		return nil
	}
	if _, loose := uri.Param("lr"); !loose {
		proxy, _, _ = strings.Cut(proxy, "?")
		proxy += ";lr"
	}
	return []string{"<" + proxy + ">"}
}

// bindSessions gives each of a callee's bindings its client's newest session that fits the offer.
// Any session tells where a client is that has no other address.
func (n *Node) bindSessions(callee *events.Callee, offer *events.SDP) {
	for _, s := range n.load.sessionsOf(callee.ID) {
		own := -1
		for i, b := range callee.Bindings {
			if b.Identity == s.Identity && (own < 0 || b.Hop.Source() == s.Hop.Source()) {
				own = i
			}
		}
		if own < 0 || n.directory.revoked(s.Hop) {
			continue
		}
		b := &callee.Bindings[own]
		if b.Contact == "" {
			b.Contact, b.Hop = s.Contact, s.Hop
		}
		if b.Session == "" && s.Idle && offer != nil && s.Codec == sdp.FirstFormat(offer) {
			b.Session = s.URI
		}
	}
}
