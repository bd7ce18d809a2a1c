package radio

import (
	"context"
	"errors"
	"math"

	"github.com/mcptt/mcptt/adapters/internal/client"
)

// Status is how a radio stands.
type Status struct {
	User            string
	Online, Session bool

	Emergency bool // Its emergency state is set.
	Alert     bool // Its user's alert stands.

	Calls     []*Call  // Oldest first.
	Aliases   []string // Those that it holds.
	CallBacks []string // The users who want to be called.
}

// Status returns how the radio stands now.
func (r *Radio) Status() Status {
	return read(r, func() Status {
		c := r.client
		stands := func(a client.AlertState) bool { return a == client.AlertInitiated || a == client.AlertCancelPending }
		s := Status{User: r.user, Online: c.Online, Session: c.HasSession(), Emergency: c.InEmergency, Alert: stands(c.Alert) || stands(c.GroupAlert), Aliases: c.Held()}
		for _, call := range c.Calls() {
			s.Calls = append(s.Calls, r.callOf(call))
		}
		for _, b := range c.CallBacks {
			if b.Theirs {
				s.CallBacks = append(s.CallBacks, b.User)
			}
		}
		return s
	})
}

func (r *Radio) towards(ctx context.Context, name string, request func(id string, done func(error))) error {
	id, err := r.resolve(name)
	if err != nil {
		return err
	}
	return r.perform(ctx, func(done func(error)) { request(id, done) })
}

// Activate says which functional aliases the user wants, in place of any before. It returns an error unless all are granted.
func (r *Radio) Activate(ctx context.Context, aliases ...string) error {
	return r.activate(ctx, aliases, false)
}

// TakeOver is [Radio.Activate], and displaces another user where no seat is free.
func (r *Radio) TakeOver(ctx context.Context, aliases ...string) error {
	return r.activate(ctx, aliases, true)
}

func (r *Radio) activate(ctx context.Context, aliases []string, takeOver bool) error {
	ids, err := r.resolveAll(aliases)
	if err != nil {
		return err
	}
	return r.perform(ctx, func(done func(error)) { r.client.Activate(ids, takeOver, done) })
}

// AskCallBack asks a user to call, with the urgency "low", "normal" or "high". It returns when their radio has confirmed that.
func (r *Radio) AskCallBack(ctx context.Context, user, urgency string) error {
	return r.towards(ctx, user, func(id string, done func(error)) { r.client.AskCallBack(id, urgency, done) })
}

// CancelCallBack takes that back.
func (r *Radio) CancelCallBack(ctx context.Context, user string) error {
	return r.towards(ctx, user, r.client.CancelCallBack)
}

// RemoteStart asks another user's radio to make a private call.
type RemoteStart struct {
	User, Target string
	Mode         Mode
	Quiet        bool // That user is shown nothing until the call is connected.
}

// StartRemotely returns when the call rings or has failed. If the target is the radio's own user, it returns when the request is delivered.
func (r *Radio) StartRemotely(ctx context.Context, s RemoteStart) error {
	target, err := r.resolve(s.Target)
	if err != nil {
		return err
	}
	return r.towards(ctx, s.User, func(id string, done func(error)) { r.client.StartRemotely(id, target, string(s.Mode), !s.Quiet, done) })
}

// Locate reports the radio's position, in degrees of WGS 84, and keeps it for the requests that carry one.
func (r *Radio) Locate(ctx context.Context, latitude, longitude float64) error {
	if !(math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180) {
		return errors.New("a latitude is from -90 to 90, and a longitude from -180 to 180")
	}
	return r.perform(ctx, func(done func(error)) {
		r.client.Locate(client.Position{Latitude: latitude, Longitude: longitude}, done)
	})
}

// EndEmergency leaves the emergency state outside a call, and cancels the user's alert.
func (r *Radio) EndEmergency(ctx context.Context) error { return r.perform(ctx, r.client.EndEmergency) }
