package node

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"slices"

	"github.com/google/uuid"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

const seedBytes = 16

// facts gathers all that a decision may read, whichever rule ends up deciding.
func (a *actor) facts(input events.Input) (events.Facts, error) {
	n := a.node
	seed := make([]byte, seedBytes)
	if _, err := io.ReadFull(n.World, seed); err != nil {
		return events.Facts{}, fmt.Errorf("drawing a seed: %w", err)
	}
	facts := events.Facts{Config: n.Config.Revision, Seed: hex.EncodeToString(seed), Host: n.directory.host}

	in, _ := input.(events.RequestReceived)
	if a.call == nil || a.head.number > 0 || in.Request.Method != events.MethodInvite {
		return facts, nil
	}
	id, err := uuid.NewV7FromReader(n.World)
	if err != nil {
		return events.Facts{}, fmt.Errorf("drawing a call's id: %w", err)
	}
	admission := n.directory.admission(&in)
	admission.CallID = id.String()
	caller := cmp.Or(admission.Caller, new(events.Caller))
	admission.Calls.Now, caller.Calls.Now = n.load.reserve(&a.load, caller.ID)
	facts.Admission = admission
	return facts, nil
}

// directory answers from the configuration who is calling whom, and on what terms.
type directory struct {
	config  *config.Config
	network Network
	service sipuri.URI
	host    string
}

func newDirectory(c *config.Config, network Network) directory {
	service, _ := sipuri.Parse(c.PSI.Participating) // The configuration has checked it.
	return directory{config: c, network: network, service: service, host: service.BracketedHost()}
}

func (d directory) admission(in *events.RequestReceived) *events.Admission {
	c := d.config
	a := &events.Admission{
		Addressed:   d.addressed(in),
		Controlling: d.controlling(aggregates.TypeOf(&in.Request)),
		Calls:       events.Usage{Limit: c.Limits.Calls},
		Terms: events.Terms{
			Service: c.PSI.Participating, AssertOwn: c.AssertOwn,
			Ring: c.Timers.Ring, Duration: c.Timers.PrivateCall, Session: c.Timers.Session,
		},
	}
	caller := d.caller(in)
	if caller != nil {
		a.Caller = &events.Caller{
			ID: caller.ID, Identity: caller.Identity, Rights: caller.Rights, Calls: events.Usage{Limit: c.Limits.CallsPerUser},
		}
		a.Terms.Duration = cmp.Or(caller.MaxDuration, a.Terms.Duration)
	}
	for _, uri := range in.Request.Recipients {
		id, err := sipuri.Identity(uri)
		if err == nil && !slices.ContainsFunc(a.Callees, func(c events.Callee) bool { return c.ID == id }) {
			a.Callees = append(a.Callees, d.callee(id, caller))
		}
	}
	return a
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
	if id == psi.Private || id == psi.FirstToAnswer || id == psi.AmbientListening {
		return events.Controlling
	}
	uri, _ := sipuri.Parse(id)
	local, _, _ := net.SplitHostPort(in.Source.Local)
	if uri.User == d.service.User && (uri.Host == d.service.Host || uri.Host == local) {
		return events.Participating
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
