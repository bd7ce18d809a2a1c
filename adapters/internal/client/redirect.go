package client

import (
	"cmp"
	"errors"
	"strconv"
	"time"

	"github.com/mcptt/mcptt/events"
)

// Transfer (TS 24.379 §11.1.8.2), forwarding (§11.1.9.2), and the 300 (§11.1.1.2.1.1, §11.1.1.2.2.1).

const (
	forwardWait     = 5 * time.Second // Between the 480 and its MESSAGE, whichever comes first.
	forwardingsMax  = 16              // In case a service does not count.
	redirectionsMax = 8               // In case 300s go round in a circle.
)

// outcome is a response that is owed to the user who has caused a call.
type outcome struct {
	to, response, element, target string
	onlyFailure                   bool
}

// report sends those once the callee rings, answers or cannot be had.
func (c *Client) report(call *Call, success bool) {
	for _, o := range call.route.reports {
		if !success || !o.onlyFailure {
			word := map[bool]string{true: "success", false: "fail"}[success]
			c.tell(o.to, Info{"response-type": o.response, o.element: word, "mcptt-called-party-id": o.target}, ignore)
		}
	}
	call.route.reports = nil
}

// Transfer sends a call's other party to a target. It is announced if the radio is in a call with the target too. Success ends both.
func (c *Client) Transfer(call *Call, target string, toAlias bool, done func(error)) {
	p := c.Profile
	switch err := p.need(events.RightTransfer); {
	case call.Phase != Active || call.ambient() || call.Group != nil:
		done(ErrNoCall)
		return
	case err != nil, p != nil && !p.TransferTo(target) && !p.allows(events.RightTransferToAnyUser):
		done(cmp.Or(err, ErrNotAuthorised))
		return
	}
	info := Info{"request-type": events.TransferRequest, "mcptt-called-party-id": target, "call-to-functional-alias-ind": strconv.FormatBool(toAlias)}
	consulted := c.find(func(other *Call) bool {
		return other != call && other.Peer == target && other.Phase == Active && !other.ambient()
	})
	if consulted != nil {
		if info.put("replaces-header-value", consulted.replaces); consulted.replaces == "" {
			c.end(consulted, nil, nil)
		}
	}
	c.await(call.Peer, info, events.TransferResponse, "transfer-call-outcome", func(err error) {
		if err == nil {
			if c.end(call, nil, nil); consulted != nil {
				c.end(consulted, nil, nil)
			}
		}
		done(err)
	})
}

// transferred takes the request, which counts only from a user with whom the radio is in a call.
func (c *Client) transferred(sender string, info Info) bool {
	old, target := c.find(func(call *Call) bool { return call.Peer == sender && call.Phase == Active && !call.ambient() }), info["mcptt-called-party-id"]
	if old == nil || target == "" || len(c.calls) >= callsMax {
		return false
	}
	call := c.newCall(PrivateCall, target)
	call.forced, call.wish = old.forced, Wish{Type: PrivateCall, To: []string{target}, As: old.wish.As, Priority: old.wish.Priority, Clear: !old.Encrypted}
	call.route = route{
		transfer: true, remote: old.route.remote, replaces: info["replaces-header-value"], cause: "transferred by " + sender,
		reports: []outcome{{to: sender, response: events.TransferResponse, element: "transfer-call-outcome", target: target}},
	}
	c.start(call)
	return true
}

// Forward sends a private call that rings on to a target.
func (c *Client) Forward(call *Call, target string, toAlias bool, done func(error)) {
	switch err := c.Profile.need(events.RightForwardManually); {
	case !call.Rings() || call.Type != PrivateCall:
		done(ErrNoCall)
		return
	case err != nil:
		done(err)
		return
	case len(call.route.other) > 0:
		done(errors.New("the call has been forwarded before"))
		return
	}
	info := Info{
		"request-type": events.ForwardRequest, "forwarding-reason": events.ForwardManual, "forwarded-by-mcptt-id": c.User,
		"forwarding-target-orig-id": target, "call-to-functional-alias-ind": strconv.FormatBool(toAlias),
	}
	info.put("forwarded-by-functional-alias", call.route.calledAlias)
	c.tell(call.Peer, info, func(err error) {
		if err == nil && call.invitation != nil { // Else it rings on.
			c.decline(call, refusal(480, "175 call is forwarded"), nil)
		}
		done(err)
	})
}

// forwarded takes the request, which counts only for a private call of ours that has not been answered.
func (c *Client) forwarded(sender string, info Info) bool {
	call := c.find(func(call *Call) bool {
		return call.Type == PrivateCall && !call.Incoming && call.Phase == SettingUp && call.Peer == cmp.Or(info["forwarded-by-mcptt-id"], sender)
	})
	if call == nil || targetIn(info) == "" || call.route.forwardings >= forwardingsMax {
		return false
	}
	c.stopWaiting(call)
	if call.route.forward = info; call.route.stopped {
		c.follow(call)
		return true
	}
	call.wait = c.after(forwardWait, func() {
		c.leave(call, nil)
		call.Private.refused(call.wish.Alert)
		c.follow(call)
	})
	return true
}

func targetIn(info Info) string {
	return cmp.Or(info["forwarding-target-id"], info["mcptt-called-party-id"])
}

func (c *Client) awaitForwarding(call *Call, wait time.Duration, otherwise func()) {
	c.stopWaiting(call)
	call.route.stopped, call.wait = true, c.after(wait, otherwise)
}

// follow calls the target of a forwarding (§11.1.1.2.1.1 step 14C).
func (c *Client) follow(call *Call) {
	c.stopWaiting(call)
	route, info, by := &call.route, call.route.forward, call.Peer
	route.forwardings++
	entry := Info{"uri-entry": c.User, "forwarding-sequence-number": strconv.Itoa(route.forwardings)}
	for _, name := range []string{
		"forwarded-by-mcptt-id", "forwarded-by-functional-alias", "forwarding-target-orig-id", "forwarding-target-is-functional-alias", "forwarding-target-id",
	} {
		entry.put(name, info[name])
	}
	if reason := info["forwarding-reason"]; reason == events.ForwardImmediate {
		route.immediate = append(route.immediate, entry)
	} else {
		entry.put("forwarding-reason", reason)
		route.other = append(route.other, entry)
	}
	route.forward, route.stopped, route.transfer, route.replaces, route.calledAlias = nil, false, false, "", ""
	route.reports = append(route.reports, outcome{to: by, response: events.ForwardResponse, element: "forwarding-call-outcome", target: targetIn(info)})
	call.wish.To, call.wish.ToAlias, route.redirected = []string{targetIn(info)}, false, false
	c.attempt(call, "forwarded by "+by)
}

// redirectable is false for a group call and for ambient listening, whose clauses have no 300.
func (call *Call) redirectable() bool {
	return (call.Type == PrivateCall || call.Type == FirstToAnswer) && call.route.redirections < redirectionsMax
}

// redirect calls the user whom a 300 names. The request still names the alias, if one was called.
func (c *Client) redirect(call *Call, target string) {
	route, why := &call.route, "redirected from "+call.Peer
	if call.wish.ToAlias {
		route.calledAlias, why = call.Peer, "holds "+call.Peer
	}
	route.redirections++
	route.redirected, route.forward = true, nil
	call.wish.To, call.wish.ToAlias = []string{target}, false
	c.attempt(call, why)
}
