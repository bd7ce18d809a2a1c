package client

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt/mcptt/events"
)

// MESSAGE: call-back (TS 24.379 §11.1.5.2), the remotely initiated call (§11.1.7.2), and location reports.

const (
	outcomeWait  = 70 * time.Second // On a session the outcome comes only with the answer.
	callBacksMax = 32               // One more pushes out the oldest.
)

// CallBack is a request that stands.
type CallBack struct {
	User    string
	Theirs  bool // That user wants to be called by us.
	Urgency string
	Pending bool // Ours, or its cancel, is not yet confirmed.
}

// awaited is a response that is to come by a MESSAGE of its own. It has no id, so it is matched by user and type.
type awaited struct {
	from, response, element string
	done                    func(error)
	wait                    *timer
}

func (c *Client) tell(user string, info Info, done func(error)) {
	m := c.request("MESSAGE").forMCPTT()
	m.Info, m.List = info, []Entry{{URI: user}}
	c.ask(m, done)
}

func (c *Client) await(user string, info Info, response, element string, done func(error)) {
	a := &awaited{from: user, response: response, element: element, done: done}
	a.wait = c.after(outcomeWait, func() { c.settle(a, errors.New("no outcome has come")) })
	c.awaited = append(c.awaited, a)
	c.tell(user, info, func(err error) {
		if err != nil {
			c.settle(a, err)
		}
	})
}

func (c *Client) settle(a *awaited, err error) {
	if i := slices.Index(c.awaited, a); i >= 0 {
		c.awaited = slices.Delete(c.awaited, i, i+1)
		c.stop(a.wait)
		a.done(err)
	}
}

func (c *Client) message(m *Message) {
	info, status := m.Info, 200
	sender, mark := info["mcptt-calling-user-id"], len(c.out)
	taken := true
	switch kind := strings.Replace(cmp.Or(info["request-type"], info["response-type"]), "forwarding-private", "forward-private", 1); kind {
	case events.TransferRequest:
		taken = c.transferred(sender, info)
	case events.ForwardRequest:
		taken = c.forwarded(sender, info)
	case events.RemoteStartRequest:
		taken = c.started(sender, info)
	case events.CallBackRequest, events.CallBackCancelRequest:
		c.askedToCallBack(sender, kind == events.CallBackRequest, info["urgency-ind"])
	default:
		c.responded(sender, kind, info)
	}
	if !taken {
		status = 480
	}
	c.out = slices.Insert(c.out, mark, Output(Respond{m.Transaction, &Message{Status: status}})) // Ahead of what it has led to.
}

func (c *Client) responded(sender, kind string, info Info) {
	if i := slices.IndexFunc(c.awaited, func(a *awaited) bool { return a.from == sender && a.response == kind }); i >= 0 {
		var err error
		if a := c.awaited[i]; a.element != "" && info[a.element] != "success" {
			err = fmt.Errorf("%w: the other radio could not make the call", ErrFailed)
		}
		c.settle(c.awaited[i], err)
	} else if kind == events.ForwardResponse && info["forwarding-call-outcome"] == "fail" {
		c.notice(NoticeWarning, nil, sender, "a call that was forwarded has failed")
	}
}

func (c *Client) setCallBack(b CallBack, stands bool) {
	c.CallBacks = slices.DeleteFunc(slices.Clone(c.CallBacks), func(other CallBack) bool { return other.User == b.User && other.Theirs == b.Theirs })
	if stands {
		c.CallBacks = append(c.CallBacks[max(len(c.CallBacks)+1-callBacksMax, 0):], b)
	}
}

// AskCallBack asks a user to call us.
func (c *Client) AskCallBack(user, urgency string, done func(error)) {
	if err := c.Profile.need(events.RightCallBack); err != nil || !slices.Contains([]string{"low", "normal", "high"}, urgency) {
		done(cmp.Or(err, errors.New("the urgency is low, normal or high")))
		return
	}
	b := CallBack{User: user, Urgency: urgency, Pending: true}
	c.setCallBack(b, true)
	info := Info{"request-type": events.CallBackRequest, "urgency-ind": urgency, "time-of-request": c.now.UTC().Format("2006-01-02T15:04:05")}
	c.await(user, info, events.CallBackResponse, "", func(err error) {
		if slices.Contains(c.CallBacks, b) {
			b.Pending = false
			c.setCallBack(b, err == nil)
		}
		done(err)
	})
}

// CancelCallBack takes that back.
func (c *Client) CancelCallBack(user string, done func(error)) {
	if err := c.Profile.need(events.RightCancelCallBack); err != nil {
		done(err)
		return
	}
	c.setCallBack(CallBack{User: user, Pending: true}, true)
	c.await(user, Info{"request-type": events.CallBackCancelRequest}, events.CallBackCancelResponse, "", func(err error) {
		c.setCallBack(CallBack{User: user}, false)
		done(err)
	})
}

func (c *Client) askedToCallBack(user string, stands bool, urgency string) {
	c.setCallBack(CallBack{User: user, Theirs: true, Urgency: urgency}, stands)
	response := events.CallBackResponse
	if !stands {
		response, urgency = events.CallBackCancelResponse, "cancelled"
	}
	c.notice(NoticeCallBack, nil, user, urgency)
	c.tell(user, Info{"response-type": response}, ignore)
}

// calledBack ends the request that a call has met.
func (c *Client) calledBack(call *Call) {
	if !call.ambient() {
		c.setCallBack(CallBack{User: call.Peer, Theirs: !call.Incoming}, false)
	}
}

// StartRemotely has a user's radio make a private call. One that is to call us tells only of a failure, so delivery is then all that is awaited.
func (c *Client) StartRemotely(user, target, mode string, notify bool, done func(error)) {
	if err := c.Profile.need(events.RightRemoteStart); err != nil {
		done(err)
		return
	}
	info := Info{"request-type": events.RemoteStartRequest, "mcptt-called-party-id": target, "notify-remote-user": strconv.FormatBool(notify)}
	if info.put("ric-commencement-mode", remoteModes[mode]); target == c.User {
		c.tell(user, info, done)
	} else {
		c.await(user, info, events.RemoteStartResponse, "remotely-initiated-call-outcome", done)
	}
}

var remoteModes = map[string]string{Automatic: "auto-mode", Manual: "manual-mode", Forced: "force-auto-mode"}

func (c *Client) started(sender string, info Info) bool {
	w := Wish{Type: PrivateCall, To: []string{info["mcptt-called-party-id"]}}
	for mode, name := range remoteModes {
		if name == info["ric-commencement-mode"] {
			w.Mode = mode
		}
	}
	if w.To[0] == "" || c.check(w) != nil {
		return false
	}
	call := c.newCall(PrivateCall, w.To[0])
	call.wish, call.quiet = w, info.Is("notify-remote-user", false)
	call.route = route{remote: true, priority: info["ric-app-level-priority"], cause: "started by " + sender, reports: []outcome{{
		to: sender, response: events.RemoteStartResponse, element: "remotely-initiated-call-outcome", target: call.Peer, onlyFailure: call.Peer == sender,
	}}}
	c.start(call)
	return true
}

// Locate keeps a position for the requests that carry one, and reports it (§13.3.4).
func (c *Client) Locate(p Position, done func(error)) {
	m := c.request("MESSAGE").forMCPTT()
	c.Position, m.Report = &p, &Report{Position: &p}
	c.ask(m, done)
}
