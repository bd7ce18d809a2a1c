package events

import "time"

// The vocabulary of functional aliases (TS 24.379 §9A).

// Presence is a pidf body about functional aliases (§9A.3.1).
type Presence struct {
	Entity   string        `json:"entity,omitempty"`
	Client   string        `json:"client,omitempty"` // The id of its tuple.
	Aliases  []AliasStatus `json:"aliases,omitempty"`
	Request  string        `json:"request,omitempty"` // p-id-fa
	TakeOver bool          `json:"take_over,omitempty"`
}

// AliasStatus is one alias in it. A client states no status.
type AliasStatus struct {
	Alias  string     `json:"alias"`
	Status AliasState `json:"status,omitempty"`
	Until  time.Time  `json:"until,omitzero"`
}

// AliasState is how a user stands with an alias.
type AliasState string

// The states.
const (
	Activating       AliasState = "activating"
	Activated        AliasState = "activated"
	Deactivating     AliasState = "deactivating"
	TakeOverPossible AliasState = "take-over-possible"
)

// AliasEntry is an alias's settings.
type AliasEntry struct {
	ID       string        `json:"id"`
	Seats    int           `json:"seats"`
	Users    []string      `json:"users,omitempty"`
	TakeOver bool          `json:"take_over,omitempty"`
	Life     time.Duration `json:"life_ns,omitempty"` // Of an activation; zero: no limit.
	AliasLists
}

// AliasLists are ListOfAllowedFAsToCall and ListOfAllowedFAsToBeCalledFrom, sorted. An empty one restricts nothing.
type AliasLists struct {
	MayCall       []string `json:"may_call,omitempty"`
	MayBeCalledBy []string `json:"may_be_called_by,omitempty"`
}

// UserAlias is an entry of a user's FunctionalAliasList.
type UserAlias struct {
	ID string `json:"id"`
	AliasLists
}

// AliasSet adds or replaces an alias of the file.
type AliasSet struct {
	Alias AliasEntry `json:"alias"`
}

// AliasRemoved removes one.
type AliasRemoved struct {
	Alias string `json:"alias"`
}

// AliasesPublished is a client's wish. Each alias's own aggregate then grants or refuses it.
type AliasesPublished struct {
	User     string   `json:"user"`
	Client   string   `json:"client"`
	Fixed    string   `json:"fixed,omitempty"`   // The fixed binding of the same identity, whose wishes the client takes on.
	Aliases  []string `json:"aliases,omitempty"` // All that it wants.
	TakeOver bool     `json:"take_over,omitempty"`
	Wish     string   `json:"wish"` // Names this one.

	// Withdraws says that Aliases are those that it no longer wants: all, if there are none.
	Withdraws bool `json:"withdraws,omitempty"`

	Tuple   string `json:"tuple,omitempty"` // These two are repeated in NOTIFY.
	Request string `json:"request,omitempty"`
}

// AliasReviewed has an alias's aggregate bring its holders into line with the wishes.
type AliasReviewed struct {
	Alias string `json:"alias"`
}

// AliasFacts are what that reads.
type AliasFacts struct {
	Seats  int           `json:"seats"`
	Life   time.Duration `json:"life_ns,omitempty"`
	Wishes []AliasWish   `json:"wishes,omitempty"` // Those of its holders too, oldest first.
}

// AliasWish is one user's.
type AliasWish struct {
	User        string   `json:"user"`
	Wish        string   `json:"wish"`
	Clients     []string `json:"clients,omitempty"`
	Permitted   bool     `json:"permitted,omitempty"`
	TakeOver    bool     `json:"take_over,omitempty"`     // The user asks for that.
	MayTakeOver bool     `json:"may_take_over,omitempty"` // The alias and the user's rights allow it.
}

// AliasActivated gives a user a seat.
type AliasActivated struct {
	Alias string    `json:"alias"`
	User  string    `json:"user"`
	Until time.Time `json:"until,omitzero"`
}

// AliasRefused denies a wish.
type AliasRefused struct {
	Alias string `json:"alias"`
	User  string `json:"user"`
	Wish  string `json:"wish"`
	Cause Cause  `json:"cause"`

	TakeOverPossible bool `json:"take_over_possible,omitempty"`
}

// AliasDeactivated frees a seat.
type AliasDeactivated struct {
	Alias string `json:"alias"`
	User  string `json:"user"`
	Cause Cause  `json:"cause"`
	By    string `json:"by,omitempty"` // Who has taken it over.
}

// The causes of those two, with [CauseExpired].
const (
	CauseWithdrawn    Cause = "withdrawn" // By PUBLISH, or with the user's binding.
	CauseNotPermitted Cause = "not-permitted"
	CauseNoSeat       Cause = "no-seat"
	CauseTakenOver    Cause = "taken-over"
)

// StatusFacts are what a subscription to a user's aliases reads.
type StatusFacts struct {
	Presence Presence `json:"presence"`
	Lapsed   bool     `json:"lapsed,omitempty"` // The subscriber has logged off, has lost the right, or has too many newer ones.
}

// StatusChanged has a subscription look whether it has news.
type StatusChanged struct{}

// Subscribed opens or refreshes a subscription (RFC 6665).
type Subscribed struct {
	Subscriber string    `json:"subscriber"`
	Identity   string    `json:"identity"`
	User       string    `json:"user"` // Whose aliases it is about.
	Service    string    `json:"service"`
	Until      time.Time `json:"until,omitzero"`

	// Event is the SUBSCRIBE's package with any id, such as "presence;id=7". It is empty before [Format2].
	Event string `json:"event,omitempty"`
}

// StatusNotified is what the last NOTIFY has said.
type StatusNotified struct {
	Presence Presence `json:"presence"`
}

// SubscriptionEnded ends one.
type SubscriptionEnded struct {
	Cause Cause `json:"cause"`
}

func (AliasReviewed) input() {}
func (StatusChanged) input() {}

func (AliasSet) event()          {}
func (AliasRemoved) event()      {}
func (AliasesPublished) event()  {}
func (AliasActivated) event()    {}
func (AliasRefused) event()      {}
func (AliasDeactivated) event()  {}
func (Subscribed) event()        {}
func (StatusNotified) event()    {}
func (SubscriptionEnded) event() {}
