// Package config reads the service's configuration: one YAML file, and the
// TS 24.484 user profiles that it names.
package config

import (
	"crypto/rand"
	"crypto/sha256"
	_ "embed"
	"encoding/hex"
	"encoding/json"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
)

// Config is a configuration that has been checked. Every URI in it is as [sipuri.Identity] spells it.
type Config struct {
	// Revision names the settings, however they were written. No secret goes into it.
	Revision string   `json:"-"`
	Warnings []string `json:"-"`

	PSI          PSI
	TrustedPeers []netip.Prefix
	AssertOwn    bool
	Media        Media
	Timers       Timers
	Limits       Limits
	Priorities   Priorities
	Operators    []Operator
	Aliases      []Alias
	Users        []*User

	Tokens        struct{ Issuer, Keys string }
	ClusterSecret string `json:"-"`

	byID, byIdentity map[string]*User
}

// PSI holds the service's identities. That of a type of call which is switched off is empty.
type PSI struct{ Participating, PreEstablished, Private, FirstToAnswer, AmbientListening string }

// Timers are the service's times.
type Timers struct {
	Ring, PrivateCall, Session                     time.Duration
	FloorIdle, FloorSilence, FloorTalk, FloorGrace time.Duration
}

// Media says what the service does with speech.
type Media struct{ Relay, EarlyAnswer bool }

// Limits are the service's limits.
type Limits struct{ Calls, CallsPerUser, EmergencyReserve, UnauthenticatedRate int }

// Priorities are values of Resource-Priority.
type Priorities struct{ Emergency, Normal string }

// Operator is someone who may use the HTTP API.
type Operator struct {
	Name  string
	Token string `json:"-"`
	Roles []string
}

// Alias is a functional alias.
type Alias struct {
	ID    string
	Seats int
	Users List
}

// User is an MCPTT user.
type User struct {
	ID, Identity, Contact string
	AnswerMode            events.AnswerMode
	Rights                events.Rights
	MaxDuration           time.Duration // Zero: the default.
	Disabled              bool

	MayCall, MayBeCalledBy List
	Forward                Forward

	Organisation         string
	EmergencyTo, AlertTo Recipients
}

// Recipients are those to whom a user may make an emergency call, or send an alert.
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

// Trusts reports whether a peer's asserted identities are believed.
func (c *Config) Trusts(peer netip.Addr) bool {
	return slices.ContainsFunc(c.TrustedPeers, func(p netip.Prefix) bool { return p.Contains(peer.Unmap().WithZone("")) })
}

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

func (c *Config) revision() (string, error) {
	hash := sha256.New()
	err := json.NewEncoder(hash).Encode(c)
	return hex.EncodeToString(hash.Sum(nil)[:6]), err
}
