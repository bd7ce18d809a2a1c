package node

import (
	"cmp"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// receptionMax is how many requests may wait, for the issuer's keys or for the projections, to learn whose they are.
const receptionMax = 1024

// bearer is what a request's access token has shown.
type bearer struct{ user, problem string }

// forUser reports whether an input is a request for a user's aggregate.
func forUser(input events.Input) bool {
	in, _ := input.(events.RequestReceived)
	m := &in.Request
	return m.Method == events.MethodRegister || m.To.Tag == "" && (m.Method == events.MethodPublish || m.Method == events.MethodMessage && aggregates.ServiceOf(m) == "")
}

// receiveForUser finds the aggregate of such a request. Whatever must be waited for is, apart from the socket's reader.
func (n *Node) receiveForUser(d delivery, data []byte) {
	in := d.input.(events.RequestReceived)
	if user := n.directory.caller(&in); user != nil && in.Request.Method == events.MethodMessage && n.Roster.UserByIdentity(user.Identity) != nil {
		n.admit(aggregates.OfUser(user.ID), d)
		return
	}
	if n.directory.identities(&in) == nil {
		n.admit("", d)
		return
	}
	credentials := sipmsg.CredentialsOf(data)
	n.mu.Lock()
	if n.closed || n.inReception >= receptionMax {
		n.mu.Unlock()
		n.turnAway(d, overloaded)
		return
	}
	n.inReception++
	n.running.Add(1)
	n.mu.Unlock()
	n.World.Go(func() {
		defer n.leaveReception()
		defer n.survive("finding the user of a request from " + in.Source.Remote)
		if token, has := credentials.Token(); has && in.Request.Method != events.MethodMessage && !in.Request.Encrypted {
			d.bearer = n.verify(token)
		}
		n.catchUp(&n.lastBinding, true)
		n.admit(n.aggregateOf(&in, d.bearer), d)
	})
}

func (n *Node) leaveReception() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.inReception--
	n.running.Done()
}

func (n *Node) verify(token string) *bearer {
	user, err := n.tokens.Load().Verify(n.ctx, token, n.now())
	if err != nil {
		return &bearer{problem: err.Error()}
	}
	return &bearer{user: user}
}

func (n *Node) aggregateOf(in *events.RequestReceived, token *bearer) string {
	if in.Request.Method == events.MethodMessage {
		if user := n.directory.caller(in); user != nil {
			return aggregates.OfUser(user.ID)
		}
		return ""
	}
	identity, user := n.directory.signer(in, token)
	if user == "" {
		return aggregates.OfIdentity(identity)
	}
	return aggregates.OfUser(user)
}

// signer returns the identity that a REGISTER or PUBLISH is for, and the user whom it concerns if any.
// That stays the identity's last user, so that a retransmitted log-off finds its answer.
func (d directory) signer(in *events.RequestReceived, token *bearer) (identity, user string) {
	identities := d.identities(in)
	slices.SortStableFunc(identities, func(a, b string) int { return cmp.Compare(a[:3], b[:3]) }) // A core registers the SIP URI, and not the tel URI.
	for _, identity := range identities {
		holder, _ := d.views.Holder(identity)
		if user = cmp.Or(cmp.Or(d.roster.UserByIdentity(identity), new(config.User)).ID, holder); user != "" {
			identities = []string{identity}
			break
		}
	}
	if token != nil && d.roster.User(token.user) != nil {
		user = token.user
	}
	return identities[0], user
}

// factsOfSignIn gathers those of a REGISTER or a PUBLISH.
func (a *actor) factsOfSignIn(in *events.RequestReceived, token *bearer) *events.SignInFacts {
	n := a.node
	n.catchUp(&n.lastBinding, false)
	identity, user := n.directory.signer(in, token)
	if aggregates.OfUser(user) != a.name { // Another has signed in on the identity meanwhile.
		user = ""
	}
	f := a.factsOfUser(user, identity)
	if f.Addressed = n.directory.addressed(in); in.Request.Info != nil {
		f.Named, _ = sipuri.Identity(in.Request.Info.RequestURI) // What is no URI names nobody.
	}
	for _, other := range n.directory.identities(in) {
		if other != identity && n.Roster.UserByIdentity(other) == nil {
			f.Associated = append(f.Associated, other)
		}
	}
	f.MayActivate = n.directory.mayActivate(user, in.Request.Presence)
	if f.HasToken = token != nil; f.HasToken {
		if f.TokenProblem = token.problem; token.problem == "" && token.user != user {
			f.TokenProblem = "it names " + token.user + ", who is not a user"
		}
	}
	return f
}

func (a *actor) factsOfUser(id, identity string) *events.SignInFacts {
	n, c := a.node, a.node.Roster.Config()
	user := cmp.Or(n.Roster.User(id), &config.User{Disabled: id != ""})
	identity = cmp.Or(identity, user.Identity)
	f := &events.SignInFacts{
		Identity: identity, User: id, Disabled: user.Disabled, Fixed: cmp.Or(n.Roster.UserByIdentity(identity), new(config.User)).ID,
		Devices: cmp.Or(user.MaxDevices, c.Limits.DevicesPerUser), Longest: c.Registrar.Expires, Registrations: n.Views.Registrations(identity, n.now()),
	}
	if holder, bound := n.Views.Holder(identity); bound && holder != id {
		f.Holder = holder
	}
	current := n.Views.Position() >= a.head.sequence // Else they may lack a binding of this user's that came after another's.
	for _, b := range a.state.(*aggregates.User).Bindings() {
		holder, _ := n.Views.Holder(b.Identity)
		if lost := current && holder != b.User || n.directory.fixedToAnother(b); lost && !slices.Contains(f.Lost, b.Identity) {
			f.Lost = append(f.Lost, b.Identity)
		}
	}
	return f
}
