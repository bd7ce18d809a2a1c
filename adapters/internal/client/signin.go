package client

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"
)

// Registration and service authorisation: TS 24.379 §7.2.

const (
	registrationLife = 600 // Seconds.
	signInRetry      = 2 * time.Second
	signInRetryMax   = time.Minute
)

type account struct {
	dialog   int // It keeps the Call-ID of every REGISTER.
	etag     string
	round    int // Tells the responses of an earlier try.
	next     *timer
	failures int
	closed   bool
}

// SignIn registers, and publishes the settings. The token goes with both, since a SIP core may pass on either.
// It is repeated for as long as the radio is on: to refresh, after a failure, and when the host has lost its connection.
func (c *Client) SignIn() {
	a := &c.account
	if a.closed {
		return
	}
	c.stop(a.next)
	a.round++
	a.dialog = cmp.Or(a.dialog, c.newID())
	if c.Online {
		c.register("")
		return
	}
	round := a.round
	c.do(FetchToken{func(token string, err error) {
		switch {
		case a.round != round:
		case err != nil:
			c.goOffline(fmt.Errorf("getting the access token: %w", err))
		default:
			a.etag = ""
			c.register(token)
		}
	}})
}

func (c *Client) credentials(token string) Info {
	if token == "" {
		return Info{}
	}
	return Info{"mcptt-access-token": token, "mcptt-client-id": c.ClientID}
}

func (c *Client) register(token string) {
	a, round := &c.account, c.account.round
	m := (&Message{Method: "REGISTER", Info: c.credentials(token)}).With("Expires", strconv.Itoa(registrationLife))
	c.do(Send{a.dialog, m, final(func(r *Message) {
		switch life, err := strconv.Atoi(r.Get("Expires")); {
		case a.round != round:
		case r.Err() != nil:
			c.goOffline(fmt.Errorf("registering: %w", r.Err()))
		default:
			if err != nil || life <= 0 {
				life = registrationLife
			}
			a.next = c.after(time.Duration(min(life, registrationLife))*time.Second/2, c.SignIn)
			c.publish(token)
		}
	})})
}

func (c *Client) publication(expires string) *Message {
	return c.request("PUBLISH").With("Event", "poc-settings").With("Expires", expires).With("SIP-If-Match", c.account.etag)
}

// publish is also how a refresh finds out that the service no longer has the binding.
func (c *Client) publish(token string) {
	a, round, m := &c.account, c.account.round, c.publication(forever)
	if a.etag == "" {
		m.Info, m.AnswerMode = c.credentials(token), map[bool]string{true: Automatic, false: Manual}[c.AutoAnswer]
		if m.Info["mcptt-client-id"] = c.ClientID; token == "" {
			m.Info["mcptt-request-uri"] = c.User
		}
	}
	c.do(Send{Message: m, Then: final(func(r *Message) {
		switch {
		case a.round != round:
		case r.Status == 412 && c.Online:
			c.goOffline(errors.New("the service has lost the binding"))
			c.account.failures = 0
			c.SignIn()
		case r.Err() != nil:
			c.goOffline(fmt.Errorf("signing in: %w", r.Err()))
		default:
			a.etag = r.Get("SIP-ETag")
			c.goOnline()
		}
	})})
}

func (c *Client) goOnline() {
	if c.Online {
		return
	}
	c.Online, c.Problem, c.account.failures = true, nil, 0
	c.notice(NoticeOnline, nil, c.User, "")
	if c.openSession(); len(c.watch.wanted) > 0 && c.watch.done == nil {
		c.dropWatch() // It has ended with the binding.
		c.Activate(c.watch.wanted, false, ignore)
	}
}

// goOffline leaves calls as they are: speech needs no registration.
func (c *Client) goOffline(why error) {
	a := &c.account
	if c.Online {
		c.notice(NoticeOffline, nil, c.User, why.Error())
	}
	c.Online, c.Problem = false, why
	c.stop(a.next)
	a.next = c.after(min(signInRetry<<min(a.failures, 8), signInRetryMax), c.SignIn)
	a.failures++
}

// SignOut ends everything. Done is told when the service knows.
func (c *Client) SignOut(done func(error)) {
	a, registered := &c.account, c.Online
	a.round++
	c.Online, a.closed = false, true
	if call := c.session.call; call != nil && call.Phase == Active {
		c.freeSession() // The session's BYE ends the call too.
		c.end(call, nil, nil)
	}
	c.loseSession(ErrOffline)
	for _, call := range slices.Clone(c.calls) {
		call.mayRelease = true
		_ = c.HangUp(call) // That was its one reason to fail.
	}
	for _, waiting := range slices.Clone(c.awaited) {
		c.settle(waiting, ErrOffline)
	}
	c.concludeAliases(ErrOffline)
	c.dropWatch()
	c.timers = nil
	if !registered {
		done(nil)
		return
	}
	c.ask(c.publication("0"), func(error) { // The binding ends with the registration in any case.
		c.do(Send{a.dialog, (&Message{Method: "REGISTER"}).With("Expires", "0"), final(func(r *Message) { done(r.Err()) })})
	})
}
