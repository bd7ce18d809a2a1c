// Package client is the MCPTT client of TS 24.379 and TS 24.380, as a pure state machine. It has no socket, clock,
// goroutine or random source: each step is given the time and a spare pair of ports, and leaves outputs for its host to carry out.
package client

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

// Settings are who a client is, and how it behaves.
type Settings struct {
	User, Identity, ClientID string
	Service                  string // The participating function.
	SessionService           string // If it is to keep a pre-established session.

	EmergencyPriority, PerilPriority, NormalPriority string

	Profile    *Profile // Nil leaves every check to the service.
	AutoAnswer bool
	HasKeys    bool
}

// Line is a pair of local ports, for speech and for floor control.
type Line struct {
	ID            int
	Speech, Floor netip.AddrPort
}

// Client is the state of one radio.
type Client struct {
	Settings
	Online  bool
	Problem error // Why it is not, or has no session.

	Position     *Position
	InEmergency  bool // The MCPTT emergency state (TS 24.379 §G.1).
	Alert        AlertState
	GroupAlert   AlertState
	alertedGroup string

	Aliases   []Alias
	CallBacks []CallBack

	calls   []*Call
	session session
	account account
	watch   watch
	awaited []*awaited

	now    time.Time
	spare  Line
	out    []Output
	timers []*timer
	lastID int
}

// New returns a client that has not signed in.
func New(s Settings) *Client {
	return &Client{Settings: s, Alert: NoAlert, GroupAlert: NoAlert}
}

// Step runs one input, which may take the spare line, and returns what is to be done.
func (c *Client) Step(now time.Time, spare Line, input func()) []Output {
	c.now, c.spare, c.out = now, spare, nil
	input()
	return c.out
}

// Output is one of the types below. The host runs each Then as the input of a later step.
type Output any

// Send is a request. A Dialog that is new opens one, and zero is none. Then gets each response.
type Send struct {
	Dialog  int
	Message *Message
	Then    func(*Message)
}

// Respond answers a request.
type Respond struct {
	Transaction int
	Message     *Message
}

// Release ends a dialog by whatever SIP calls for: CANCEL, a BYE with some information, or nothing if the peer has ended it.
type Release struct {
	Dialog int
	Info   Info
}

// Signal is a message on a line's floor control port.
type Signal struct {
	Line    int
	To      netip.AddrPort
	Message mcpt.Message
}

// MakeKey asks for a call's key, and the I_MESSAGE that gives it to a user.
type MakeKey struct {
	Call *Call
	To   string
	Then func(message []byte, err error)
}

// OpenKey asks for an I_MESSAGE to be verified as that of one of some users, or of anyone, and for its key to be the call's.
type OpenKey struct {
	Call    *Call
	Message []byte
	From    []string
	Then    func(sender string, err error)
}

// FetchToken asks for the user's access token, which may be empty.
type FetchToken struct {
	Then func(token string, err error)
}

// Notice is something that the user is to be shown.
type Notice struct {
	Kind       string
	Call       *Call
	User, Text string
}

// The kinds of [Notice].
const (
	NoticeOnline        = "online"
	NoticeOffline       = "offline"
	NoticeIncoming      = "incoming"
	NoticeCalling       = "calling"
	NoticeRinging       = "ringing"
	NoticeConnected     = "connected"
	NoticeEnded         = "ended"
	NoticeTalking       = "talking"
	NoticeIdle          = "idle"
	NoticeQueued        = "queued"
	NoticeEmergency     = "emergency"
	NoticeEmergencyOver = "emergency-over"
	NoticeCallBack      = "call-back"
	NoticeAliases       = "aliases"
	NoticeWarning       = "warning"
	NoticeHeld          = "hold"
)

func (c *Client) do(o Output) { c.out = append(c.out, o) }

func (c *Client) newID() int {
	c.lastID++
	return c.lastID
}

// notice is the only way to the user, so a radio that is listened to shows nothing of it (§11.1.6.2.1.2).
func (c *Client) notice(kind string, call *Call, user, text string) {
	if call == nil || !call.ListenedTo() && !call.quiet {
		c.do(Notice{kind, call, user, text})
	}
}

// ask sends a request outside any dialog, and reports its final response.
func (c *Client) ask(m *Message, done func(error)) {
	c.do(Send{Message: m, Then: final(func(r *Message) { done(r.Err()) })})
}

func final(then func(*Message)) func(*Message) {
	return func(r *Message) {
		if r.Status >= 200 {
			then(r)
		}
	}
}

func (c *Client) respond(to *Message, m *Message) { c.do(Respond{to.Transaction, m}) }

func (c *Client) takeLine() (line Line, ok bool) {
	line, c.spare = c.spare, Line{}
	return line, line.ID != 0
}

type timer struct {
	due time.Time
	run func()
}

func (c *Client) after(d time.Duration, run func()) *timer {
	t := &timer{c.now.Add(d), run}
	c.timers = append(c.timers, t)
	return t
}

func (c *Client) stop(t *timer) {
	c.timers = slices.DeleteFunc(c.timers, func(other *timer) bool { return other == t })
}

// Deadline returns when [Client.Tick] is next needed: zero for never.
func (c *Client) Deadline() (next time.Time) {
	note := func(due time.Time) {
		if !due.IsZero() && (next.IsZero() || due.Before(next)) {
			next = due
		}
	}
	for _, t := range c.timers {
		note(t.due)
	}
	for _, call := range c.calls {
		note(call.Floor.due)
	}
	return next
}

// Tick is the input of time having passed.
func (c *Client) Tick() {
	for _, t := range slices.Clone(c.timers) {
		if !c.now.Before(t.due) && slices.Contains(c.timers, t) {
			c.stop(t)
			t.run()
		}
	}
	for _, call := range c.calls {
		c.onFloor(call, func(f *Floor) { f.tick(c.now) })
	}
}

// Request is the input of a SIP request. A CANCEL or an ACK needs no response.
func (c *Client) Request(m *Message) {
	switch call := c.callOn(m.Dialog); {
	case m.Method == "MESSAGE":
		c.message(m)
	case m.Method == "OPTIONS": //nolint:usestdlibvars // SIP's.
		c.respond(m, &Message{Status: 200})
	case m.Method == "NOTIFY":
		c.notified(m)
	case m.Dialog != 0 && m.Dialog == c.session.dialog:
		c.sessionRequest(m)
	case call != nil:
		c.callRequest(call, m)
	case m.Opens:
		c.invited(m)
	case m.Method != "ACK" && m.Method != "CANCEL":
		c.respond(m, &Message{Status: 481})
	}
}

// Lost is the input of a dialog whose peer has stopped answering.
func (c *Client) Lost(dialog int, why error) {
	if call := c.callOn(dialog); call != nil {
		c.end(call, why, nil)
	} else if dialog != 0 && dialog == c.session.dialog {
		c.loseSession(why)
	}
}
