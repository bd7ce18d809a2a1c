package node

import (
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// A registration's core or first Path may be a name that has several servers (RFC 3263 §4.3).

// addOtherServers lets a user's bindings fail over. Their names are looked up side by
// side, so a call waits for DNS no longer than it does for one fixed contact.
func (d directory) addOtherServers(bindings []events.Binding) {
	var lookups sync.WaitGroup
	for i := range bindings {
		b := &bindings[i]
		if name := nameToLookUp(*b); name != "" {
			lookups.Go(func() {
				if servers, err := d.network.HopsTo(name); err == nil && len(servers) > 1 {
					spread(b, servers)
				}
			})
		}
	}
	lookups.Wait()
}

// nameToLookUp returns the URI of a binding's first route, with the transport of its registration.
// It returns "" if that route is no name or has been looked up, or if the client must be reached on its flow.
func nameToLookUp(b events.Binding) string {
	uri, err := sipuri.Parse(firstOf(b.Routes))
	if err != nil || uri.Host == "" || b.Hop.Name != "" || len(b.Others) > 0 {
		return ""
	}
	_, notAnAddress := netip.ParseAddr(uri.Host)
	isName := notAnAddress != nil && !strings.HasSuffix(strings.TrimSuffix(uri.Host, "."), ".invalid")
	_, outbound := uri.Param("ob")
	keepsFlow := outbound || b.Hop.Client != "" || (uri.Transport() != "" && uri.Transport() != b.Hop.Transport)
	if !isName || keepsFlow {
		return ""
	}
	return "sip:" + uri.Server(b.Hop.Transport) + ";transport=" + b.Hop.Transport
}

// spread gives a binding the servers of its name. The one that registered comes first.
func spread(b *events.Binding, servers []events.Hop) {
	own := slices.IndexFunc(servers, func(server events.Hop) bool { return server.Remote == b.Hop.Source() })
	if own < 0 { // A connection comes from another port than the one that its server listens on.
		own = slices.IndexFunc(servers, func(server events.Hop) bool { return hostOf(server) == hostOf(b.Hop) })
	}
	if byName := !hostOf(events.Hop{Remote: b.Hop.Remote}).IsValid(); byName {
		own = max(own, 0)
		b.Hop.Remote, b.Hop.Name = servers[own].Remote, servers[own].Name
		if b.Hop.Flow == b.Hop.Remote {
			b.Hop.Flow = ""
		}
	} else if own < 0 { // The name was not believed at the REGISTER, and nothing ties it to the sender.
		return
	}
	b.Others = slices.Delete(servers, own, own+1)
}
