package radio

import (
	"cmp"
	"context"

	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/adapters/internal/mikey"
)

// Type is a type of call.
type Type string

// The types.
const (
	Private       Type = client.PrivateCall
	FirstToAnswer Type = client.FirstToAnswer
	Listen        Type = client.Listen    // Ambient listening, in which the caller listens.
	BeHeard       Type = client.BeHeard   // Ambient listening, in which the caller is listened to.
	Group         Type = client.GroupCall // A prearranged group call, on a server that hosts them. The radio takes none.
)

// Mode is how a caller wants a private call answered.
type Mode string

// The modes. With none, the callee's setting counts.
const (
	Manual    Mode = client.Manual
	Automatic Mode = client.Automatic
	Forced    Mode = client.Forced
)

// Request asks for a call. Only To is required.
type Request struct {
	To      []string
	ToAlias bool   // To is one functional alias.
	Type    Type   // By default a private call, or first-to-answer if To has several.
	As      string // One of the user's aliases, which the callee is shown while it is held.
	Mode    Mode

	Talk       bool // Ask for the floor with the call.
	FullDuplex bool // Do without floor control.

	// Emergency puts the radio in its emergency state, in which every private call is one. If the profile
	// forbids that or the alert, a private call goes on without it, and there is a Warning event.
	Emergency, Alert bool
	ImminentPeril    bool // For a group call.

	Priority *uint8 // The application priority.

	Consult     bool // The call announces a transfer to its callee.
	Unencrypted bool // Though the radio has keys.
	OnDemand    bool // Though it has a session.
}

// Call is one call, also across a 300 or a forwarding.
type Call struct {
	radio  *Radio
	state  *client.Call
	speech chan []byte
	done   chan struct{}

	// Guarded by the radio's lock.
	protection *mikey.Protection
	players    int
}

// CallStatus is how a call stands.
type CallStatus struct {
	ID       int // Unique within the radio.
	Type     Type
	Peer     string // Once it is connected, the user who has answered.
	Alias    string // Under which the other party has called.
	Incoming bool

	Rings, Connected, Over     bool
	Encrypted, Emergency, Held bool

	Pressed bool   // The radio has the floor, or has asked for it.
	Talker  string // Who has the floor: the radio's own user, another, or nobody.
}

func (r *Radio) callOf(state *client.Call) *Call {
	if r.calls[state] == nil {
		r.calls[state] = &Call{radio: r, state: state, speech: make(chan []byte, heardMax), done: make(chan struct{})}
	}
	return r.calls[state]
}

// Call returns when the call is connected. If the context ends first, it is given up.
func (r *Radio) Call(ctx context.Context, request Request) (*Call, error) {
	w, err := r.wish(request)
	if err != nil {
		return nil, err
	}
	var call *Call
	if err := r.try(func() error {
		state, err := r.client.Dial(w)
		if err == nil {
			call = r.callOf(state)
		}
		return err
	}); err != nil {
		return nil, err
	}
	if err := call.awaitConnection(ctx); err != nil {
		_ = call.HangUp() // A caller always may.
		return nil, err
	}
	return call, nil
}

func (r *Radio) wish(q Request) (w client.Wish, err error) {
	w = client.Wish{
		Type: string(cmp.Or(q.Type, map[bool]Type{true: FirstToAnswer, false: Private}[len(q.To) > 1])), ToAlias: q.ToAlias, Mode: string(q.Mode),
		Talk: q.Talk, FullDuplex: q.FullDuplex, Emergency: q.Emergency || q.Alert, Alert: q.Alert, ImminentPeril: q.ImminentPeril,
		Announce: q.Consult, Clear: q.Unencrypted, OnDemand: q.OnDemand,
	}
	if q.Priority != nil {
		w.Priority = new(int(*q.Priority))
	}
	if w.To, err = r.resolveAll(q.To); err == nil && q.As != "" {
		w.As, err = r.resolve(q.As)
	}
	return w, err
}

func (c *Call) awaitConnection(ctx context.Context) error {
	return c.radio.until(ctx, func() (bool, error) {
		if c.state.Connected {
			return true, nil
		}
		return c.state.Phase == client.Over, cmp.Or(c.state.Err, client.ErrHungUp)
	})
}

func (c *Call) protect(key *mikey.Key, err error) error {
	if err == nil {
		c.protection, err = key.Protect(!c.state.Incoming)
	}
	return err
}

// Status returns how the call stands now.
func (c *Call) Status() CallStatus {
	return read(c.radio, func() CallStatus {
		s := c.state
		status := CallStatus{
			ID: s.ID, Type: Type(s.Type), Peer: s.Peer, Alias: s.Alias, Incoming: s.Incoming, Rings: s.Rings(), Connected: s.Phase == client.Active,
			Over: s.Phase == client.Over, Encrypted: s.Encrypted, Emergency: s.InEmergency(), Held: s.Held, Talker: s.Floor.Talker,
		}
		if status.Pressed = s.Floor.State != client.NoPermission && s.Floor.State != client.PendingRelease; s.Floor.State == client.HasPermission {
			status.Talker = c.radio.user
		}
		return status
	})
}

// Done is closed when the call is over.
func (c *Call) Done() <-chan struct{} { return c.done }

// Err says why the call is over. It is nil until then, and if someone has simply hung up.
func (c *Call) Err() error { return public(read(c.radio, func() error { return c.state.Err })) }

// Answer accepts a call that rings.
func (c *Call) Answer(ctx context.Context) error {
	if err := c.radio.try(func() error { return c.radio.client.Answer(c.state) }); err != nil {
		return err
	}
	return c.awaitConnection(ctx)
}

// HangUp ends the call, or declines it if it rings.
func (c *Call) HangUp() error {
	return c.radio.try(func() error { return c.radio.client.HangUp(c.state) })
}

// Hold puts the call on hold, or takes it off. One on a pre-established session cannot be held.
func (c *Call) Hold(ctx context.Context, held bool) error {
	return c.radio.perform(ctx, func(done func(error)) { c.radio.client.Hold(c.state, held, done) })
}

// Declare makes the call an emergency call, with or without an alert.
func (c *Call) Declare(ctx context.Context, alert bool) error {
	return c.radio.perform(ctx, func(done func(error)) { c.radio.client.Declare(c.state, alert, done) })
}

// CancelEmergency makes it an ordinary call again. That also ends the radio's emergency state and, if the profile allows, its alert.
func (c *Call) CancelEmergency(ctx context.Context) error {
	return c.radio.perform(ctx, func(done func(error)) { c.radio.client.CancelEmergency(c.state, done) })
}

// Transfer has the other party call a user or an alias, and ends this call once that one rings. If the radio is in a call
// with that user too, which [Request.Consult] has announced, the new call takes its place.
func (c *Call) Transfer(ctx context.Context, to string, toAlias bool) error {
	return c.radio.towards(ctx, to, func(id string, done func(error)) { c.radio.client.Transfer(c.state, id, toAlias, done) })
}

// Forward sends a private call that rings on to a user or an alias. If that is refused, it rings on.
func (c *Call) Forward(ctx context.Context, to string, toAlias bool) error {
	return c.radio.towards(ctx, to, func(id string, done func(error)) { c.radio.client.Forward(c.state, id, toAlias, done) })
}
