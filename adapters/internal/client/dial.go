package client

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/mcptt/mcptt/events"
)

// Calls that the radio makes: TS 24.379 §11.1.1.2.1.1, §11.1.1.2.2.1 and §11.1.6.2.1.1.

const speechPayload = 99

// The commencement modes that a caller can ask for.
const (
	Manual    = "manual"
	Automatic = "automatic"
	Forced    = "forced"
)

// Wish is what the user asks for.
type Wish struct {
	Type    string
	To      []string
	ToAlias bool
	As      string
	Mode    string

	Talk, FullDuplex                bool
	Emergency, Alert, ImminentPeril bool
	Announce, Clear, OnDemand       bool

	Priority *int
}

// route is how a call has come to its present target.
type route struct {
	cause            string // For the user, if it was not their own wish.
	calledAlias      string
	transfer, remote bool
	replaces         string
	priority         string // Resource-Priority, from a remote request.

	emergency, alert, alertRefused bool // The first two are what the user wants, of whichever target.

	redirections int  // By 300.
	redirected   bool // The present target is a 300's.

	forwardings      int
	immediate, other []Info
	forward          Info // A request that has come ahead of the refusal.
	stopped          bool // That refusal has come ahead of the request.

	reports []outcome
}

// Dial starts a call. An error means that nothing was sent.
func (c *Client) Dial(w Wish) (*Call, error) {
	if err := c.check(w); err != nil {
		return nil, err
	}
	call := c.newCall(w.Type, w.To[0])
	call.wish = w
	c.start(call)
	return call, nil
}

func (c *Client) check(w Wish) error {
	switch {
	case !c.Online:
		return ErrOffline
	case len(c.calls) >= callsMax:
		return ErrNoLine
	case len(w.To) == 0, len(w.To) > 1 && (w.Type != FirstToAnswer || w.ToAlias):
		return errors.New("a call needs one user or alias to call, and only a first-to-answer call can have more")
	case !slices.Contains([]string{"", Manual, Automatic, Forced}, w.Mode):
		return fmt.Errorf("%q is no commencement mode", w.Mode)
	}
	right, known := map[string]events.Right{
		PrivateCall: "", GroupCall: "", FirstToAnswer: events.RightFirstToAnswer, Listen: events.RightRemoteListening, BeHeard: events.RightLocalListening,
	}[w.Type]
	switch {
	case !known:
		return fmt.Errorf("%q is no type of call", w.Type)
	case w.Type == GroupCall:
		return c.Profile.need(when(w.Emergency, "emergency-group-call"), when(w.ImminentPeril, "imminent-peril-call"), when(w.Alert, events.RightAlert))
	}
	return c.Profile.need(events.RightPrivateCall, right)
}

func when(asked bool, right events.Right) events.Right {
	if asked {
		return right
	}
	return ""
}

func (c *Client) start(call *Call) {
	w := &call.wish
	w.To = slices.Clone(w.To)
	switch {
	case call.Type == GroupCall:
		call.Group = &Group{MEGC: Capable, MIGC: Capable, MEG: NoEmergency, MIG: NoEmergency, MEA: &c.GroupAlert}
	case call.ambient():
		w.Emergency, w.Alert, w.FullDuplex, w.ToAlias = false, false, false, false
	default:
		call.route.emergency, call.route.alert = w.Emergency || w.Alert || c.InEmergency, w.Alert
	}
	if w.Mode == "" && slices.ContainsFunc(c.CallBacks, func(b CallBack) bool { return b.Theirs && b.User == call.Peer }) {
		w.Mode = Manual // §11.1.5.2.3.
	}
	c.attempt(call, call.route.cause)
}

// authoriseEmergency lets a call go on as an ordinary one if it may not be more: the user still needs to reach someone.
func (c *Client) authoriseEmergency(call *Call) {
	w := &call.wish
	w.Alert, call.route.alertRefused = call.route.alert, false
	if w.Emergency = c.Profile.allowsEmergency(w.To); !w.Emergency && (!w.ToAlias || call.Type != PrivateCall) { // Its holder may be allowed.
		c.notice(NoticeWarning, call, "", "the user profile does not allow this emergency call")
	}
	if w.Alert && w.Emergency && !c.Profile.allowsAlert(w.To) {
		call.route.alertRefused = true
		c.notice(NoticeWarning, call, "", "the user profile does not allow this alert")
	}
	w.Alert = w.Alert && w.Emergency && !call.route.alertRefused
}

// attempt makes one request to the call's present target. The key of a first-to-answer call is the winner's to make, and an alias has none.
func (c *Client) attempt(call *Call, why string) {
	if call.route.emergency {
		c.authoriseEmergency(call)
	}
	c.stopWaiting(call)
	call.wait = c.after(ringMax, func() { c.end(call, &Refusal{Status: 408, Text: "nothing has come of the call"}, nil) })
	w := call.wish
	call.Peer, call.local.Key = w.To[0], nil
	call.Encrypted = c.HasKeys && !w.Clear && call.Type != GroupCall
	c.notice(NoticeCalling, call, call.Peer, why)
	if !call.Encrypted || call.Type == FirstToAnswer || w.ToAlias {
		c.place(call)
		return
	}
	c.do(MakeKey{call, call.Peer, func(message []byte, err error) {
		if call.local.Key = message; err != nil {
			c.end(call, fmt.Errorf("making the call's key: %w", err), nil)
		} else if call.Phase != Over {
			c.place(call)
		}
	}})
}

func (c *Client) place(call *Call) {
	w := call.wish
	alone := call.Type == FirstToAnswer && len(w.To) == 1 && !w.ToAlias // A REFER for that is refused (§11.1.1.3.1.2).
	if c.session.state == notInUse && !w.OnDemand && !alone && !call.ambient() && call.Type != GroupCall {
		c.refer(call)
		return
	}
	if call.line.ID == 0 || call.onSession {
		var ok bool
		if call.line, ok = c.takeLine(); !ok {
			c.end(call, ErrNoLine, nil)
			return
		}
	}
	call.onSession, call.dialog = false, c.newID()
	m := c.request("INVITE").forMCPTT()
	if c.describe(call, m); call.Type != GroupCall {
		for _, user := range w.To {
			m.List = append(m.List, Entry{URI: user})
		}
	}
	if m.SDP = c.offer(call); m.SDP.Implicit && m.Report == nil && !call.ambient() && c.Profile.allows(events.RightLocationWhenTalking) {
		m.Report = &Report{Position: c.Position}
	}
	dialog := call.dialog
	c.do(Send{dialog, m, func(r *Message) {
		if call.dialog == dialog {
			c.answered(call, r)
		}
	}})
}

func (c *Client) offer(call *Call) *SDP {
	w := call.wish
	call.local = SDP{
		Speech: call.line.Speech, Floor: call.line.Floor, Payload: speechPayload, OctetAligned: true, Secure: call.Encrypted, Key: call.local.Key,
		Queueing: true, Direction: map[string]string{Listen: "recvonly", BeHeard: "sendonly"}[call.Type],
	}
	if w.FullDuplex && call.onSession {
		call.local.NoFloor = true
	} else if w.FullDuplex {
		call.local.Floor = Line{}.Floor
	}
	offer := call.local
	offer.Implicit = (w.Talk || call.ambient()) && !w.FullDuplex
	return &offer
}

// describe adds the header fields and the mcptt-info that INVITE and REFER share.
func (c *Client) describe(call *Call, m *Message) {
	w, info := call.wish, m.Info
	info["session-type"] = call.Type
	switch call.Type {
	case Listen, BeHeard:
		info["session-type"], info["ambient-listening-type"] = "ambient-listening", call.Type
		m.With("Priv-Answer-Mode", "Auto")
		return
	case GroupCall:
		info["mcptt-request-uri"], info["mcptt-client-id"] = call.Peer, c.ClientID
		c.markGroup(call, m)
	case PrivateCall:
		c.describePrivate(call, m)
	}
	info.mark("call-to-functional-alias-ind", w.ToAlias)
	info.put("called-functional-alias-URI", call.route.calledAlias)
	if slices.Contains(c.Aliases, Alias{w.As, Activated}) {
		info["functional-alias-URI"] = w.As
	}
	if w.Priority != nil {
		info["user-requested-priority"] = strconv.Itoa(*w.Priority)
	}
	if w.Emergency && call.Group == nil {
		c.markEmergency(call, m)
	}
	if m.Get("Resource-Priority") == "" {
		m.With("Resource-Priority", call.route.priority)
	}
}

func (c *Client) describePrivate(call *Call, m *Message) {
	w, route, info := call.wish, call.route, m.Info
	if w.Mode == Forced {
		call.forced = "Auto"
	}
	if m.With("Priv-Answer-Mode", call.forced); call.forced != "Auto" {
		m.With("Answer-Mode", map[string]string{Automatic: "Auto", Manual: "Manual"}[w.Mode])
	}
	m.With("Replaces", route.replaces)
	info.mark("remotely-initiated-call-request-ind", route.remote)
	info.mark("transfer-announced-ind", w.Announce)
	info.mark("call-transfer-ind", route.transfer)
	if info["forwarding-sequence-number"] = strconv.Itoa(route.forwardings); route.forwardings > 0 {
		if info["call-forwarding-ind"] = "true"; !route.redirected {
			info["call-to-functional-alias-ind"] = "false"
		}
		m.Immediate, m.Other = append([]Info{}, route.immediate...), append([]Info{}, route.other...)
	}
}

// answered takes a response to the INVITE.
func (c *Client) answered(call *Call, r *Message) {
	switch {
	case r.Status == 180, r.Status == 183:
		c.notice(NoticeRinging, call, call.Peer, "")
		c.report(call, true)
	case r.Status < 200:
	case r.Status >= 300:
		c.failed(call, r)
	case r.SDP == nil || r.SDP.Payload == 0:
		c.end(call, errors.New("the answer has no AMR-WB stream"), nil)
	default:
		call.remote, call.replaces, call.hasFloor = r.SDP, r.Info["replaces-header-value"], r.SDP.Floor.IsValid() && !r.SDP.NoFloor && !call.wish.FullDuplex
		c.nameWinner(call, r.Info["mcptt-called-party-id"])
		c.withWinnersKey(call, r.SDP.Key, func() {
			if call.Private.accepted(r.warns(149)); call.Group != nil && (call.wish.Emergency || call.wish.ImminentPeril) {
				call.Group.accepted(r.warns(149))
			}
			c.connect(call, call.wish.Talk && !call.ambient() || call.ListenedTo(), r.Get("P-Answer-State"))
		})
	}
}

func (c *Client) nameWinner(call *Call, user string) {
	if call.Type == FirstToAnswer {
		call.Peer = cmp.Or(user, call.Peer)
	}
}

// winners returns the users who may have answered. For an alias that is anyone, unless the service has named one.
func (call *Call) winners() []string {
	switch w := call.wish; {
	case !w.ToAlias:
		return w.To
	case call.Peer != w.To[0]:
		return []string{call.Peer}
	}
	return nil
}

// withWinnersKey goes on once the key of a first-to-answer call is verified. An answer without one must not turn encryption off.
func (c *Client) withWinnersKey(call *Call, key []byte, then func()) {
	switch {
	case call.Type != FirstToAnswer, key == nil && !call.Encrypted:
		then()
	case key == nil:
		c.failKey(call, errors.New("the answer has none"))
	default:
		c.do(OpenKey{call, key, call.winners(), func(sender string, err error) {
			if err != nil {
				c.failKey(call, err)
			} else if call.Phase != Over {
				call.Peer, call.Encrypted = sender, true
				then()
			}
		}})
	}
}

// failed takes a final response to the INVITE or the REFER that is no 2xx.
func (c *Client) failed(call *Call, r *Message) {
	c.leave(call, nil)
	call.Private.refused(call.wish.Alert)
	switch target := r.Info["mcptt-request-uri"]; {
	case r.Status == 300 && target != "" && call.redirectable():
		c.redirect(call, target)
	case call.route.forward != nil:
		c.follow(call)
	case r.Status == 480 && r.warns(175):
		c.awaitForwarding(call, forwardWait, func() {
			c.tell(call.Peer, Info{"response-type": events.ForwardResponse, "forwarding-call-outcome": "fail"}, ignore)
			c.end(call, r.Err(), nil)
		})
	default:
		c.end(call, r.Err(), nil)
	}
}

func ignore(error) {}
