package roster

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/events"
)

// Change returns the events that make a change to a roster: none if it is so already.
type Change func(*Roster) ([]events.Event, error)

// The reasons for which a change cannot be made.
var (
	ErrUnknown  = errors.New("there is no such user")
	ErrConflict = errors.New("the change conflicts with how things are")
)

// Set gives a user an entry that hides any in the file.
func Set(u *config.User) Change {
	return func(r *Roster) ([]events.Event, error) {
		if other := r.UserByIdentity(u.Identity); other != nil && other.ID != u.ID {
			return nil, fmt.Errorf("%w: %s has the identity %s", ErrConflict, other.ID, u.Identity)
		}
		defer r.read()()
		if r.alias(u.ID) != nil {
			return nil, fmt.Errorf("%w: %s is an alias", ErrConflict, u.ID)
		}
		if r.layers[events.FromAPI].users[u.ID].Sum() == u.Sum() {
			return nil, nil
		}
		return []events.Event{events.UserSet{Source: events.FromAPI, User: u.Entry()}}, nil
	}
}

// Unset undoes [Set].
func Unset(id string) Change {
	return func(r *Roster) ([]events.Event, error) {
		switch entry, source, _ := r.Entry(id); {
		case entry == nil:
			return nil, ErrUnknown
		case source != events.FromAPI:
			return nil, fmt.Errorf("%w: the user is the file's, so remove them there, or disable them", ErrConflict)
		}
		return []events.Event{events.UserRemoved{Source: events.FromAPI, User: id}}, nil
	}
}

// Disable bars a user or, with false, lifts that.
func Disable(id string, disabled bool) Change {
	return func(r *Roster) ([]events.Event, error) {
		defer r.read()()
		switch entry, _ := r.entry(id); {
		case entry == nil:
			return nil, ErrUnknown
		case !disabled && entry.Disabled:
			return nil, fmt.Errorf("%w: the user's own entry says that they are disabled", ErrConflict)
		case r.disabled[id] == disabled:
			return nil, nil
		case disabled:
			return []events.Event{events.UserDisabled{User: id}}, nil
		}
		return []events.Event{events.UserEnabled{User: id}}, nil
	}
}

// Load makes the users of a file that has been edited those of every node. A file that
// has not been changes none, so a node whose copy is behind undoes nothing.
func Load(file *config.Config) Change {
	return func(r *Roster) ([]events.Event, error) {
		defer r.read()()
		if file.UsersSum == r.file.UsersSum {
			return []events.Event{events.FileLoaded{}}, nil
		}
		if err := r.clash(file); err != nil {
			return nil, err
		}
		ids := slices.Collect(maps.Keys(r.layers[events.FromFile].users))
		for _, u := range slices.Concat(r.file.Users, file.Users) {
			ids = append(ids, u.ID)
		}
		changes := r.differences(ids, sortedKeys(r.aliases, r.file.Aliases, file.Aliases), file)
		return append(changes, events.FileLoaded{Before: r.file.UsersRevision(), After: file.UsersRevision()}), nil
	}
}

// Start is [Load] for the file that a node starts with, which may have been edited while it was stopped. It need
// only look at the users of whom the log knows. In a cluster, a file that another has since replaced is an old copy.
func Start(clustered bool) Change {
	return func(r *Roster) ([]events.Event, error) {
		defer r.read()()
		changes, revision := r.differences(slices.Collect(maps.Keys(r.layers[events.FromFile].users)), sortedKeys(r.aliases), r.file), r.file.UsersRevision()
		switch {
		case len(changes) == 0:
			return nil, r.clash(r.file) // The file is in use already, so this can only warn.
		case clustered && r.superseded[revision]:
			return nil, errors.New("the file is older than the one that the cluster last loaded, whose users stand")
		}
		return append(changes, events.FileLoaded{Before: r.loaded, After: revision}), nil
	}
}

// clash refuses a file that gives a user the identity which the API has given to another, or an alias the ID of a user of the API's.
func (r *Roster) clash(file *config.Config) error {
	byAPI := r.layers[events.FromAPI].users
	for _, id := range slices.Sorted(maps.Keys(byAPI)) {
		if set := byAPI[id]; set != nil {
			if file.Aliases[id] != nil {
				return fmt.Errorf("%w: the file has the alias %s, which the API has made a user", ErrConflict, id)
			}
			if filed := file.UserByIdentity(set.Identity); filed != nil && byAPI[filed.ID] == nil {
				return fmt.Errorf("%w: the file gives %s the identity %s, which the API has given to %s", ErrConflict, filed.ID, set.Identity, id)
			}
		}
	}
	return nil
}

func (r *Roster) differences(ids, aliases []string, file *config.Config) (changes []events.Event) {
	for _, id := range aliases {
		switch alias := file.Aliases[id]; {
		case alias.Sum() == r.alias(id).Sum():
		case alias == nil:
			changes = append(changes, events.AliasRemoved{Alias: id})
		default:
			changes = append(changes, events.AliasSet{Alias: events.AliasEntry(*alias)})
		}
	}
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		switch u := file.User(id); {
		case u.Sum() == r.filed(id).Sum():
		case u == nil:
			changes = append(changes, events.UserRemoved{Source: events.FromFile, User: id})
		default:
			changes = append(changes, events.UserSet{Source: events.FromFile, User: u.Entry()})
		}
	}
	return changes
}
