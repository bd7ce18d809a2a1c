package config

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// Peer is a SIP server, known by its network or by a name in its TLS certificate.
type Peer struct {
	Network netip.Prefix
	Name    string
}

// Peers is a set of them.
type Peers []Peer

// Has reports whether a message's source is among them.
func (p Peers) Has(source events.Hop) bool {
	from, _ := netip.ParseAddrPort(source.Remote) // What is no address is in no network.
	return slices.ContainsFunc(p, func(peer Peer) bool {
		return peer.Network.Contains(from.Addr().Unmap().WithZone("")) || peer.Name != "" && slices.Contains(strings.Fields(source.Certified), peer.Name)
	})
}

func peer(s string) (Peer, error) {
	if name, certified := strings.CutPrefix(strings.ToLower(s), "tls:"); certified {
		name, err := domain(strings.TrimSpace(name))
		return Peer{Name: name}, err
	}
	if ip, err := netip.ParseAddr(s); err == nil {
		return Peer{Network: netip.PrefixFrom(ip.Unmap(), ip.Unmap().BitLen())}, nil
	}
	prefix, err := netip.ParsePrefix(s)
	if err != nil {
		return Peer{}, fmt.Errorf("%q is not an address or a network, such as 192.0.2.0/24, nor a certificate's name, such as tls:core.example.org", s)
	}
	return Peer{Network: prefix.Masked()}, nil
}

func domain(s string) (string, error) {
	host, port, err := sipuri.SplitHostPort(s)
	if err != nil || port != 0 {
		return "", fmt.Errorf("%q is not a domain, such as example.org", s)
	}
	return host, nil
}

// Partner is another MCPTT system.
type Partner struct {
	Name          string
	Peers         Peers
	Domains       []string                   // Of its users' MCPTT IDs. One that starts with "tel:" is the start of a number.
	Participating string                     // Its terminating function.
	Controlling   map[events.CallType]string // Its controlling functions, which resolve its aliases.
	Gateway       string
	Rights        events.Rights // What its users may do here.
}

// SpeaksFor reports whether an MCPTT ID is in one of the partner's domains.
func (p *Partner) SpeaksFor(id string) bool {
	uri, _ := sipuri.Parse(id) // What is no URI has no host.
	return slices.ContainsFunc(p.Domains, func(d string) bool { return d == uri.Host || strings.HasPrefix(d, "tel:") && strings.HasPrefix(id, d) })
}

// Hosts reports whether a service identity is one of the partner's.
func (p *Partner) Hosts(psi string) bool {
	uri, _ := sipuri.Parse(psi)
	own, _ := sipuri.Parse(p.Participating)
	return uri.Host == own.Host || p.SpeaksFor(psi)
}

// IsFunction reports whether an identity is that of one of the partner's functions.
func (p *Partner) IsFunction(identity string) bool {
	return identity == p.Participating || slices.Contains(slices.Collect(maps.Values(p.Controlling)), identity)
}

// Partner returns the first partner that matches, or nil.
func (c *Config) Partner(matches func(*Partner) bool) *Partner {
	if i := slices.IndexFunc(c.Partners, matches); i >= 0 {
		return c.Partners[i]
	}
	return nil
}

// PartnerOf returns the partner whose user an MCPTT ID would be, or nil.
func (c *Config) PartnerOf(id string) *Partner {
	return c.Partner(func(p *Partner) bool { return p.SpeaksFor(id) })
}

func (r *reader) partner(n *yaml.Node, c *Config) {
	p := new(Partner)
	given := r.mapping(n, keys{
		"name":          scalar(r, &p.Name, anyText),
		"peers":         list(r, &p.Peers, peer),
		"domains":       list(r, &p.Domains, domainOrNumber),
		"participating": scalar(r, &p.Participating, serviceIdentity),
		"controlling":   func(n *yaml.Node) { p.Controlling = r.controlling(n) },
		"gateway":       scalar(r, &p.Gateway, contact),
		"allow":         list(r, &p.Rights, right),
	})
	switch {
	case p.Name == "" || given["participating"] == nil || given["peers"] == nil:
		r.fail(n, `a partner needs "name", "participating" and "peers"`)
	case c.Partner(func(other *Partner) bool { return other.Name == p.Name }) != nil:
		r.fail(n, "another partner has the name %q", p.Name)
	case len(p.Rights) == 0:
		r.warn(n, "partner %q is allowed nothing, so its calls get 403 with warning 100", p.Name)
	}
	slices.Sort(p.Rights)
	c.Partners = append(c.Partners, p)
}

func domainOrNumber(s string) (string, error) {
	if strings.HasPrefix(strings.ToLower(s), "tel:") {
		return identity(s)
	}
	return domain(s)
}

// controlling reads a controlling function for each type of call.
func (r *reader) controlling(n *yaml.Node) map[events.CallType]string {
	functions := map[events.CallType]string{}
	known := keys{}
	for _, t := range []events.CallType{events.PrivateCall, events.FirstToAnswer, events.AmbientListening} {
		known[string(t)] = func(n *yaml.Node) {
			var psi string
			scalar(r, &psi, serviceIdentityOrOff)(n)
			functions[t] = psi
		}
	}
	r.mapping(n, known)
	return functions
}

func (r *reader) checkControlling(n *yaml.Node, u *User, c *Config) {
	for t, psi := range u.Controlling {
		if psi != "" && psi != c.PSI.Controlling(t) && c.Partner(func(p *Partner) bool { return p.Hosts(psi) }) == nil {
			r.fail(n, "%s is neither this service's controlling function for %s calls nor in a partner's domain", psi, t)
		}
	}
}
