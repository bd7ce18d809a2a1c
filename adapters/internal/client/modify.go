package client

import (
	"cmp"

	"github.com/mcptt/mcptt/events"
)

// What changes a call that is active: hold, and the start and end of an emergency (TS 24.379 §11.1.1.2.1.3 to .5).

// markEmergency is §6.2.8.3.2 and §6.2.8.3.3.
func (c *Client) markEmergency(call *Call, m *Message) {
	c.InEmergency = true
	call.Private.request(call.wish.Alert)
	c.claimEmergency(call, m)
}

func (c *Client) claimEmergency(call *Call, m *Message) {
	m.With("Resource-Priority", c.EmergencyPriority).Info["emergency-ind"] = "true"
	if call.wish.Alert {
		m.Info["alert-ind"], m.Report = "true", &Report{Emergency: true, Position: c.Position}
	} else if !call.route.alertRefused {
		m.Info["alert-ind"] = "false"
	}
}

func (c *Client) markGroup(call *Call, m *Message) {
	switch w := call.wish; {
	case w.Emergency:
		c.InEmergency = true
		if call.Group.requestEmergency(w.Alert); w.Alert {
			c.alertedGroup = call.Peer
		}
		c.claimEmergency(call, m)
	case w.ImminentPeril:
		call.Group.requestPeril()
		m.With("Resource-Priority", c.PerilPriority).Info["imminentperil-ind"] = "true"
	}
}

// reinvite sends the call's media unchanged, unless the caller has changed them. On a session those are the session's.
func (c *Client) reinvite(call *Call, m *Message, then func(*Message)) {
	dialog, local := call.dialog, call.local
	if call.onSession {
		dialog, local = c.session.dialog, c.session.local
	}
	m.Method, m.SDP, call.modifying = "INVITE", cmp.Or(m.SDP, &local), true
	c.do(Send{dialog, m, final(func(r *Message) {
		if call.modifying = false; r.Err() == nil && r.SDP != nil && !call.onSession {
			call.remote = r.SDP
		}
		then(r)
	})})
}

func (call *Call) modifiable() bool {
	return call.Phase == Active && !call.modifying && !call.ambient()
}

// Declare makes a private or first-to-answer call an emergency call.
func (c *Client) Declare(call *Call, alert bool, done func(error)) {
	peer := []string{call.Peer}
	switch {
	case !call.modifiable() || call.Group != nil || call.Private.MEPC != Capable:
		done(ErrNoCall)
		return
	case !c.Profile.allowsEmergency(peer):
		done(ErrNotAuthorised)
		return
	}
	call.wish.To, call.wish.ToAlias, call.route.alert = peer, false, alert
	c.authoriseEmergency(call)
	m := &Message{Info: Info{"session-type": call.Type}}
	c.markEmergency(call, m)
	c.reinvite(call, m, func(r *Message) {
		if r.Err() != nil {
			call.Private.refused(call.wish.Alert)
		} else {
			call.Private.accepted(r.warns(149))
			c.notice(NoticeEmergency, call, c.User, "")
		}
		done(r.Err())
	})
}

// CancelEmergency ends a call's emergency or imminent peril, and the user's alert if the profile allows that.
func (c *Client) CancelEmergency(call *Call, done func(error)) {
	right, indication, alert := events.RightCancelEmergency, "emergency-ind", c.Alert
	g := call.Group
	if g != nil {
		right, alert = "cancel-group-emergency", c.GroupAlert
	}
	if g != nil && !call.InEmergency() && g.MIG == InProgress {
		right, indication, alert = "cancel-imminent-peril", "imminentperil-ind", NoAlert
	} else if !call.InEmergency() {
		right = ""
	}
	if !call.modifiable() || right == "" {
		done(ErrNoCall)
		return
	}
	if err := c.Profile.need(right); err != nil {
		done(err)
		return
	}
	m := (&Message{Info: Info{"session-type": call.Type, indication: "false"}}).With("Resource-Priority", c.NormalPriority)
	withAlert := alert == AlertInitiated && c.Profile.allows(events.RightCancelAlert)
	if withAlert {
		m.Info["alert-ind"] = "false"
	}
	cancel, cancelled := call.Private.cancel, call.Private.cancelled
	if g != nil {
		cancel, cancelled = g.cancel, g.cancelled
	}
	cancel(withAlert)
	c.reinvite(call, m, func(r *Message) {
		if cancelled(r.Err() == nil, r.warns(149)); r.Err() == nil {
			c.InEmergency = false
			c.notice(NoticeEmergencyOver, call, c.User, "")
		}
		done(r.Err())
	})
}

// EndEmergency leaves the emergency state, and cancels by MESSAGE an alert that has outlived its call.
func (c *Client) EndEmergency(done func(error)) {
	c.InEmergency = false
	if err := c.Profile.need(events.RightCancelAlert); err != nil {
		if c.Alert == NoAlert && c.GroupAlert == NoAlert {
			err = nil
		}
		done(err)
		return
	}
	m, alert := c.request("MESSAGE").forMCPTT(), &c.Alert
	if m.Info["alert-ind"] = "false"; c.GroupAlert == AlertInitiated { // §12.1.1.2.
		m.Info["mcptt-request-uri"], m.Info["mcptt-client-id"], alert = c.alertedGroup, c.ClientID, &c.GroupAlert
	}
	move(alert, AlertInitiated, AlertCancelPending)
	c.ask(m, func(err error) {
		if alert.settle(AlertCancelPending, new(err != nil)); err == nil && c.Alert == AlertInitiated && alert != &c.Alert {
			c.EndEmergency(done)
		} else {
			done(err)
		}
	})
}

// Hold puts a call on hold, or takes it off (RFC 3264 §8.4).
func (c *Client) Hold(call *Call, held bool, done func(error)) {
	if !call.modifiable() || call.onSession {
		done(ErrNoCall)
		return
	}
	offer := call.local
	offer.Direction = map[bool]string{true: "sendonly"}[held]
	c.Release(call)
	c.reinvite(call, &Message{SDP: &offer}, func(r *Message) {
		if r.Err() == nil {
			call.Held, call.local = held, offer
		}
		done(r.Err())
	})
}

// modified takes a re-INVITE or an UPDATE, which is accepted without asking the user.
func (c *Client) modified(call *Call, m *Message) {
	ok := &Message{Status: 200}
	switch {
	case call.invitation != nil:
		ok.Status = 491
	case m.SDP != nil && m.SDP.Payload == 0:
		ok.Status = 488
	case m.SDP != nil:
		if held := m.SDP.holds(); call.remote != nil && held != call.remote.holds() && !call.ambient() {
			c.notice(NoticeHeld, call, call.Peer, map[bool]string{true: "on", false: "off"}[held])
		}
		call.remote, ok.SDP = m.SDP, call.answerTo(m.SDP)
	case m.Method == "INVITE":
		ok.SDP = new(call.local)
	}
	if c.respond(m, ok); ok.Status == 200 {
		c.told(call, m.Info)
	}
}

func (s *SDP) holds() bool { return s.Direction == "sendonly" || s.Direction == "inactive" }

// told takes what a re-INVITE says of the emergency.
func (c *Client) told(call *Call, info Info) {
	emergency := info.flag("emergency-ind")
	if emergency == nil || call.ambient() || call.Group != nil {
		return
	}
	was := call.InEmergency()
	call.Private.told(*emergency)
	if info.Is("alert-ind", false) && info["originated-by"] == c.User { // Another user has cancelled it.
		c.Alert, c.InEmergency = NoAlert, false
	}
	switch user := cmp.Or(info["mcptt-calling-user-id"], call.Peer); {
	case *emergency && (!was || info.Is("alert-ind", true)):
		c.notice(NoticeEmergency, call, user, alertIn(info))
	case was && !*emergency:
		c.notice(NoticeEmergencyOver, call, user, "")
	}
}

// informed takes the INFO that warning 149 has announced.
func (c *Client) informed(call *Call, m *Message) {
	if m.Get("Info-Package") != "g.3gpp.mcptt-info" {
		c.respond(m, (&Message{Status: 469}).With("Recv-Info", "g.3gpp.mcptt-info"))
		return
	}
	c.respond(m, &Message{Status: 200})
	alert, before := m.Info.flag("alert-ind"), [2]AlertState{c.Alert, c.GroupAlert}
	if call.Group != nil {
		call.Group.informed(alert, m.Info.flag("imminentperil-ind"), m.Info.flag("emergency-ind"))
	} else {
		call.Private.informed(alert)
	}
	for i, now := range [2]AlertState{c.Alert, c.GroupAlert} {
		if text := map[[2]AlertState]string{
			{AlertConfirmPending, NoAlert}: "the alert is refused", {AlertCancelPending, AlertInitiated}: "the alert still stands",
		}[[2]AlertState{before[i], now}]; text != "" {
			c.notice(NoticeWarning, call, "", text)
		}
	}
}
