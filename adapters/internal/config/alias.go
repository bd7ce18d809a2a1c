package config

import (
	"slices"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt/mcptt/events"
)

// Alias is a functional alias.
type Alias events.AliasEntry

// Sum is as [User.Sum].
func (a *Alias) Sum() uint64 {
	if a == nil {
		return 0
	}
	return sumOf(a)
}

// Listed reports whether an alias is on a user's FunctionalAliasList. A user who has no list has the aliases that name them.
func (u *User) Listed(id string, alias *Alias) bool {
	if len(u.Aliases) == 0 {
		return alias != nil && slices.Contains(alias.Users, u.ID)
	}
	return slices.ContainsFunc(u.Aliases, func(own events.UserAlias) bool { return own.ID == id })
}

// MayHold reports whether the alias, too, lets them have it.
func (u *User) MayHold(alias *Alias) bool {
	return u != nil && alias != nil && !u.Disabled && u.Listed(alias.ID, alias) && List(alias.Users).Listing(u.ID) != events.Unlisted
}

// AliasLists returns the lists that hold while a user acts under an alias: each is their own entry's, or else the alias's.
func (u *User) AliasLists(alias *Alias) (lists events.AliasLists) {
	if u == nil || alias == nil {
		return lists
	}
	lists = alias.AliasLists
	for _, own := range u.Aliases {
		if own.ID == alias.ID && len(own.MayCall) > 0 {
			lists.MayCall = own.MayCall
		}
		if own.ID == alias.ID && len(own.MayBeCalledBy) > 0 {
			lists.MayBeCalledBy = own.MayBeCalledBy
		}
	}
	return lists
}

func (r *reader) aliasKeys(id *string, lists *events.AliasLists) keys {
	return keys{"id": scalar(r, id, identity), "may-call": list(r, &lists.MayCall, identity), "may-be-called-by": list(r, &lists.MayBeCalledBy, identity)}
}

func (r *reader) alias(n *yaml.Node, c *Config, seen map[string]bool) {
	a := &Alias{Seats: 1}
	known := r.aliasKeys(&a.ID, &a.AliasLists)
	known["seats"], known["users"] = scalar(r, &a.Seats, count(1)), list(r, &a.Users, identity)
	known["take-over"], known["expires"] = scalar(r, &a.TakeOver, switched), scalar(r, &a.Life, duration(time.Second))
	if r.mapping(n, known)["id"] == nil {
		r.fail(n, "an alias needs an id")
	} else if seen[a.ID] {
		r.fail(n, "another alias has the id %s", a.ID)
	}
	a.Users, a.MayCall, a.MayBeCalledBy = listOf(a.Users), listOf(a.MayCall), listOf(a.MayBeCalledBy)
	seen[a.ID], c.Aliases[a.ID] = true, a
}

// userAlias reads an entry of a user's list, which may be just the id.
func (r *reader) userAlias(n *yaml.Node, u *User) {
	var a events.UserAlias
	if known := r.aliasKeys(&a.ID, &a.AliasLists); n.Kind == yaml.ScalarNode {
		known["id"](n)
	} else if r.mapping(n, known)["id"] == nil {
		r.fail(n, "an alias needs an id")
	}
	a.MayCall, a.MayBeCalledBy = listOf(a.MayCall), listOf(a.MayBeCalledBy)
	u.Aliases = append(u.Aliases, a)
}
