package node

import (
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// Clients that have one setting for both their domain and their server write the server into their identity.

// respell puts the identities that a request means in place of those that it has.
func (d directory) respell(in *events.RequestReceived) {
	m := &in.Request
	if m.Register != nil {
		m.Register.Identity = d.meant(m.Register.Identity, in)
	}
	if !in.Trusted {
		return
	}
	for i, address := range m.Asserted {
		identity, _ := sipuri.Identity(sipuri.OfAddress(address)) // What is no URI stays as it is.
		if meant := d.meant(identity, in); meant != identity {
			m.Asserted[i] = "<" + meant + ">"
		}
	}
}

// meant returns an identity without our port, and with the realm in place of our address.
// An identity that we know as it is written stays as it is.
func (d directory) meant(identity string, in *events.RequestReceived) string {
	uri, err := sipuri.Parse(identity)
	host, port, _ := sipuri.SplitHostPort(in.Source.Local) // It is the transport's, so it is valid.
	if err != nil || uri.User == "" || (uri.Port == 0 && uri.Host != host) || d.knows(identity) {
		return identity
	}
	// Behind a forwarded port, only the Request-URI shows what the client takes for our port.
	asked, _ := sipuri.Parse(in.Request.URI)
	if !slices.Contains([]int{0, port, asked.Port}, uri.Port) {
		return identity
	}
	user := uri.Scheme + ":" + uri.User + "@"
	plain, inRealm := user+uri.BracketedHost(), user+d.roster.Config().Registrar.Realm
	if uri.Host == host && !d.knows(plain) && d.knows(inRealm) {
		return inRealm
	}
	return plain
}

func (d directory) knows(identity string) bool {
	_, bound := d.views.Holder(identity)
	return bound || d.roster.UserByIdentity(identity) != nil || d.roster.Config().Registrar.Password(identity) != ""
}
