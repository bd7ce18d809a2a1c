package radio

import (
	"errors"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/client"
)

const eventsMax = 256

// Event is something that the user is to be shown. A radio that is listened to has none about that.
type Event struct {
	Time time.Time
	Kind Kind
	Call *Call // Nil if it is about none.
	User string
	Text string // For a person, or empty. It and User may come from the network.
}

// Kind says what an [Event] is. Later releases may add more.
type Kind string

// The kinds of event.
const (
	Online  Kind = client.NoticeOnline
	Offline Kind = client.NoticeOffline // Calls go on, and the radio keeps trying to sign in.

	Incoming  Kind = client.NoticeIncoming
	Calling   Kind = client.NoticeCalling // Again after a 300 or a forwarding. A transfer or another user's request starts a call too.
	Ringing   Kind = client.NoticeRinging
	Connected Kind = client.NoticeConnected
	Ended     Kind = client.NoticeEnded
	Hold      Kind = client.NoticeHeld // By the other party. Text is "on" or "off".

	Talking Kind = client.NoticeTalking // User has the floor, and may be the radio's own.
	Idle    Kind = client.NoticeIdle
	Queued  Kind = client.NoticeQueued

	Emergency     Kind = client.NoticeEmergency // User has declared it. Text is "alert" if another user has raised one with it.
	EmergencyOver Kind = client.NoticeEmergencyOver

	CallBack Kind = client.NoticeCallBack // User wants to be called. Text is the urgency, or "cancelled".
	Aliases  Kind = client.NoticeAliases  // Text has those that are now held, between spaces.
	Warning  Kind = client.NoticeWarning
)

// Events returns the radio's one channel of them. Past 256 that are unread, the oldest are dropped.
func (r *Radio) Events() <-chan Event { return r.events }

func (r *Radio) show(n client.Notice) {
	e := Event{Time: time.Now(), Kind: Kind(n.Kind), User: n.User, Text: n.Text}
	if n.Call != nil {
		e.Call = r.callOf(n.Call)
	}
	if len(r.events) == eventsMax {
		select {
		case <-r.events:
		default: // A reader has emptied it.
		}
	}
	r.events <- e
}

// The errors that a caller can tell apart, with [Refusal].
var (
	ErrNotAuthorised = client.ErrNotAuthorised // By the radio's own profile, so nothing was sent.
	ErrKey           = client.ErrKey
	ErrFailed        = client.ErrFailed // The other side has refused, by some means that has no SIP status.
	ErrOffline       = client.ErrOffline
)

// Refusal is a SIP failure. Silence is 408, and a server that cannot be reached is 503.
type Refusal struct {
	Status  int
	Warning int // Of TS 24.379 §4.4.2, or zero.
	Text    string

	message string
}

func (r *Refusal) Error() string {
	if r.message != "" {
		return r.message
	}
	return (&client.Refusal{Status: r.Status, Warning: r.Warning, Text: r.Text}).Error()
}

func public(err error) error {
	if r, ok := errors.AsType[*client.Refusal](err); ok {
		return &Refusal{r.Status, r.Warning, r.Text, err.Error()}
	}
	return err
}
