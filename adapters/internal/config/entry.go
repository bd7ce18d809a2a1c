package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt/mcptt/events"
)

// nobody stands in a list of recipients that is empty, since an absent one means anyone.
const nobody = "nobody"

// Entry returns the user as the log and the API have it.
func (u *User) Entry() events.UserEntry {
	e := events.UserEntry{
		ID: u.ID, Identity: u.Identity, Contact: u.Contact, AnswerMode: answerModes[u.AnswerMode], Disabled: u.Disabled,
		Allow: u.Rights, MayCall: u.MayCall, MayBeCalledBy: u.MayBeCalledBy, EmergencyTo: u.EmergencyTo.entry(), AlertTo: u.AlertTo.entry(),
		Organisation: u.Organisation, MaxDevices: u.MaxDevices, TransferTo: u.TransferTo.entry(), Aliases: u.Aliases,
	}
	if u.MaxDuration != 0 {
		e.MaxDuration = u.MaxDuration.String()
	}
	if f := u.Forward; f.When != "" {
		e.Forward = &events.ForwardEntry{When: f.When, After: f.After.String(), To: f.To, Alias: f.ToAlias}
	}
	if len(u.Controlling) > 0 {
		e.Controlling = map[events.CallType]string{}
	}
	for t, psi := range u.Controlling {
		e.Controlling[t] = cmp.Or(psi, "off")
	}
	return e
}

var answerModes = map[events.AnswerMode]string{events.Manual: "manual", events.Auto: "automatic"}

func (r Recipients) entry() []string {
	if !r.Anyone && len(r.Users) == 0 {
		return []string{nobody}
	}
	return r.Users
}

func recipientsOf(ids []string) Recipients {
	return Recipients{Anyone: len(ids) == 0, Users: listOf(slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return id == nobody }))}
}

// UserOf undoes [User.Entry]. The entry was checked before it was stored.
func UserOf(e events.UserEntry) *User {
	u := &User{
		ID: e.ID, Identity: e.Identity, Contact: e.Contact, Disabled: e.Disabled,
		Rights: e.Allow, MayCall: e.MayCall, MayBeCalledBy: e.MayBeCalledBy, EmergencyTo: recipientsOf(e.EmergencyTo), AlertTo: recipientsOf(e.AlertTo),
		Organisation: e.Organisation, MaxDevices: e.MaxDevices, TransferTo: recipientsOf(e.TransferTo), Aliases: e.Aliases, Controlling: map[events.CallType]string{},
	}
	if e.AnswerMode != "" {
		u.AnswerMode, _ = answerMode(e.AnswerMode)
	}
	u.MaxDuration, _ = time.ParseDuration(e.MaxDuration)
	if f := e.Forward; f != nil {
		u.Forward = Forward{When: f.When, To: f.To, ToAlias: f.Alias}
		u.Forward.After, _ = time.ParseDuration(f.After)
	}
	for t, psi := range e.Controlling {
		u.Controlling[t], _ = serviceIdentityOrOff(psi)
	}
	return u
}

// Sum is a digest of a user's entry, and zero for nil. That of a set of users is the exclusive or of theirs.
func (u *User) Sum() uint64 {
	if u == nil {
		return 0
	}
	return sumOf(u.Entry())
}

func sumOf(entry any) uint64 {
	data, _ := json.Marshal(entry) // It has nothing that JSON lacks.
	sum := sha256.Sum256(data)
	return binary.BigEndian.Uint64(sum[:])
}

// ParseUser reads the entry of a user who is to join c. It is JSON or YAML with the keys of the file, or those of [events.UserEntry].
func (c *Config) ParseUser(id string, data []byte) (*User, error) {
	const name = "body"
	n, err := document(name, data)
	if errors.Is(err, errEmpty) {
		return nil, errors.New(name + ":1: it is empty: give the user's entry, or {} for one with no rights")
	}
	if err != nil {
		return nil, err
	}
	r := &reader{file: name}
	respell(n)
	u := &User{ID: id}
	given := r.mapping(n, r.userKeys(u))
	r.completeUser(u, given)
	if r.checkControlling(n, u, c); u.ID != id {
		r.fail(n, "the id is not that of the route, %s", id)
	}
	if len(r.errors.lines) > 0 {
		return nil, errors.New(strings.Join(r.errors.all(), "\n"))
	}
	return u, nil
}

func respell(n *yaml.Node) {
	for i, child := range n.Content {
		if respell(child); n.Kind == yaml.MappingNode && i%2 == 0 {
			child.Value = strings.ReplaceAll(child.Value, "_", "-")
		}
	}
}
