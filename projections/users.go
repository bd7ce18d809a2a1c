package projections

import (
	"slices"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// Users holds what is known of each user outside any call. Its zero value knows nothing.
// It keeps one location for each user, and one holder for each identity, that the log has ever named.
type Users struct {
	locations map[string]events.LocationReported
	clients   map[string]*aggregates.User // By aggregate, for each user who has a binding or settings.
	holders   map[string]string           // Who last signed in on each identity.
}

// Apply folds the log's next record, whatever its aggregate.
func (u *Users) Apply(r *events.Record) {
	for _, e := range r.Events {
		switch e := e.(type) {
		case events.LocationReported:
			u.locate(e)
		case events.SignedIn:
			u.hold(e)
		}
	}
	if aggregates.IsUser(r.Aggregate) {
		u.follow(r)
	}
	// The user's own record follows, but an alert must not show for a moment without its location.
	for _, c := range r.Commands {
		if keep, ok := c.(events.KeepLocation); ok {
			u.locate(events.LocationReported{User: keep.User, Location: keep.Location, At: r.Time})
		}
	}
}

func (u *Users) locate(report events.LocationReported) {
	if u.locations == nil {
		u.locations = map[string]events.LocationReported{}
	}
	if !report.At.Before(u.locations[report.User].At) {
		u.locations[report.User] = report
	}
}

// LastLocation returns a user's newest location report.
func (u *Users) LastLocation(user string) (events.LocationReported, bool) {
	report, known := u.locations[user]
	return report, known
}

func (u *Users) hold(e events.SignedIn) {
	if u.holders == nil {
		u.holders = map[string]string{}
	}
	u.holders[e.Identity] = e.User
	for _, identity := range e.Associated {
		u.holders[identity] = e.User
	}
}

func (u *Users) follow(r *events.Record) {
	user := u.clients[r.Aggregate]
	if user == nil {
		user = new(aggregates.User)
	}
	if user.Apply(r); len(user.Bindings())+len(user.Settings()) == 0 {
		delete(u.clients, r.Aggregate)
		return
	}
	if u.clients == nil {
		u.clients = map[string]*aggregates.User{}
	}
	u.clients[r.Aggregate] = user
}

// Holder returns the user who last signed in on a public user identity, and whether they still are.
func (u *Users) Holder(identity string) (user string, bound bool) {
	user = u.holders[identity]
	return user, user != "" && slices.ContainsFunc(u.Bindings(user), func(b events.SignedIn) bool {
		return b.Identity == identity || slices.Contains(b.Associated, identity)
	})
}

// Bindings returns a user's, oldest first. It leaves out one on which another user has since signed in.
func (u *Users) Bindings(user string) []events.SignedIn {
	if clients := u.clients[aggregates.OfUser(user)]; clients != nil {
		return slices.DeleteFunc(clients.Bindings(), func(b events.SignedIn) bool { return u.holders[b.Identity] != user })
	}
	return nil
}

// Settings returns those of a user's clients.
func (u *Users) Settings(user string) []events.SettingsPublished {
	if clients := u.clients[aggregates.OfUser(user)]; clients != nil {
		return clients.Settings()
	}
	return nil
}
