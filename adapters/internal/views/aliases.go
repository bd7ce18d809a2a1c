package views

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
)

// aliases holds who wants and who holds each functional alias. Its zero value knows of nobody.
type aliases struct {
	byAlias map[string][]*standing // Oldest first.
	byUser  map[string][]*standing
	last    map[string]events.Presence // What each user's NOTIFY repeats.
}

// standing is how one user stands with one alias.
type standing struct {
	alias, user string
	clients     []string // Those that want it.
	wish        string   // Empty once it has been refused.
	takeOver    bool
	held        bool
	until       time.Time
}

func (s *standing) state() events.AliasState {
	switch {
	case s.held && len(s.clients) == 0:
		return events.Deactivating
	case s.held:
		return events.Activated
	case s.wish == "":
		return events.TakeOverPossible
	}
	return events.Activating
}

// Apply folds the log's next record, whatever its aggregate.
func (a *aliases) Apply(r *events.Record) {
	for _, e := range r.Events {
		switch e := e.(type) {
		case events.AliasesPublished:
			a.publish(e)
		case events.SignedOut:
			a.withdraw(e.User, e.Client, func(string) bool { return true })
		case events.AliasActivated:
			s := a.of(e.Alias, e.User)
			s.held, s.until = true, e.Until
		case events.AliasRefused:
			if s := a.of(e.Alias, e.User); s.wish == e.Wish && e.TakeOverPossible {
				s.wish = ""
			} else if s.wish == e.Wish || len(s.clients) == 0 { // Else the user has since asked again.
				a.forget(s)
			}
		case events.AliasDeactivated:
			s := a.of(e.Alias, e.User)
			if s.held, s.until = false, (time.Time{}); e.Cause != events.CauseWithdrawn || len(s.clients) == 0 { // Likewise.
				a.forget(s)
			}
		}
	}
}

func (a *aliases) publish(e events.AliasesPublished) {
	a.prepare()
	a.last[e.User] = events.Presence{Client: e.Tuple, Request: e.Request}
	unwanted := func(alias string) bool {
		return len(e.Aliases) == 0 || slices.Contains(e.Aliases, alias) == e.Withdraws
	}
	if a.withdraw(e.User, e.Client, unwanted); e.Withdraws {
		a.withdraw(e.User, e.Fixed, unwanted)
		return
	}
	defer a.withdraw(e.User, e.Fixed, func(string) bool { return true })
	for _, alias := range e.Aliases {
		s := a.of(alias, e.User)
		if s.wish, s.takeOver = e.Wish, e.TakeOver; !slices.Contains(s.clients, e.Client) {
			s.clients = append(s.clients, e.Client)
		}
	}
}

func (a *aliases) withdraw(user, client string, which func(alias string) bool) {
	for _, s := range slices.Clone(a.byUser[user]) {
		if which(s.alias) {
			if s.clients = slices.DeleteFunc(s.clients, func(c string) bool { return c == client }); len(s.clients) == 0 && !s.held {
				a.forget(s)
			}
		}
	}
}

func (a *aliases) prepare() {
	if a.byAlias == nil {
		a.byAlias, a.byUser, a.last = map[string][]*standing{}, map[string][]*standing{}, map[string]events.Presence{}
	}
}

func (a *aliases) of(alias, user string) *standing {
	if i := slices.IndexFunc(a.byUser[user], func(s *standing) bool { return s.alias == alias }); i >= 0 {
		return a.byUser[user][i]
	}
	a.prepare()
	s := &standing{alias: alias, user: user}
	a.byAlias[alias], a.byUser[user] = append(a.byAlias[alias], s), append(a.byUser[user], s)
	return s
}

func (a *aliases) forget(s *standing) {
	remove := func(from map[string][]*standing, key string) {
		if from[key] = slices.DeleteFunc(from[key], func(other *standing) bool { return other == s }); len(from[key]) == 0 {
			delete(from, key)
		}
	}
	remove(a.byAlias, s.alias)
	remove(a.byUser, s.user)
}

// InUse returns the aliases that anyone wants or holds, sorted.
func (a *aliases) InUse() []string { return slices.Sorted(maps.Keys(a.byAlias)) }

// Holders returns the users for whom an alias is activated, in the order in which they asked.
func (a *aliases) Holders(alias string) (users []string) {
	for _, s := range a.byAlias[alias] {
		if s.state() == events.Activated {
			users = append(users, s.user)
		}
	}
	return users
}

// Wishes returns those that are granted or undecided, in the same order. What the users may do is not filled in.
func (a *aliases) Wishes(alias string) (wishes []events.AliasWish) {
	for _, s := range a.byAlias[alias] {
		if state := s.state(); state == events.Activated || state == events.Activating {
			wishes = append(wishes, events.AliasWish{User: s.user, Wish: s.wish, Clients: slices.Clone(s.clients), TakeOver: s.takeOver})
		}
	}
	return wishes
}

// Status returns what a NOTIFY says of a user.
func (a *aliases) Status(user string) events.Presence {
	p := a.last[user]
	p.Entity, p.Client = user, cmp.Or(p.Client, "aliases")
	for _, s := range a.byUser[user] {
		p.Aliases = append(p.Aliases, events.AliasStatus{Alias: s.alias, Status: s.state(), Until: s.until})
	}
	return p
}
