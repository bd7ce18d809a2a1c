package call

import (
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// A user's asserted identity, and how Privacy: id keeps it within the trust domain (RFC 3325 §7).
// The trust domain is the trusted peers and the partners.

// notePrivacy keeps a party's wish. Its later messages need not repeat it, and we would add its identity to them.
func (d *decision) notePrivacy(p *Party, received events.Content) {
	if !p.privacy && rules.AsksPrivacy(received) {
		d.s.Record(events.PrivacyRequested{Leg: p.ID})
	}
}

// assert sets the identity in what is relayed of a message from p.
func (d *decision) assert(p *Party, received events.Content, out *events.Content) {
	if d.terms.AssertOwn { // With Privacy beside it, a SIP core would remove the service's identity too.
		out.Asserted = []string{nameAddr(d.terms.Service)}
		return
	}
	if out.Asserted = received.Asserted; len(out.Asserted) == 0 {
		out.Asserted = []string{nameAddr(p.Identity)}
	}
	if rules.AsksPrivacy(received) {
		out.Privacy = received.Privacy
	} else if p.privacy {
		out.Privacy = []string{rules.PrivateIdentity}
	}
	if far := d.Across(p); far != nil { // An invitation has no leg yet, so openLeg looks at its way.
		if _, _, peer := far.Dialog(); !d.trusts(far.Partner(), peer.Hop) {
			withhold(out)
		}
	}
}

// trusts reports whether a message stays within the trust domain, whichever of these hops it takes.
func (d *decision) trusts(partner string, hops ...events.Hop) bool {
	trust := d.s.Facts.Trust
	untrusted := func(hop events.Hop) bool { return trust == nil || !slices.Contains(trust.Hops, hop) }
	return partner != "" || !slices.ContainsFunc(hops, untrusted)
}

// withhold removes an identity that is private from a message that may leave the trust domain.
func withhold(c *events.Content) {
	if rules.AsksPrivacy(*c) {
		c.Asserted, c.Privacy = nil, nil
	}
}
