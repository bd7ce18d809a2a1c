package client

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// Functional aliases: TS 24.379 §9A.2.1.

// Activated is the status of an alias that the user holds.
const Activated = string(events.Activated)

// Alias is how the user stands with one.
type Alias struct{ ID, Status string }

type watch struct {
	dialog int
	wanted []string

	request string // The p-id-fa of a PUBLISH whose outcome is awaited.
	done    func(error)
	wait    *timer
}

// Activate says which aliases the user wants, in place of any before. Done is told once each is granted or refused.
func (c *Client) Activate(aliases []string, takeOver bool, done func(error)) {
	w := &c.watch
	c.concludeAliases(errors.New("a later request has replaced it"))
	c.subscribe()
	request := fmt.Sprint(c.ClientID, "-", c.newID())
	w.wanted, w.request, w.done = aliases, request, done
	w.wait = c.after(outcomeWait, func() { c.concludeAliases(errors.New("no outcome has come")) })

	m := c.request("PUBLISH").With("Event", "presence").With("Expires", map[bool]string{true: "0", false: forever}[len(aliases) == 0])
	m.Info["mcptt-request-uri"], m.Presence = c.User, &Presence{User: c.User, Client: c.ClientID, Request: request, TakeOver: takeOver}
	for _, id := range aliases {
		m.Presence.Aliases = append(m.Presence.Aliases, Alias{ID: id})
	}
	c.ask(m, func(err error) {
		if err != nil && w.request == request {
			c.concludeAliases(err)
		}
	})
}

func (c *Client) concludeAliases(err error) {
	if w := &c.watch; w.done != nil {
		done := w.done
		c.stop(w.wait)
		w.request, w.done = "", nil
		done(err)
	}
}

func (c *Client) subscribe() {
	w := &c.watch
	if w.dialog != 0 {
		return
	}
	dialog := c.newID()
	w.dialog = dialog
	m := c.request("SUBSCRIBE").With("Event", "presence").With("Expires", forever).With("Accept", "application/pidf+xml")
	m.Info["mcptt-request-uri"], m.Info["request-type"] = c.User, events.AliasStatusRequest
	c.do(Send{dialog, m, final(func(r *Message) {
		if r.Err() != nil && w.dialog == dialog {
			c.dropWatch()
			c.concludeAliases(r.Err())
		}
	})})
}

func (c *Client) dropWatch() {
	if w := &c.watch; w.dialog != 0 {
		c.do(Release{Dialog: w.dialog})
		w.dialog, c.Aliases = 0, nil
	}
}

func (c *Client) notified(m *Message) {
	w := &c.watch
	if m.Dialog == 0 || m.Dialog != w.dialog {
		c.respond(m, &Message{Status: 481})
		return
	}
	c.respond(m, &Message{Status: 200})
	before := c.Held()
	switch p := m.Presence; {
	case strings.HasPrefix(strings.ToLower(m.Get("Subscription-State")), "terminated"):
		c.dropWatch()
	case p != nil:
		c.Aliases = p.Aliases
		settled := !slices.ContainsFunc(p.Aliases, func(a Alias) bool { return strings.HasSuffix(a.Status, "activating") })
		if p.Request == w.request && settled {
			c.concludeAliases(c.unmet())
		}
	}
	if now := c.Held(); !slices.Equal(before, now) {
		c.notice(NoticeAliases, nil, c.User, strings.Join(now, " "))
	}
}

// Held returns the aliases that are activated.
func (c *Client) Held() (ids []string) {
	for _, a := range c.Aliases {
		if a.Status == Activated {
			ids = append(ids, a.ID)
		}
	}
	return ids
}

func (c *Client) unmet() (err error) {
	for _, id := range c.watch.wanted {
		if slices.Contains(c.Aliases, Alias{id, string(events.TakeOverPossible)}) {
			err = errors.Join(err, fmt.Errorf("%w: %s has no seat free, and can be taken over", ErrFailed, id))
		} else if !slices.Contains(c.Held(), id) {
			err = errors.Join(err, fmt.Errorf("%w: %s was not activated", ErrFailed, id))
		}
	}
	return err
}
