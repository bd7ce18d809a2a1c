package client

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"time"
)

// Calls that the radio takes: TS 24.379 §11.1.1.2.1.2 and §11.1.6.2.1.2.

// ringMax ends a call in either direction that is not answered, in case the service's word on that has been lost.
const ringMax = 3 * time.Minute

func (c *Client) invited(m *Message) {
	kind := strings.ToLower(m.Info["session-type"])
	if kind == "ambient-listening" {
		kind = strings.ToLower(m.Info["ambient-listening-type"])
	}
	status := 0
	line, ok := c.takeLine()
	switch {
	case kind != PrivateCall && kind != FirstToAnswer && kind != Listen && kind != BeHeard, m.SDP == nil || m.SDP.Payload == 0:
		status = 488
	case m.SDP.Secure && m.SDP.Key == nil && (kind != FirstToAnswer || !c.HasKeys):
		status = 488
	case !ok, len(c.calls) >= callsMax, c.account.closed:
		status = 486
	case m.Get("Replaces") != "" && m.Replaces == 0:
		status = 481
	}
	if status != 0 {
		c.respond(m, &Message{Status: status})
		c.do(Release{Dialog: m.Dialog})
		return
	}
	call := c.incoming(kind, m)
	call.dialog, call.line, call.remote = m.Dialog, line, m.SDP
	c.offered(call, m)
}

func (c *Client) incoming(kind string, m *Message) *Call {
	call := c.newCall(kind, m.Info["mcptt-calling-user-id"])
	call.Incoming, call.invitation, call.Alias = true, m, m.Info["functional-alias-URI"]
	call.route.calledAlias, call.route.other = m.Info["called-functional-alias-URI"], m.Other
	call.hasFloor = m.SDP.Floor.IsValid() && !m.SDP.NoFloor
	if call.ambient() {
		call.mayRelease = strings.Contains(m.Get("Feature-Caps"), "+g.3gpp.mcptt.ambient-listening-call-release")
	} else if m.Info.Is("emergency-ind", true) {
		call.Private.told(true)
	}
	switch mode := strings.ToLower(m.Get("Priv-Answer-Mode")); {
	case strings.HasPrefix(mode, "auto"):
		call.forced = "Auto"
	case mode != "":
		call.forced = "Manual"
	}
	return call
}

// offered verifies any key before the user is troubled.
func (c *Client) offered(call *Call, m *Message) {
	if m.SDP.Key == nil {
		c.commence(call, m)
		return
	}
	c.do(OpenKey{call, m.SDP.Key, []string{call.Peer}, func(_ string, err error) {
		switch {
		case call.Phase == Over:
		case err != nil:
			c.decline(call, refusal(488, "136 authentication of the MIKEY-SAKKE I_MESSAGE failed"), fmt.Errorf("%w: %w", ErrKey, err))
		default:
			call.Encrypted = true
			c.commence(call, m)
		}
	}})
}

// commence answers or rings (§6.2.3). A radio that is in a call answers no other by itself, unless it is forced to.
func (c *Client) commence(call *Call, m *Message) {
	c.notice(NoticeIncoming, call, call.Peer, call.Alias)
	if call.InEmergency() {
		c.notice(NoticeEmergency, call, call.Peer, alertIn(m.Info))
	}
	busy := c.find(func(other *Call) bool { return other != call && !other.ListenedTo() && other.Phase == Active }) != nil
	manual := call.forced == "Manual" || call.Type == FirstToAnswer || strings.HasPrefix(strings.ToLower(m.Get("Answer-Mode")), "manual")
	if call.forced == "Auto" || call.ambient() || m.Replaces != 0 || c.AutoAnswer && !manual && !busy && !call.onSession {
		c.pickUp(call)
		return
	}
	c.respond(m, &Message{Status: 180})
	call.wait = c.after(ringMax, func() { c.decline(call, &Message{Status: 480}, ErrHungUp) })
}

func alertIn(info Info) string {
	if info.Is("alert-ind", true) {
		return "alert"
	}
	return ""
}

// Answer accepts a call that rings. The winner of a first-to-answer call makes its key (TS 33.180 §7.2.4).
func (c *Client) Answer(call *Call) error {
	if !call.Rings() {
		return ErrNoCall
	}
	c.stopWaiting(call)
	if call.Type != FirstToAnswer || !call.invitation.SDP.Secure || call.Encrypted {
		c.pickUp(call)
		return nil
	}
	c.do(MakeKey{call, call.Peer, func(message []byte, err error) {
		switch {
		case call.Phase == Over:
		case err != nil:
			c.decline(call, &Message{Status: 488}, err)
		default:
			call.local.Key, call.Encrypted = message, true
			c.pickUp(call)
		}
	}})
	return nil
}

func (c *Client) pickUp(call *Call) {
	m := call.invitation
	ok := &Message{Status: 200, SDP: call.answerTo(m.SDP)}
	if m.Info.Is("transfer-announced-ind", true) && !call.onSession { // §11.1.8.2.3.
		ok.Info = Info{"replaces-header-value": m.DialogName}
	}
	c.respond(m, ok)
	c.connect(call, call.ListenedTo(), "")
	if replaced := c.callOn(m.Replaces); replaced != nil {
		c.end(replaced, nil, nil)
	}
}

func (c *Client) decline(call *Call, response *Message, why error) {
	c.respond(call.invitation, response)
	c.drop(call, why)
}

// cancelled takes a CANCEL, which the host has answered along with its INVITE.
func (c *Client) cancelled(call *Call) {
	if call != nil && call.invitation != nil {
		c.drop(call, ErrHungUp)
	}
}

func (c *Client) drop(call *Call, why error) {
	if call.invitation = nil; c.session.call == call {
		c.freeSession()
	}
	c.end(call, why, nil)
}

// answerTo is §6.2.2.
func (call *Call) answerTo(offer *SDP) *SDP {
	call.local = mirror(call.line, offer, call.local.Key)
	if call.Held {
		call.local.Direction = map[string]string{"": "sendonly", "sendonly": "sendonly", "recvonly": "inactive", "inactive": "inactive"}[call.local.Direction]
	}
	return new(call.local)
}

func mirror(line Line, offer *SDP, key []byte) SDP {
	answer := SDP{
		Speech: line.Speech, Floor: line.Floor, Payload: offer.Payload, OctetAligned: offer.OctetAligned, Secure: offer.Secure, Key: key,
		Direction: cmp.Or(map[string]string{"sendonly": "recvonly", "recvonly": "sendonly"}[offer.Direction], offer.Direction),
		Queueing:  offer.Queueing, NoFloor: offer.NoFloor, Streams: offer.Streams,
	}
	if !offer.Floor.IsValid() {
		answer.Floor = netip.AddrPort{}
	}
	return answer
}
