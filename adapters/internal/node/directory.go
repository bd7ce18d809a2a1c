package node

import (
	"cmp"
	"net"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/events"
)

// directory answers who is calling whom, and on what terms.
type directory struct {
	roster  *roster.Roster
	views   *views.Views
	network Network
	now     func() time.Time
}

// host is the service's name in warnings.
func (d directory) host() string { return d.roster.Config().Service.BracketedHost() }

// admission returns the facts that the configuration has on a request from caller, who may be nil.
func (d directory) admission(m *events.Message, caller *config.User) *events.Admission {
	c := d.roster.Config()
	a := &events.Admission{
		Calls: events.Usage{Limit: c.Limits.Calls}, Reserve: c.Limits.EmergencyReserve,
		Terms: events.Terms{
			Service: c.PSI.Participating, AssertOwn: c.AssertOwn, Buffers: c.Media.EarlyAnswer,
			Ring: c.Timers.Ring, Duration: c.Timers.PrivateCall, Session: c.Timers.Session,
			EmergencyPriority: c.Priorities.Emergency, NormalPriority: c.Priorities.Normal,
		},
	}
	if m.SDP != nil && (!m.SDP.Floor || m.SDP.Control.Off) {
		a.Terms.Duration = cmp.Or(c.Timers.FullDuplexCall, a.Terms.Duration)
	}
	if caller != nil {
		a.Caller = &events.Caller{
			ID: caller.ID, Identity: caller.Identity, Rights: caller.Rights, Organisation: caller.Organisation,
			Calls: events.Usage{Limit: c.Limits.CallsPerUser},
		}
		a.Terms.Duration = cmp.Or(caller.MaxDuration, a.Terms.Duration)
	}
	return a
}

// callees returns each user whom a list names, once, without their bindings.
func (d directory) callees(uris []string, caller *config.User) (callees []events.Callee) {
	for _, uri := range uris {
		id, err := sipuri.Identity(uri)
		if err == nil && !slices.ContainsFunc(callees, func(c events.Callee) bool { return c.ID == id }) {
			callees = append(callees, d.callee(id, caller))
		}
	}
	return callees
}

func (d directory) callee(id string, caller *config.User) events.Callee {
	callee := events.Callee{ID: id}
	if caller != nil {
		callee.OnCallersList = caller.MayCall.Listing(id)
		callee.TakesEmergency, callee.TakesAlert = caller.EmergencyTo.Allows(id), caller.AlertTo.Allows(id)
	}
	if user := d.roster.User(id); user != nil && !user.Disabled {
		if callee.Rights = user.Rights; caller != nil {
			callee.ListsCaller = user.MayBeCalledBy.Listing(caller.ID)
		}
	}
	return callee
}

// urgent reports whether an input is an emergency call or an alert, from a user who has the right to it.
func (d directory) urgent(input events.Input) bool {
	in, _ := input.(events.RequestReceived)
	info := cmp.Or(in.Request.Info, new(events.Info))
	claim, right := info.Emergency, events.RightEmergencyCall
	if in.Request.Method == events.MethodMessage {
		claim, right = info.Alert, events.RightAlert
	}
	if claim == nil || !*claim {
		return false
	}
	caller := d.caller(&in)
	return caller != nil && caller.Rights.Has(right) || slices.ContainsFunc(d.partnersOf(&in), func(p *config.Partner) bool { return p.Rights.Has(right) })
}

// addressed finds the function that the Request-URI names. With no SIP core in
// front, a client may put our own address in place of the identity's host.
func (d directory) addressed(in *events.RequestReceived) events.Function {
	id, err := sipuri.Identity(in.Request.URI)
	if err != nil {
		return ""
	}
	psi := d.roster.Config().PSI
	if id == psi.Private || id == psi.FirstToAnswer || id == psi.AmbientListening {
		return events.Controlling
	}
	uri, _ := sipuri.Parse(id)
	local, _, _ := net.SplitHostPort(in.Source.Local)
	is := func(psi string) bool {
		service, err := sipuri.Parse(psi)
		return err == nil && uri.User == service.User && (uri.Host == service.Host || uri.Host == local)
	}
	switch {
	case id != psi.Participating && is(psi.PreEstablished):
		return events.PreEstablished
	case !is(psi.Participating):
		return ""
	case d.partnersOf(in) != nil:
		return events.Terminating
	}
	return events.Participating
}

// identities returns the public user identities that a request is proved to be from or, for a
// REGISTER, for. A SIP core may assert both a SIP and a tel URI (RFC 3325 §9.1).
func (d directory) identities(in *events.RequestReceived) []string {
	switch register := in.Request.Register; {
	case register != nil && (in.Trusted || proved(in) && in.Digest.Identity == register.Identity && !register.ThirdParty):
		return []string{register.Identity}
	case register != nil:
	case proved(in):
		return []string{in.Digest.Identity}
	case in.Trusted:
		return identitiesIn(in.Request.Asserted)
	}
	return nil
}

func identitiesIn(addresses []string) (identities []string) {
	for _, address := range addresses {
		if identity, err := sipuri.Identity(sipuri.OfAddress(address)); err == nil {
			identities = append(identities, identity)
		}
	}
	return identities
}

// caller returns the user who is bound to one of those, with that as their identity, or nil.
func (d directory) caller(in *events.RequestReceived) *config.User {
	for _, identity := range d.identities(in) {
		if user := d.boundTo(identity); user != nil {
			return user
		}
	}
	return nil
}

func (d directory) boundTo(identity string) *config.User {
	user := d.roster.UserByIdentity(identity)
	if user == nil {
		user = d.signedIn(identity)
	}
	if user == nil || user.Disabled {
		return nil
	}
	return user
}

func (d directory) signedIn(identity string) *config.User {
	id, bound := d.views.Holder(identity)
	user := d.roster.User(id)
	if !bound || user == nil {
		return nil
	}
	as := *user
	as.Identity = identity
	return &as
}
