// Package hosting is what a call's aggregate tells the node that runs it, and no other program needs.
package hosting

import (
	"time"

	"github.com/mcptt/mcptt/events"
)

// Call is an aggregate as its node sees it.
type Call interface {
	// Awaits reports whether a message that the call sent is still unanswered, and
	// so must be retransmitted, and sent again after a restart.
	Awaits(sent events.Send) bool

	// Between returns the user who sent a request within the answered call, the partner
	// through whom they did if any, and the user at the far end.
	Between(request *events.Message) (sender, partner, other string, ok bool)

	// Forward returns where a ringing call goes if nobody answers.
	Forward() (events.Forward, bool)

	// HasNews reports whether some facts would make a subscription send anything.
	HasNews(*events.StatusFacts) bool

	// Load returns what the call now takes up, and Wish what it would if a known caller's INVITE were admitted.
	Load() Load
	Wish(invite *events.Message, f *events.Admission) Load

	// Media returns what it wants of the relay, and false if it wants nothing.
	Media() (Media, bool)
}

// Load is what a call takes up.
type Load struct {
	Live   bool // It is ringing or active.
	Secret bool // It is an ambient listening call.

	// Counted are the users against whose own limit of calls it counts: the caller and,
	// once answered, the callee. A held, emergency or secret call counts against nobody.
	Counted []string

	Engaged    []string // The users in it or being invited to it, unless it is secret.
	ListenedTo string   // The user whose radio is, or may still be, open to a listener.

	Session Session // Zero unless it is a pre-established session that stands.
	Watch   Watch   // Likewise for a subscription.
}

// Watch is a subscription to a user's functional aliases.
type Watch struct {
	Aggregate, Subscriber, Identity, User string
	Since                                 time.Time
}

// Session is what a call needs to know of a pre-established session.
type Session struct {
	Aggregate, User, Identity, URI string
	Since                          time.Time
	Idle                           bool
	Codec                          string // Its payload type, packing and mode-set. A call can use the session only if its offer has the same.

	// The client's own address, for a call that cannot use the session.
	Contact string
	Hop     events.Hop
}
