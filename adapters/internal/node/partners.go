package node

import (
	"cmp"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// partnersOf returns the partners that a request may be from. A trusted core that is also the way to a partner
// carries subscribers' requests too, so there the identity that it asserts must be that of one of the partner's functions.
func (d directory) partnersOf(in *events.RequestReceived) (partners []*config.Partner) {
	for _, p := range d.roster.Config().Partners {
		if slices.Contains(in.Partners, p.Name) && (!in.Trusted || slices.ContainsFunc(identitiesIn(in.Request.Asserted), p.IsFunction)) {
			partners = append(partners, p)
		}
	}
	return partners
}

// mayAssert reports whether an identity is a partner's, and none of ours.
func (d directory) mayAssert(p *config.Partner, identity string) bool {
	holder, _ := d.views.Holder(identity)
	return p.Hosts(identity) && holder == "" && d.roster.UserByIdentity(identity) == nil
}

// assertedBy returns the identity of its own that a partner asserts, or "".
func (d directory) assertedBy(p *config.Partner, in *events.RequestReceived) string {
	for _, identity := range identitiesIn(in.Request.Asserted) {
		if d.mayAssert(p, identity) {
			return identity
		}
	}
	return ""
}

// vouched returns those of a response's asserted identities that are its partner's own.
func (d directory) vouched(in *events.ResponseReceived) (addresses []string) {
	if in.Trusted {
		return nil
	}
	for _, address := range in.Response.Asserted {
		if d.roster.Config().Partner(func(p *config.Partner) bool {
			return slices.Contains(in.Partners, p.Name) && d.mayAssert(p, identityOf(sipuri.OfAddress(address)))
		}) != nil {
			addresses = append(addresses, address)
		}
	}
	return addresses
}

// partnersCaller returns the partner that a request is from, and the calling user if that partner may name them.
// It may name a user of ours only to carry on what we have just passed to its controlling function: passed then returns their identity.
func (d directory) partnersCaller(in *events.RequestReceived, passed func(partner, id string) string) (partner string, _ *config.User) {
	info := cmp.Or(in.Request.Info, new(events.Info))
	id, _ := sipuri.Identity(info.CallingUser) // What is no URI is nobody's.
	own := d.roster.User(id)
	for _, p := range d.partnersOf(in) {
		caller := d.visitor(p.Name, id)
		switch partner = cmp.Or(partner, p.Name); {
		case own == nil && p.SpeaksFor(id):
			caller.Identity = cmp.Or(d.assertedBy(p, in), id)
			return p.Name, caller
		case own != nil:
			if identity := passed(p.Name, id); identity != "" {
				caller.Identity = identity
				return p.Name, caller
			}
		}
	}
	return partner, nil
}

// visitor returns a user for whom a partner speaks, with the rights that the partner has. One of ours gains none by that.
func (d directory) visitor(partner, id string) *config.User {
	anyone := config.Recipients{Anyone: true}
	user := &config.User{ID: id, EmergencyTo: anyone, AlertTo: anyone}
	if p := d.roster.Config().Partner(func(p *config.Partner) bool { return p.Name == partner }); p != nil {
		user.Rights = p.Rights
	}
	if own := d.roster.User(id); own != nil {
		user.Rights = slices.DeleteFunc(slices.Clone(user.Rights), func(r events.Right) bool {
			return !own.Rights.Has(r) && r != events.RightTransfer && r != events.RightForwarding // For a call, those are another user's.
		})
		user.EmergencyTo, user.AlertTo, user.Organisation = own.EmergencyTo, own.AlertTo, own.Organisation
	}
	return user
}

// limitToOwnClaims keeps a partner that brings back the call of a user of ours from declaring, in their name, what they have not.
func (n *Node) limitToOwnClaims(f *events.Admission) {
	if f.Passed = f.Partner != "" && n.Roster.User(f.Caller.ID) != nil; !f.Passed {
		return
	}
	declared, alerting := n.Views.Declared(f.Caller.ID), n.Views.Alerting(f.Caller.ID)
	f.Caller.Rights = slices.DeleteFunc(slices.Clone(f.Caller.Rights), func(r events.Right) bool {
		return r == events.RightEmergencyCall && !declared || r == events.RightAlert && !alerting
	})
}

// controller returns the identity of the controlling function for a user's call, and the way to it if it is a partner's.
// A functional alias is resolved by the system that owns it.
func (d directory) controller(caller *config.User, t events.CallType, alias string) (psi string, remote *events.Binding) {
	c := d.roster.Config()
	psi, chosen := cmp.Or(caller, new(config.User)).Controlling[t]
	switch owner := c.PartnerOf(alias); {
	case alias == "" || chosen && psi == "":
	case owner != nil && d.roster.Alias(alias) == nil:
		psi, chosen = owner.Controlling[t], true
	default:
		chosen = false
	}
	if own := c.PSI.Controlling(t); !chosen || psi == own {
		return own, nil
	}
	p := c.Partner(func(p *config.Partner) bool { return psi != "" && p.Hosts(psi) })
	if p == nil {
		return "", nil
	}
	return psi, new(d.atPartner(p, psi))
}

func (d directory) atPartner(p *config.Partner, psi string) events.Binding {
	b := d.toward(psi, cmp.Or(p.Gateway, d.roster.Config().OutboundProxy))
	b.Identity, b.Partner = psi, p.Name
	return b
}
