// Package config reads the service's configuration: one YAML file, and the
// TS 24.484 user profiles that it names.
package config

import (
	"crypto/rand"
	"crypto/sha256"
	_ "embed"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"os"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// Config is a configuration that has been checked. Every URI in it is as [sipuri.Identity] spells it.
type Config struct {
	// Revision names the settings, however they were written. No secret goes into it.
	Revision string   `json:"-"`
	Warnings []string `json:"-"`

	PSI           PSI
	Service       sipuri.URI `json:"-"` // The participating function's identity.
	TrustedPeers  Peers
	OutboundProxy string
	Partners      []*Partner
	Registrar     Registrar
	AssertOwn     bool
	Media         Media
	Timers        Timers
	Limits        Limits
	Priorities    Priorities
	Operators     []Operator
	History       History `json:"-"` // It decides no call.

	Users    []*User           `json:"-"`
	Aliases  map[string]*Alias `json:"-"`
	UsersSum uint64            `json:"-"` // Of the users and the aliases: see [User.Sum].

	Tokens        Tokens
	ClusterSecret string `json:"-"`

	byID, byIdentity map[string]*User
	sum              uint64 // Of all but the users.
}

// PSI holds the service's identities. That of a type of call which is switched off is empty.
type PSI struct{ Participating, PreEstablished, Private, FirstToAnswer, AmbientListening string }

// Controlling returns the identity of the controlling function for a type of call, or "".
func (p PSI) Controlling(t events.CallType) string {
	return map[events.CallType]string{events.PrivateCall: p.Private, events.FirstToAnswer: p.FirstToAnswer, events.AmbientListening: p.AmbientListening}[t]
}

// Timers are the service's times.
type Timers struct {
	Ring, PrivateCall, Session                     time.Duration
	FloorIdle, FloorSilence, FloorTalk, FloorGrace time.Duration

	Mapping        time.Duration
	FullDuplexCall time.Duration // In place of PrivateCall without floor control, unless it is zero.
}

// History says how long records stay in the stream, and in the archive: for ever if Keep is zero.
type History struct{ Hot, Keep time.Duration }

// Media says what the service does with speech.
type Media struct{ Relay, EarlyAnswer bool }

// Limits are the service's limits.
type Limits struct{ Calls, CallsPerUser, DevicesPerUser, ImmediateForwardings, EmergencyReserve, UnauthenticatedRate, SourceRate int }

// Priorities are values of Resource-Priority.
type Priorities struct{ Emergency, Normal string }

// User is an MCPTT user.
type User struct {
	ID, Identity, Contact string
	AnswerMode            events.AnswerMode
	Rights                events.Rights
	MaxDuration           time.Duration // Zero: the default.
	MaxDevices            int           // Likewise.
	Disabled              bool

	Controlling map[events.CallType]string // In place of the service's own. Empty switches the type off.

	MayCall, MayBeCalledBy List
	Forward                Forward

	Organisation                     string
	EmergencyTo, AlertTo, TransferTo Recipients
	Aliases                          []events.UserAlias
}

// Recipients are those to whom a user may make an emergency call, send an alert, or transfer a call.
type Recipients struct {
	Anyone bool
	Users  List
}

// Allows reports whether a user is among them.
func (r Recipients) Allows(id string) bool { return r.Anyone || r.Users.Listing(id) == events.Listed }

// Forward says where a user's calls go instead. When is empty if they do not.
type Forward struct {
	When, To string
	After    time.Duration
	ToAlias  bool
}

// List is a set of users, sorted.
type List []string

func listOf(ids []string) List {
	slices.Sort(ids)
	return slices.Compact(ids)
}

// Listing says whether a user is on the list.
func (l List) Listing(id string) events.Listing {
	if _, found := slices.BinarySearch(l, id); found {
		return events.Listed
	}
	if len(l) > 0 {
		return events.Unlisted
	}
	return ""
}

// User returns the user with an MCPTT ID, or nil.
func (c *Config) User(id string) *User { return c.byID[id] }

// UserByIdentity returns the user who is bound to a public user identity, or nil.
func (c *Config) UserByIdentity(identity string) *User { return c.byIdentity[identity] }

// Load reads a file. Its error has a line for each thing wrong, as "file:line: cause".
func Load(path string) (*Config, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

//go:embed example.yaml
var example []byte

// Example returns the example users, and an operator with a new token.
func Example() *Config {
	c, err := Parse("example.yaml", example)
	if err != nil {
		panic(err) // The file is part of the program, and a test reads it.
	}
	c.Operators = []Operator{{Name: "example", Token: rand.Text(), Roles: roles}}
	return c
}

func (c *Config) seal() error {
	data, err := json.Marshal(c)
	sum := sha256.Sum256(data)
	c.sum = binary.BigEndian.Uint64(sum[:])
	for _, u := range c.Users {
		c.UsersSum ^= u.Sum()
	}
	for _, a := range c.Aliases {
		c.UsersSum ^= a.Sum()
	}
	c.Revision = c.RevisionWith(c.UsersSum)
	return err
}

// RevisionWith returns the revision of these settings with other users.
func (c *Config) RevisionWith(usersSum uint64) string { return revisionOf(c.sum ^ usersSum) }

// UsersRevision names the users alone.
func (c *Config) UsersRevision() string { return revisionOf(c.UsersSum) }

func revisionOf(sum uint64) string {
	return hex.EncodeToString(binary.BigEndian.AppendUint64(nil, sum)[:6])
}

// KeepFrom takes from the running configuration the settings that only a start can change, and names those that differ.
func (c *Config) KeepFrom(running *Config) (differing []string, err error) {
	for name, differs := range map[string]bool{
		"media.relay": keep(&c.Media.Relay, running.Media.Relay), "cluster-secret": keep(&c.ClusterSecret, running.ClusterSecret),
		"history":           keep(&c.History, running.History),
		"timers.floor-idle": keep(&c.Timers.FloorIdle, running.Timers.FloorIdle), "timers.floor-talk": keep(&c.Timers.FloorTalk, running.Timers.FloorTalk),
		"timers.floor-grace": keep(&c.Timers.FloorGrace, running.Timers.FloorGrace), "timers.floor-silence": keep(&c.Timers.FloorSilence, running.Timers.FloorSilence),
	} {
		if differs {
			differing = append(differing, name)
		}
	}
	if slices.Sort(differing); len(differing) > 0 {
		c.UsersSum = 0
		err = c.seal()
	}
	return differing, err
}

func keep[T comparable](setting *T, running T) (differed bool) {
	differed, *setting = *setting != running, running
	return differed
}
