package node

import (
	"cmp"
	"net"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// directory answers from the configuration who is calling whom, and on what terms.
type directory struct {
	config  *config.Config
	network Network
	service sipuri.URI
	host    string
}

func newDirectory(c *config.Config) directory {
	service, _ := sipuri.Parse(c.PSI.Participating) // The configuration has checked it.
	return directory{config: c, service: service, host: service.BracketedHost()}
}

// admission returns the facts that the configuration has on a request from caller, who may be nil.
func (d directory) admission(caller *config.User) *events.Admission {
	c := d.config
	a := &events.Admission{
		Calls: events.Usage{Limit: c.Limits.Calls}, Reserve: c.Limits.EmergencyReserve,
		Terms: events.Terms{
			Service: c.PSI.Participating, AssertOwn: c.AssertOwn, Buffers: c.Media.EarlyAnswer,
			Ring: c.Timers.Ring, Duration: c.Timers.PrivateCall, Session: c.Timers.Session,
			EmergencyPriority: c.Priorities.Emergency, NormalPriority: c.Priorities.Normal,
		},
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

// callees returns each user whom a list names, once.
func (d directory) callees(uris []string, caller *config.User) (callees []events.Callee) {
	for _, uri := range uris {
		id, err := sipuri.Identity(uri)
		if err == nil && !slices.ContainsFunc(callees, func(c events.Callee) bool { return c.ID == id }) {
			callees = append(callees, d.callee(id, caller))
		}
	}
	return callees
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
	return caller != nil && caller.Rights.Has(right)
}

// addressed finds the function that the Request-URI names. With no SIP core in
// front, a client may put our own address in place of the identity's host.
func (d directory) addressed(in *events.RequestReceived) events.Function {
	id, err := sipuri.Identity(in.Request.URI)
	if err != nil {
		return ""
	}
	psi := d.config.PSI
	if id == psi.Participating {
		return events.Participating
	}
	if id == psi.PreEstablished {
		return events.PreEstablished
	}
	if id == psi.Private || id == psi.FirstToAnswer || id == psi.AmbientListening {
		return events.Controlling
	}
	uri, _ := sipuri.Parse(id)
	local, _, _ := net.SplitHostPort(in.Source.Local)
	is := func(service sipuri.URI) bool {
		return uri.User == service.User && (uri.Host == service.Host || uri.Host == local)
	}
	if is(d.service) {
		return events.Participating
	}
	if sessions, err := sipuri.Parse(psi.PreEstablished); err == nil && is(sessions) {
		return events.PreEstablished
	}
	return ""
}

func (d directory) controlling(t events.CallType) string {
	switch t {
	case events.PrivateCall:
		return d.config.PSI.Private
	case events.FirstToAnswer:
		return d.config.PSI.FirstToAnswer
	case events.AmbientListening:
		return d.config.PSI.AmbientListening
	}
	return ""
}

// caller tries each asserted identity: a SIP core may assert both a SIP and a tel URI (RFC 3325 §9.1).
func (d directory) caller(in *events.RequestReceived) *config.User {
	if !in.Trusted {
		return nil
	}
	for _, asserted := range in.Request.Asserted {
		identity, err := sipuri.Identity(sipuri.OfAddress(asserted))
		if user := d.config.UserByIdentity(identity); err == nil && user != nil && !user.Disabled {
			return user
		}
	}
	return nil
}

func (d directory) callee(id string, caller *config.User) events.Callee {
	callee := events.Callee{ID: id}
	if caller != nil {
		callee.OnCallersList = caller.MayCall.Listing(id)
		callee.TakesEmergency, callee.TakesAlert = caller.EmergencyTo.Allows(id), caller.AlertTo.Allows(id)
	}
	user := d.config.User(id)
	if user == nil || user.Disabled {
		return callee
	}
	callee.Rights = user.Rights
	if caller != nil {
		callee.ListsCaller = user.MayBeCalledBy.Listing(caller.ID)
	}
	if user.Identity != "" {
		binding := events.Binding{Identity: user.Identity, AnswerMode: user.AnswerMode}
		if hop, err := d.network.HopTo(user.Contact); err == nil {
			binding.Contact, binding.Hop = user.Contact, hop
		}
		callee.Bindings = []events.Binding{binding}
	}
	return callee
}
