package node

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// A user keeps so many subscriptions to one user, and to all. A radio that restarts leaves its old ones behind, so the oldest give way.
const subscriptionsToOneMax, subscriptionsMax = 16, 1024

var errViewsBehind = fmt.Errorf("%w: the projections are behind", eventlog.ErrUnavailable)

// factsOfAlias needs projections that have all that the alias's aggregate has, or a holder would seem not to want it.
func (a *actor) factsOfAlias(id string) (*events.AliasFacts, error) {
	n := a.node
	if n.Views.Position() < a.head.sequence {
		if n.awaitViews(); n.Views.Position() < a.head.sequence {
			return nil, errViewsBehind
		}
	}
	alias := cmp.Or(n.Roster.Alias(id), new(config.Alias))
	f := &events.AliasFacts{Seats: alias.Seats, Life: alias.Life, Wishes: n.Views.AliasWishes(id)}
	for i := range f.Wishes {
		w, user := &f.Wishes[i], n.Roster.User(f.Wishes[i].User)
		w.Permitted = alias.ID != "" && user.MayHold(alias) && n.directory.hasAny(user, w.Clients)
		w.MayTakeOver = w.Permitted && alias.TakeOver && user.Rights.Has(events.RightTakeOverAlias)
	}
	return f, nil
}

// hasAny reports whether any of some clients is still bound to a user.
func (d directory) hasAny(user *config.User, clients []string) bool {
	bound, _ := d.views.Clients(user.ID)
	return slices.Contains(clients, user.Identity) || slices.ContainsFunc(bound, func(b events.SignedIn) bool { return slices.Contains(clients, b.Client) })
}

// mayActivate returns those of a PUBLISH's aliases that are on the user's list.
func (d directory) mayActivate(id string, p *events.Presence) (listed []string) {
	if user := d.roster.User(id); user != nil && p != nil {
		for _, wanted := range p.Aliases {
			if user.Listed(wanted.Alias, d.roster.Alias(wanted.Alias)) {
				listed = append(listed, wanted.Alias)
			}
		}
	}
	return listed
}

// holders returns those of an alias but one, with any who are in no call first.
func (n *Node) holders(alias, except string) []string {
	var idle, busy []string
	for _, user := range n.Views.AliasHolders(alias) {
		switch {
		case user == except:
		case n.load.isEngaged(user):
			busy = append(busy, user)
		default:
			idle = append(idle, user)
		}
	}
	return append(idle, busy...)
}

// addAliases completes a new call's facts with the caller's alias and the called one, as far as they are activated.
func (n *Node) addAliases(f *events.Admission, info *events.Info, caller *config.User) {
	holds := func(user, alias string) bool { return slices.Contains(n.Views.AliasHolders(alias), user) }
	own, _ := sipuri.Identity(info.CallerAlias) // What is no URI is held by nobody.
	if partner := n.Roster.Config().PartnerOf(own); holds(caller.ID, own) || partner != nil && partner.Name == f.Partner && n.Roster.Alias(own) == nil {
		f.Caller.Alias = own
	}
	called, _ := sipuri.Identity(info.CalledAlias)
	if len(f.Callees) == 1 && (holds(f.Callees[0].ID, called) || f.Mapping != nil && f.Mapping.By == called) {
		f.CalledAlias = called
	}
	if f.Mapping != nil {
		f.CalledAlias = cmp.Or(f.Mapping.Alias, f.CalledAlias)
	}
	n.directory.addAliasListings(f, info, caller)
}

// addAliasListings adds what the configuration's lists say about the aliases of a call.
func (d directory) addAliasListings(f *events.Admission, info *events.Info, caller *config.User) {
	f.AliasOnCallersList, f.Caller.AliasMayCall = "", ""
	if f.Alias != "" {
		f.AliasOnCallersList = caller.MayCall.Listing(f.Alias)
	} else if f.Mapping != nil && f.Mapping.Kind == events.AliasMapping {
		f.AliasOnCallersList = caller.MayCall.Listing(f.Mapping.By)
	}
	// The calling alias need not be active for its list to count (TS 24.379 §11.1.1.3.1.2 step 12).
	if own := identityOf(info.CallerAlias); f.Alias != "" && caller.Listed(own, d.roster.Alias(own)) {
		lists := caller.AliasLists(cmp.Or(d.roster.Alias(own), &config.Alias{ID: own}))
		f.Caller.AliasMayCall = config.List(lists.MayCall).Listing(f.Alias)
	}
	for i, callee := range f.Callees {
		lists := d.roster.User(callee.ID).AliasLists(d.roster.Alias(cmp.Or(f.Alias, f.CalledAlias)))
		f.Callees[i].AliasListsCaller = config.List(lists.MayBeCalledBy).Listing(f.Caller.Alias)
	}
}

// factsOfSubscription gathers those of a SUBSCRIBE that opens one.
func (n *Node) factsOfSubscription(in *events.RequestReceived) (*events.Admission, *events.StatusFacts) {
	n.awaitViews()
	caller := n.directory.caller(in)
	f := n.factsOf(&in.Request, caller, nil)
	f.Addressed = n.directory.addressed(in)
	watched, _ := sipuri.Identity(cmp.Or(in.Request.Info, new(events.Info)).RequestURI) // What is no URI names nobody.
	if caller == nil {
		return f, new(events.StatusFacts)
	}
	watched = cmp.Or(watched, caller.ID)
	if n.Roster.User(watched) != nil {
		f.Callees = []events.Callee{{ID: watched}}
	}
	return f, &events.StatusFacts{Presence: n.Views.AliasStatus(watched)}
}

// factsOfStatus returns nil unless the aggregate is a subscription that stands.
func (a *actor) factsOfStatus() *events.StatusFacts {
	n, watch := a.node, a.load.Watch
	if watch.User == "" {
		return nil
	}
	if n.Views.Position() < a.head.sequence { // They may be older than what it has last said.
		n.awaitViews()
	}
	subscriber := n.directory.boundTo(watch.Identity)
	if subscriber == nil { // A node that lags may not know of the binding.
		n.catchUp(&n.lastBinding, true)
		subscriber = n.directory.boundTo(watch.Identity)
	}
	return &events.StatusFacts{
		Presence: n.Views.AliasStatus(watch.User),
		Lapsed: subscriber == nil || subscriber.ID != watch.Subscriber || n.load.crowdedOut(watch) ||
			watch.User != watch.Subscriber && !subscriber.Rights.Has(events.RightQueryAliases),
	}
}

// hasNoNews spares a subscription's owner, or a takeover, an input that would change nothing.
func (a *actor) hasNoNews() bool {
	f := a.factsOfStatus()
	return f == nil || !a.call.Hosted().HasNews(f)
}

// followAliases has the aliases and subscriptions that a record concerns look again. Every node does, as in [Node.enforce].
func (n *Node) followAliases(r *events.Record) {
	if r.Aggregate == roster.Aggregate {
		n.reviewAliases()
		return
	}
	for _, e := range r.Events {
		var user string
		switch e := e.(type) {
		case events.AliasesPublished:
			user = e.User
		case events.SignedOut:
			user = e.User
		case events.AliasActivated:
			user = e.User
		case events.AliasRefused:
			user = e.User
		case events.AliasDeactivated:
			user = e.User
		case events.Subscribed: // The status may have changed while it was being stored.
			user = e.Subscriber
			n.post(r.Aggregate, statusChanged)
		default:
			continue
		}
		for _, a := range n.Views.AliasStatus(user).Aliases {
			if a.Status == events.Activating || a.Status == events.Deactivating {
				n.tell(aggregates.OfAlias(a.Alias), events.AliasReviewed{Alias: a.Alias})
			}
		}
		for _, name := range n.load.watchesOf(user) {
			n.post(name, statusChanged)
		}
	}
}

var statusChanged = delivery{input: events.StatusChanged{}, trusted: true, patient: true}

// reviewAliases follows a change to the users or the aliases, and finishes what a crash has cut short.
func (n *Node) reviewAliases() {
	for _, id := range n.Views.AliasesInUse() {
		n.tell(aggregates.OfAlias(id), events.AliasReviewed{Alias: id})
	}
	for _, name := range n.load.allWatches() {
		n.post(name, statusChanged)
	}
}
