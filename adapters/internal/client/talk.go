package client

import (
	"net/netip"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

// The media plane of a call.

// earlyMax is how many floor control messages are kept until a call is up (TS 24.380 §6.2.4.2.2).
const earlyMax = 16

type control struct {
	from    netip.AddrPort
	message mcpt.Message
}

// Plan is what a line is to do.
type Plan struct {
	Line          int
	Speech, Floor netip.AddrPort // The peer's. They are invalid until it is known.
	Call          *Call          // Nil on a session that is not in use.

	Payload      uint8
	OctetAligned bool
	Sends        bool
}

// Plans returns one for each line in use. The host closes the others.
func (c *Client) Plans() (plans []Plan) {
	if s := &c.session; s.state != startStop || s.dialog != 0 {
		plans = append(plans, plan(s.line, s.remote, s.call))
	}
	for _, call := range c.calls {
		if call.line.ID != 0 && !call.onSession {
			plans = append(plans, plan(call.line, call.remote, call))
		}
	}
	return plans
}

func plan(line Line, remote *SDP, call *Call) Plan {
	p := Plan{Line: line.ID, Call: call}
	if remote == nil {
		return p
	}
	p.Speech, p.Floor, p.Payload, p.OctetAligned = remote.Speech, remote.Floor, remote.Payload, remote.OctetAligned
	if call != nil && call.Phase == Active && !call.Held && !remote.holds() && (!call.ambient() || call.ListenedTo()) {
		p.Sends = !call.hasFloor || call.Floor.State == HasPermission
	}
	return p
}

func (c *Client) peerOf(call *Call) *SDP {
	if call.onSession {
		return c.session.remote
	}
	return call.remote
}

// Control is the input of a message on a line's floor control port. Its fields must stay as they are.
func (c *Client) Control(line int, from netip.AddrPort, m mcpt.Message) {
	call := c.find(func(call *Call) bool { return call.line.ID == line && (!call.onSession || c.session.call == call) })
	switch s := &c.session; {
	case m.ForSession():
		if line == s.line.ID && s.remote != nil && from == s.remote.Floor {
			c.sessionControl(m)
		}
	case call == nil:
	case call.Phase == SettingUp:
		call.early = append(call.early[max(len(call.early)+1-earlyMax, 0):], control{from, m})
	case call.hasFloor && from == c.peerOf(call).Floor:
		c.onFloor(call, func(f *Floor) { f.receive(m, c.now) })
	}
}

func (c *Client) startFloor(call *Call, asked bool) {
	if !call.hasFloor {
		return
	}
	peer := c.peerOf(call)
	c.onFloor(call, func(f *Floor) {
		if f.queueing = peer.Queueing; asked {
			f.await(PendingRequest, "", c.now)
		}
		if asked && peer.Granted {
			f.enter(HasPermission, "")
		}
	})
	for _, kept := range call.early {
		c.Control(call.line.ID, kept.from, kept.message)
	}
	call.early = nil
}

// Press asks for the floor.
func (c *Client) Press(call *Call) error {
	if call.Phase != Active || call.Held || call.ambient() && !call.ListenedTo() {
		return ErrNoCall
	}
	if call.hasFloor {
		c.onFloor(call, func(f *Floor) { f.press(c.now) })
	}
	return nil
}

// Release gives the floor up, or the wish for it.
func (c *Client) Release(call *Call) {
	c.onFloor(call, func(f *Floor) { f.release("", c.now) })
}

// FullDuplex reports whether the call has no floor control.
func (call *Call) FullDuplex() bool { return !call.hasFloor }

// onFloor runs an input of the floor participant, sends its messages, and shows what has changed.
func (c *Client) onFloor(call *Call, input func(*Floor)) {
	f := &call.Floor
	before := *f
	f.emergency = call.Private.MEPC == Granted || call.Group != nil && call.Group.MEGC == Granted
	input(f)
	for _, m := range f.out {
		c.do(Signal{call.line.ID, c.peerOf(call).Floor, m})
	}
	if f.out = nil; f.Why != "" && f.Why != before.Why {
		c.notice(NoticeWarning, call, "", f.Why)
	}
	talker := func(f *Floor) string {
		if f.State == HasPermission {
			return c.User
		}
		return f.Talker
	}
	switch now := talker(f); {
	case f.State == Queued && before.State != Queued:
		c.notice(NoticeQueued, call, c.User, "")
	case now == talker(&before):
	case now == "":
		c.notice(NoticeIdle, call, "", "")
	default:
		c.notice(NoticeTalking, call, now, "")
	}
}
