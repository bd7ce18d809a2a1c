package client

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// callsMax is how many calls a radio has at once. An announced transfer needs three.
const callsMax = 8

// The types of call. The two of ambient listening are named for what the caller does.
const (
	PrivateCall   = "private"
	FirstToAnswer = "first-to-answer"
	Listen        = "remote-init"
	BeHeard       = "local-init"
	GroupCall     = "prearranged"
)

// Phase is how far a call has come.
type Phase int

// The phases.
const (
	SettingUp Phase = iota
	Active
	Over
)

// The errors of a request that does not fit how things stand.
var (
	ErrNoCall  = errors.New("the call is not in a state for that")
	ErrNoLine  = errors.New("the radio has no room for another call")
	ErrKey     = errors.New("the call's key cannot be verified")
	ErrFailed  = errors.New("the request has failed")
	ErrHungUp  = errors.New("the call was given up before it was answered")
	ErrOffline = errors.New("the radio is not signed in")
)

// Call is one call, through all the requests that a 300 or a forwarding leads to.
type Call struct {
	ID       int
	Type     string
	Peer     string
	Alias    string // The caller's, in a call that has come in.
	Incoming bool

	Phase     Phase
	Connected bool  // It has been active.
	Err       error // Why it is over, unless someone has hung up.
	Encrypted bool
	Held      bool // By us.

	Private Private
	Group   *Group // Nil unless it is a group call.
	Floor   Floor

	wish       Wish
	route      route
	invitation *Message // The request that rings.
	forced     string   // Its Priv-Answer-Mode.
	quiet      bool     // The user is not to see it being set up.
	mayRelease bool
	wait       *timer

	dialog    int
	onSession bool
	referred  *Message // On a session, the REFER that is current.
	identity  string   // On a session, the call's.
	replaces  string   // How the peer names its dialog, for an announced transfer.
	modifying bool

	line     Line
	local    SDP
	remote   *SDP
	hasFloor bool
	early    []control
}

// ListenedTo reports whether the radio is the one that is listened to.
func (call *Call) ListenedTo() bool {
	return call.Type == Listen && call.Incoming || call.Type == BeHeard && !call.Incoming
}

func (call *Call) ambient() bool { return call.Type == Listen || call.Type == BeHeard }

// InEmergency reports whether the call is an emergency call now.
func (call *Call) InEmergency() bool {
	state := call.Private.MEPP
	if call.Group != nil {
		state = call.Group.MEG
	}
	return state == InProgress || state == CancelPending
}

// Rings reports whether the call waits for the user to answer.
func (call *Call) Rings() bool { return call.invitation != nil && call.wait != nil }

// Calls returns those that the user may know of, oldest first.
func (c *Client) Calls() []*Call {
	return slices.DeleteFunc(slices.Clone(c.calls), func(call *Call) bool { return call.ListenedTo() && call.Incoming || call.quiet })
}

func (c *Client) newCall(kind, peer string) *Call {
	call := &Call{ID: c.newID(), Type: kind, Peer: peer, mayRelease: true, Private: Private{Capable, NoEmergency, &c.Alert}}
	c.calls = append(c.calls, call)
	return call
}

func (c *Client) find(match func(*Call) bool) *Call {
	for _, call := range slices.Backward(c.calls) {
		if match(call) {
			return call
		}
	}
	return nil
}

func (c *Client) callOn(dialog int) *Call {
	return c.find(func(call *Call) bool { return dialog != 0 && call.dialog == dialog })
}

func (c *Client) stopWaiting(call *Call) {
	c.stop(call.wait)
	call.wait = nil
}

// connect makes a call active. Asked says that our request for the floor is with the server already.
func (c *Client) connect(call *Call, asked bool, text string) {
	if call.Type == PrivateCall && !call.Incoming && call.Encrypted && call.local.Key == nil {
		c.failKey(call, errors.New("the service has not said who holds the alias"))
		return
	}
	c.stopWaiting(call)
	call.Phase, call.Connected, call.quiet, call.invitation, call.route.forward = Active, true, false, nil, nil
	c.notice(NoticeConnected, call, call.Peer, text)
	if call.InEmergency() && !call.Incoming {
		c.notice(NoticeEmergency, call, c.User, "")
	}
	c.report(call, true)
	c.calledBack(call)
	c.startFloor(call, asked)
}

// HangUp ends a call, or declines one that rings.
func (c *Client) HangUp(call *Call) error {
	switch {
	case call.Phase == Over:
	case !call.mayRelease: // §11.1.6.2.1.3.
		return ErrNotAuthorised
	case call.invitation != nil:
		c.decline(call, refusal(480, "110 user declined the call invitation"), nil)
	case call.Phase == SettingUp:
		c.end(call, ErrHungUp, nil)
	default:
		c.end(call, nil, nil)
	}
	return nil
}

// leave gives up the dialog or the session that a call is on.
func (c *Client) leave(call *Call, farewell Info) {
	if call.dialog != 0 {
		c.do(Release{call.dialog, farewell})
	}
	if c.session.call == call {
		c.leaveSession(farewell)
	}
	call.dialog = 0
}

func (c *Client) end(call *Call, why error, farewell Info) {
	if call.Phase == Over {
		return
	}
	if call.invitation != nil {
		c.respond(call.invitation, &Message{Status: 487})
	}
	c.leave(call, farewell)
	c.stopWaiting(call)
	if call.Private.released(); call.Group != nil {
		call.Group.released()
	}
	call.Phase, call.Err, call.invitation, call.Floor = Over, why, nil, Floor{}
	c.calls = slices.DeleteFunc(c.calls, func(other *Call) bool { return other == call })
	c.report(call, false)
	text := ""
	if why != nil {
		text = why.Error()
	}
	c.notice(NoticeEnded, call, call.Peer, text)
}

// failKey ends a call whose answer had a key that cannot be trusted (§11.1.1.2.1.1, on a 200, step 2d).
func (c *Client) failKey(call *Call, why error) {
	call.Private.refused(call.wish.Alert)
	c.end(call, fmt.Errorf("%w: %w", ErrKey, why), Info{"release-reason": "authentication of the MIKEY-SAKE I_MESSAGE failed"})
}

func (c *Client) callRequest(call *Call, m *Message) {
	switch m.Method {
	case "BYE":
		c.respond(m, &Message{Status: 200})
		var why error
		if reason := m.Info["release-reason"]; strings.Contains(reason, "MIKEY") {
			why = fmt.Errorf("%w by the caller", ErrKey)
		} else if reason != "" {
			why = errors.New(reason)
		}
		c.end(call, why, nil)
	case "CANCEL":
		c.cancelled(call)
	case "INFO":
		c.informed(call, m)
	case "ACK":
		if m.SDP != nil {
			call.remote = m.SDP
		}
	case "INVITE", "UPDATE":
		c.modified(call, m)
	default:
		c.respond(m, &Message{Status: 405})
	}
}
