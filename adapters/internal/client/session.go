package client

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

// The pre-established session: TS 24.379 §8 and §11.1.1.2.2, and TS 24.380 §9.2.2.

const (
	sessionRetry = 2 * time.Second

	// A REFER has had its 200 when the call fails, so only silence tells a refusal from a forwarding.
	disconnectWait = time.Second
)

// The Reason Codes of an Acknowledgement.
const (
	accepted uint16 = iota
	busy
	notAccepted
	keyFailed
)

type sessionState int

// A session is in use from the REFER on, and not from its 200, which Connect can overtake.
const (
	startStop sessionState = iota
	notInUse
	inUse
	leaving
)

type session struct {
	state  sessionState
	dialog int
	uri    string
	line   Line
	local  SDP
	remote *SDP
	call   *Call
	ended  string // The identity of the last call, whose messages may be repeated.
}

// HasSession reports whether a pre-established session stands.
func (c *Client) HasSession() bool { return c.session.state != startStop }

func (c *Client) openSession() {
	if c.SessionService == "" || c.session.dialog != 0 || !c.Online {
		return
	}
	line, ok := c.takeLine()
	if !ok {
		c.loseSession(ErrNoLine)
		return
	}
	dialog := c.newID()
	c.session = session{dialog: dialog, line: line, local: SDP{Speech: line.Speech, Floor: line.Floor, Payload: speechPayload, OctetAligned: true, Queueing: true}}
	m := c.request("INVITE").forMCPTT()
	m.URI, m.SDP = c.SessionService, new(c.session.local)
	c.do(Send{dialog, m, final(func(r *Message) {
		switch s := &c.session; {
		case s.dialog != dialog:
		case r.Err() != nil || r.SDP == nil || !r.SDP.Floor.IsValid():
			c.loseSession(cmp.Or(r.Err(), errors.New("its answer has no floor control stream")))
		default:
			s.state, s.remote, s.uri, c.Problem = notInUse, r.SDP, r.URI, nil
		}
	})})
}

// loseSession leaves the radio to call on demand until it has another.
func (c *Client) loseSession(why error) {
	old := c.session
	if c.session = (session{}); old.dialog != 0 {
		c.do(Release{Dialog: old.dialog})
	}
	if old.call != nil {
		c.end(old.call, why, nil)
	}
	if c.Online {
		if c.Problem == nil {
			c.notice(NoticeWarning, nil, "", "the pre-established session is gone")
		}
		c.Problem = fmt.Errorf("the pre-established session: %w", why)
		c.after(sessionRetry, c.openSession)
	}
}

func (c *Client) useSession(call *Call) {
	c.session.state, c.session.call = inUse, call
	call.onSession, call.line, call.identity, call.early = true, c.session.line, "", nil
}

func (c *Client) freeSession() {
	s := &c.session
	s.state, s.ended, s.call = notInUse, cmp.Or(s.call.identity, s.ended), nil
}

func (c *Client) referral() *Message {
	m := c.request("REFER").With("Refer-Sub", "false").With("Supported", "norefersub")
	m.URI, m.TargetDialog = c.session.uri, c.session.dialog
	return m
}

// refer is §11.1.1.2.2.1.
func (c *Client) refer(call *Call) {
	c.useSession(call)
	w, embedded := call.wish, &Message{Info: Info{}}
	c.describe(call, embedded)
	if offer := c.offer(call); offer.Secure || offer.NoFloor || offer.Implicit {
		embedded.SDP = offer
	}
	cid := fmt.Sprintf("list%d@mcptt.invalid", c.newID())
	m := c.referral().With("Require", "multiple-refer").With("Refer-To", "<cid:"+cid+">").With("Content-ID", "<"+cid+">")
	m.With("Resource-Priority", embedded.Get("Resource-Priority"))
	if m.Report, embedded.Report = embedded.Report, nil; m.Report == nil && w.Talk && !w.FullDuplex {
		m.Report = &Report{Position: c.Position}
	}
	for _, user := range w.To {
		m.List = append(m.List, Entry{user, embedded})
	}
	call.referred = m
	c.do(Send{Message: m, Then: final(func(r *Message) {
		switch {
		case c.session.call != call || call.referred != m || call.Phase != SettingUp:
		case r.Err() == nil: // It says only that the callee is being tried.
			c.notice(NoticeRinging, call, call.Peer, "")
		case r.Status == 481: // The service has lost the session.
			c.freeSession()
			c.loseSession(r.Err())
			call.Private.refused(w.Alert)
			c.place(call)
		default:
			c.freeSession()
			c.failed(call, r)
		}
	})})
}

// leaveSession is §6.2.5.2. Until Connect has named the call, the session's own URI stands for it.
func (c *Client) leaveSession(farewell Info) {
	s := &c.session
	m := c.referral().With("Refer-To", "<"+cmp.Or(s.call.identity, s.uri)+";method=BYE>")
	m.Info = farewell
	c.freeSession()
	s.state = leaving
	dialog := s.dialog
	c.ask(m, func(error) {
		if s.dialog == dialog {
			move(&s.state, leaving, notInUse)
		}
	})
}

func (c *Client) acknowledge(reason uint16) {
	c.do(Signal{c.session.line.ID, c.session.remote.Floor, mcpt.Message{Type: mcpt.Acknowledgement, Fields: []mcpt.Field{mcpt.Number(mcpt.ReasonCode, reason)}}})
}

func (c *Client) sessionControl(m mcpt.Message) {
	s, identity := &c.session, m.Value(mcpt.SessionIdentity)
	if len(identity) < 2 {
		return
	}
	name := string(identity[1:])
	switch call := s.call; {
	case m.Type == mcpt.Connect:
		c.connected(name, m)
	case m.Type != mcpt.Disconnect:
	case call == nil || name == s.ended || call.identity != "" && call.identity != name:
		c.acknowledge(accepted)
	default:
		c.acknowledge(accepted)
		call.identity = name
		c.disconnected(call, m)
	}
}

func (c *Client) disconnected(call *Call, m mcpt.Message) {
	c.freeSession()
	cause, stated := m.Number(mcpt.ReasonCause)
	why := cmp.Or(map[uint16]error{
		0: fmt.Errorf("%w: the other party is busy", ErrFailed), 1: ErrKey,
		4: errors.New("nobody has talked for too long"), 8: errors.New("the call has reached its maximum duration"),
	}[cause], fmt.Errorf("%w: cause %d", ErrFailed, cause))
	if !stated {
		why = fmt.Errorf("%w: the call was not answered", ErrFailed)
	}
	switch call.Private.released(); {
	case call.Connected && !stated:
		c.end(call, nil, nil)
	case call.route.forward != nil:
		c.follow(call)
	case !stated && !call.Incoming && call.Type == PrivateCall:
		c.awaitForwarding(call, disconnectWait, func() { c.end(call, why, nil) })
	default:
		c.end(call, why, nil)
	}
}

// connected takes Connect: for a new call, for our own, or again.
func (c *Client) connected(identity string, m mcpt.Message) {
	s, inviting, streams := &c.session, string(m.Value(mcpt.InvitingUser)), m.Value(mcpt.MediaStreams)
	hasFloor := len(streams) < 2 || streams[1] != 0
	switch call := s.call; {
	case identity == s.ended, call == nil && (inviting == "" || s.state == leaving):
		c.acknowledge(notAccepted)
	case call == nil && len(c.calls) < callsMax:
		c.takeConnect(identity, inviting, hasFloor, m.Value(mcpt.KeyMessage))
	case call == nil, inviting != "" && !call.Incoming, call.identity != "" && call.identity != identity:
		c.acknowledge(busy)
	case call.Incoming && call.Phase == SettingUp: // Its key is still being verified.
	case call.Phase == Active:
		call.identity = identity
		c.acknowledge(accepted)
	case call.Type == FirstToAnswer && call.Encrypted && call.remote == nil:
		call.identity = identity
		c.failKey(call, errors.New("the answer has none"))
	default:
		if call.identity, call.hasFloor = identity, hasFloor; call.remote == nil {
			c.nameWinner(call, string(m.Value(mcpt.InvitedUser)))
		}
		c.acknowledge(accepted)
		state, stated := m.Number(mcpt.AnswerState)
		c.connect(call, call.wish.Talk, map[bool]string{true: "Unconfirmed"}[stated && state == 0])
	}
}

// takeConnect takes a call with automatic commencement.
func (c *Client) takeConnect(identity, caller string, hasFloor bool, key []byte) {
	call := c.newCall(PrivateCall, caller)
	c.useSession(call)
	call.Incoming, call.identity, call.hasFloor, call.Encrypted = true, identity, hasFloor, key != nil
	verified := func(_ string, err error) {
		switch {
		case call.Phase == Over:
		case err != nil:
			c.acknowledge(keyFailed)
			c.freeSession()
			c.end(call, fmt.Errorf("%w: %w", ErrKey, err), nil)
		default:
			c.acknowledge(accepted)
			c.notice(NoticeIncoming, call, caller, "")
			c.connect(call, false, "")
		}
	}
	if key == nil {
		verified("", nil)
	} else {
		c.do(OpenKey{call, key, []string{caller}, verified})
	}
}

func (c *Client) sessionRequest(m *Message) {
	switch s := &c.session; m.Method {
	case "BYE":
		c.respond(m, &Message{Status: 200})
		c.loseSession(errors.New("the service has ended it"))
	case "CANCEL":
		c.cancelled(s.call)
	case "ACK":
		s.remote = cmp.Or(m.SDP, s.remote)
	case "INVITE", "UPDATE":
		c.sessionModified(m)
	case "INFO":
		c.informed(cmp.Or(s.call, &Call{Private: Private{MPEA: &c.Alert}}), m)
	default:
		c.respond(m, &Message{Status: 405})
	}
}

// sessionModified takes a re-INVITE that rings, that completes our own call, or that only moves the media.
func (c *Client) sessionModified(m *Message) {
	s, ok := &c.session, &Message{Status: 200}
	call := s.call
	rings := c.announcesCall(m)
	switch {
	case s.state == startStop:
		c.respond(m, &Message{Status: 491})
		return
	case rings && (s.state != notInUse || len(c.calls) >= callsMax):
		c.respond(m, &Message{Status: 486})
		return
	case m.SDP != nil:
		s.remote, ok.SDP = m.SDP, new(mirror(s.line, m.SDP, nil))
	case m.Method == "INVITE":
		ok.SDP = new(s.local)
	}
	switch {
	case rings:
		call = c.incoming(PrivateCall, m)
		c.useSession(call)
		c.offered(call, m)
	case call == nil:
		c.respond(m, ok)
	case call.Type == FirstToAnswer && call.Phase == SettingUp && m.SDP != nil && m.SDP.Key != nil:
		c.confirmKey(call, m, ok)
	default:
		c.respond(m, ok)
		c.confirm(call, m)
	}
}

// announcesCall tells a re-INVITE that brings another user's call from one that is about the call on the session.
func (c *Client) announcesCall(m *Message) bool {
	call, caller, urgent := c.session.call, m.Info["mcptt-calling-user-id"], m.Info["emergency-ind"] != ""
	switch {
	case m.SDP == nil || !strings.EqualFold(m.Info["session-type"], PrivateCall):
		return false
	case call == nil:
		return caller != "" || !urgent
	case !call.Incoming && (caller == "" || caller == c.User):
		return false
	}
	return call.Phase == SettingUp && !urgent
}

// confirmKey accepts the re-INVITE either way. A bad key then ends the call and leaves the session.
func (c *Client) confirmKey(call *Call, m, ok *Message) {
	c.do(OpenKey{call, m.SDP.Key, call.winners(), func(sender string, err error) {
		if err != nil {
			c.failKey(call, err)
		} else {
			call.Peer, call.Encrypted, call.remote = sender, true, m.SDP
			c.confirm(call, m)
		}
		c.respond(m, ok)
	}})
}

// confirm takes what a re-INVITE says of the emergency: ours while that is requested, and otherwise the other party's.
func (c *Client) confirm(call *Call, m *Message) {
	alert := m.Info.flag("alert-ind")
	switch {
	case call.Private.MEPC == Requested && !call.modifying:
		call.Private.confirmed(cmp.Or(alert, new(true)))
		if call.Phase == Active {
			c.notice(NoticeEmergency, call, c.User, "")
		}
		if call.wish.Alert && c.Alert == NoAlert {
			c.notice(NoticeWarning, call, "", "the alert is refused")
		}
	case m.Info["mcptt-calling-user-id"] == "" && (c.Alert == AlertConfirmPending || c.Alert == AlertCancelPending): // It stands for the INFO.
		call.Private.informed(alert)
	default:
		c.told(call, m.Info)
	}
}
