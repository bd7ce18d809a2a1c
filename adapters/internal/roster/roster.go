// Package roster says who the users are now: those of the node's file, with the changes that the log holds laid over them.
package roster

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/events"
)

// Aggregate holds the changes.
const Aggregate = "admin.users"

// Roster is a projection. Its methods are safe for concurrent use.
type Roster struct {
	mu   sync.RWMutex
	file *config.Config

	layers   map[events.Source]*layer
	disabled map[string]bool
	aliases  map[string]*config.Alias // Those of files. One that was removed is nil.
	sum      uint64                   // Of all users as they now are.

	superseded map[string]bool // The revisions of the file's users that a later one has replaced.
	loaded     string          // And the last that any node loaded.
	head       Head
}

// layer has the entries of one source. That of a user who was removed is nil.
type layer struct {
	users      map[string]*config.User
	identities map[string]string // Who last had each.
}

// Head is the last record that was folded.
type Head struct {
	Sequence uint64
	Number   int
	Hash     string
}

// New returns the roster of an empty log.
func New(file *config.Config) *Roster {
	r := &Roster{layers: map[events.Source]*layer{}, disabled: map[string]bool{}, superseded: map[string]bool{}, aliases: map[string]*config.Alias{}}
	for _, source := range []events.Source{events.FromFile, events.FromAPI} {
		r.layers[source] = &layer{users: map[string]*config.User{}, identities: map[string]string{}}
	}
	r.Use(file)
	return r
}

func (r *Roster) read() (done func()) {
	r.mu.RLock()
	return r.mu.RUnlock
}

// Use puts another file under the changes.
func (r *Roster) Use(file *config.Config) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.file, r.sum = file, file.UsersSum
	for id := range r.changed() {
		r.sum ^= file.User(id).Sum() ^ r.user(id).Sum()
	}
	for id, alias := range r.aliases {
		r.sum ^= file.Aliases[id].Sum() ^ alias.Sum()
	}
}

// changed returns the users of whom the log says anything.
func (r *Roster) changed() map[string]bool {
	ids := maps.Clone(r.disabled)
	for _, l := range r.layers {
		for id := range l.users {
			ids[id] = true
		}
	}
	return ids
}

// Apply folds the next record of [Aggregate].
func (r *Roster) Apply(sequence uint64, record *events.Record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.head = Head{sequence, record.Number, events.Hash(record.Stored)}
	for _, e := range record.Events {
		id := Concerns(e)
		r.sum ^= r.user(id).Sum()
		switch e := e.(type) {
		case events.UserSet:
			if l := r.layers[e.Source]; l != nil {
				l.users[id], l.identities[e.User.Identity] = config.UserOf(e.User), id
			}
		case events.UserRemoved:
			if l := r.layers[e.Source]; l != nil {
				l.users[id] = nil
			}
		case events.UserDisabled:
			r.disabled[id] = true
		case events.UserEnabled:
			delete(r.disabled, id)
		case events.AliasSet:
			r.setAlias(e.Alias.ID, (*config.Alias)(&e.Alias))
		case events.AliasRemoved:
			r.setAlias(e.Alias, nil)
		case events.FileLoaded:
			r.superseded[e.Before], r.superseded[r.loaded], r.loaded = true, true, e.After
			delete(r.superseded, e.After)
		}
		r.sum ^= r.user(id).Sum()
	}
}

// Concerns returns the user whom an event of [Aggregate] changes, or "".
func Concerns(e events.Event) string {
	switch e := e.(type) {
	case events.UserSet:
		return e.User.ID
	case events.UserRemoved:
		return e.User
	case events.UserDisabled:
		return e.User
	case events.UserEnabled:
		return e.User
	}
	return ""
}

// filed returns a user's entry from the file: from the last that any node has loaded a change of it in.
func (r *Roster) filed(id string) *config.User {
	if u, changed := r.layers[events.FromFile].users[id]; changed {
		return u
	}
	return r.file.User(id)
}

func (r *Roster) entry(id string) (*config.User, events.Source) {
	if u := r.layers[events.FromAPI].users[id]; u != nil {
		return u, events.FromAPI
	}
	return r.filed(id), events.FromFile
}

func (r *Roster) user(id string) *config.User {
	u, _ := r.entry(id)
	if u == nil || !r.disabled[id] {
		return u
	}
	barred := *u
	barred.Disabled = true
	return &barred
}

// Config returns the node's file, for all that is not a user.
func (r *Roster) Config() *config.Config {
	defer r.read()()
	return r.file
}

// Revision names the settings and users in effect.
func (r *Roster) Revision() string {
	defer r.read()()
	return r.file.RevisionWith(r.sum)
}

// Head returns the place for the next change.
func (r *Roster) Head() Head {
	defer r.read()()
	return r.head
}

// User returns the user with an MCPTT ID, or nil.
func (r *Roster) User(id string) *config.User {
	defer r.read()()
	return r.user(id)
}

// Entry returns a user's own entry or nil, where it comes from, and whether they are disabled by it or otherwise.
func (r *Roster) Entry(id string) (_ *config.User, _ events.Source, disabled bool) {
	defer r.read()()
	entry, source := r.entry(id)
	return entry, source, entry != nil && (entry.Disabled || r.disabled[id])
}

// UserByIdentity returns the user who has a fixed binding to a public user identity, or nil.
func (r *Roster) UserByIdentity(identity string) *config.User {
	defer r.read()()
	filed := cmp.Or(r.file.UserByIdentity(identity), new(config.User))
	for _, id := range [...]string{r.layers[events.FromAPI].identities[identity], r.layers[events.FromFile].identities[identity], filed.ID} {
		if u := r.user(id); u != nil && identity != "" && u.Identity == identity {
			return u
		}
	}
	return nil
}

// Withdrawn reports whether an MCPTT ID is that of a user who is disabled, or has been removed.
func (r *Roster) Withdrawn(id string) bool {
	defer r.read()()
	if u := r.user(id); u != nil {
		return u.Disabled
	}
	_, byAPI := r.layers[events.FromAPI].users[id]
	_, byFile := r.layers[events.FromFile].users[id]
	return (byAPI || byFile) && r.file.PartnerOf(id) == nil
}

// IDs returns every user's, sorted.
func (r *Roster) IDs() []string {
	defer r.read()()
	ids := slices.Collect(maps.Keys(r.changed()))
	for _, u := range r.file.Users {
		ids = append(ids, u.ID)
	}
	slices.Sort(ids)
	return slices.DeleteFunc(slices.Compact(ids), func(id string) bool { return r.user(id) == nil })
}

func (r *Roster) setAlias(id string, alias *config.Alias) {
	r.sum ^= r.alias(id).Sum() ^ alias.Sum()
	r.aliases[id] = alias
}

func (r *Roster) alias(id string) *config.Alias {
	if alias, changed := r.aliases[id]; changed {
		return alias
	}
	return r.file.Aliases[id]
}

// Alias returns a functional alias, or nil.
func (r *Roster) Alias(id string) *config.Alias {
	defer r.read()()
	return r.alias(id)
}

// Aliases returns all, sorted.
func (r *Roster) Aliases() (all []*config.Alias) {
	defer r.read()()
	for _, id := range sortedKeys(r.aliases, r.file.Aliases) {
		if alias := r.alias(id); alias != nil {
			all = append(all, alias)
		}
	}
	return all
}

func sortedKeys(sets ...map[string]*config.Alias) (ids []string) {
	for _, set := range sets {
		ids = slices.AppendSeq(ids, maps.Keys(set))
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}
