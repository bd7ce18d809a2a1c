package sipmsg

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

var reaching = []string{events.MethodInvite, events.MethodUpdate, events.MethodRegister, events.MethodPublish, events.MethodSubscribe}

// reach returns where requests go in the dialog that the message opens or refreshes, or to the client
// that it registers: to the nearest route, or else the Contact (RFC 3261 §12.2.1.1). Clients often name an address that
// nobody can reach, and then it is where the message came from.
func (r *reader) reach() events.Hop {
	m := &r.message
	if !slices.Contains(reaching, m.Method) || m.Status == 100 || m.Status >= 300 {
		return events.Hop{}
	}
	next := m.Contact
	routes := m.RecordRoute
	if m.Register != nil { // A registrar ignores Record-Route (§10.3).
		routes = m.Register.Path
	}
	if len(routes) > 0 && r.response {
		next = sipuri.OfAddress(routes[len(routes)-1])
	} else if len(routes) > 0 {
		next = sipuri.OfAddress(routes[0])
	}
	if next == "" {
		return events.Hop{}
	}
	uri, _ := sipuri.Parse(next) // It was checked when it was read.
	transport := cmp.Or(uri.Transport(), r.source.Transport)
	_, outbound := uri.Param("ob") // RFC 5626 §5.3: use the flow.
	// What began under TLS stays there.
	usable := transport == events.TLS || r.source.Transport != events.TLS && (transport == events.UDP || transport == events.TCP)
	if r.source == events.Inside || uri.Host == "" || !usable || outbound || !r.plausible(uri.Host) {
		return r.source
	}
	return r.toward(uri.Server(transport), transport)
}

// plausible reports whether the sender could be reached at host. A peer cannot send us
// beyond its own kind of network: from loopback to the internet, or from there to a private address.
func (r *reader) plausible(host string) bool {
	from := r.from().Addr()
	ip, err := netip.ParseAddr(host)
	if err != nil {
		return !strings.HasSuffix(strings.TrimSuffix(host, "."), ".invalid") && from.IsLoopback() == (host == "localhost")
	}
	behindNAT := len(r.message.Via) == 1 && r.via.host == host
	return ip == from || !behindNAT && ip.Is4() == from.Is4() && ip.IsLoopback() == from.IsLoopback() &&
		ip.IsPrivate() == from.IsPrivate() && (ip.IsLoopback() || ip.IsGlobalUnicast() && from.IsGlobalUnicast())
}

// toward returns the hop to remote, with the source to fall back on if it is of the same transport.
func (r *reader) toward(remote, transport string) events.Hop {
	hop := events.Hop{Transport: transport, Remote: remote, Local: r.source.Local}
	if transport == r.source.Transport {
		hop.Holder = r.source.Holder
	}
	if remote != r.source.Remote && transport == r.source.Transport {
		hop.Flow = r.source.Remote
	}
	return hop
}
