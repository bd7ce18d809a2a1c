// Package user is what one user does outside any call: signing in and out
// (TS 24.379 §7.3), settings, location reports and alerts.
package user

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// User is the state of one user. Only [User.Apply] changes it, and never in place.
type User struct {
	Bindings []events.SignedIn          `json:"bindings,omitempty"`
	Settings []events.SettingsPublished `json:"settings,omitempty"`

	Wishes     []wish    `json:"wishes,omitempty"`
	ReportedAt time.Time `json:"reported_at,omitzero"` // Of the last location.
}

// Apply folds one event.
func (u *User) Apply(e events.Event) {
	switch e := e.(type) {
	case events.LocationReported:
		u.ReportedAt = e.At
	case events.SignedIn:
		u.Bindings = append(without(u.Bindings, bindingOf(e.Client)), e)
	case events.BindingRenewed:
		if i := slices.IndexFunc(u.Bindings, bindingOf(e.Client)); i >= 0 {
			u.Bindings = slices.Clone(u.Bindings)
			u.Bindings[i].Device, u.Bindings[i].Until = e.Device, e.Until
		}
	case events.SignedOut:
		u.Bindings, u.Settings = without(u.Bindings, bindingOf(e.Client)), without(u.Settings, settingsOf(e.Client))
		u.Wishes = without(u.Wishes, wishOf(e.Client))
	case events.AliasesPublished:
		u.Wishes = append(without(u.Wishes, wishOf(e.Client)), wish{e.Client, e.Wish})
	case events.SettingsPublished:
		u.Settings = append(without(u.Settings, settingsOf(e.Client)), e)
	case events.SettingsRemoved:
		u.Settings = without(u.Settings, settingsOf(e.Client))
	}
}

func bindingOf(client string) func(events.SignedIn) bool {
	return func(b events.SignedIn) bool { return b.Client == client }
}

func settingsOf(client string) func(events.SettingsPublished) bool {
	return func(s events.SettingsPublished) bool { return s.Client == client }
}

func without[T any](all []T, unwanted func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(all), unwanted)
}

// newest returns the last that matches, or the zero value.
func newest[T any](all []T, match func(T) bool) (found T) {
	for _, item := range all {
		if match(item) {
			found = item
		}
	}
	return found
}

// NextExpiry returns when a binding or settings next run out: zero for never.
func (u *User) NextExpiry() (next time.Time) {
	note := func(until time.Time) {
		if !until.IsZero() && (next.IsZero() || until.Before(next)) {
			next = until
		}
	}
	for _, b := range u.Bindings {
		note(b.Until)
	}
	for _, s := range u.Settings {
		note(s.Until)
	}
	return next
}

// decision is a step being taken on a scratch copy of a user.
type decision struct {
	User
	s     *step.Step
	facts *events.SignInFacts
}

// Decide adds to s what follows from an input, and leaves u as it is.
func (u *User) Decide(s *step.Step, input events.Input) {
	d := &decision{User: *u, s: s, facts: s.Facts.SignIn}
	s.Apply = d.Apply
	switch in := input.(type) {
	case events.LocationReceived:
		if in.At.After(u.ReportedAt) { // Else it is a repeat, or a newer report has overtaken it.
			s.Record(events.LocationReported(in))
		}
	case events.TimerFired:
		d.expire()
	case events.BindingsReviewed:
		d.review()
	case events.RequestReceived:
		if d.facts != nil {
			d.signIn(&in)
		} else if s.Facts.Admission != nil {
			message(s, &in)
		}
	}
}

func (d *decision) signIn(in *events.RequestReceived) {
	d.expire()
	d.review()
	request := d.withoutOutbound(&in.Request)
	refusal, refused := rules.Inspect(request)
	var answer *events.Message
	switch {
	case refused:
	case in.Request.Method == events.MethodRegister:
		answer, refusal = d.register(in)
	default:
		answer, refusal = d.publish(in)
	}
	if answer == nil {
		rules.Refuse(d.s, request, in.Reply, refusal)
		return
	}
	if len(d.Bindings) > 1 && d.facts.HasToken {
		answer.Info = &events.Info{SeveralDevices: new(true)}
	}
	rules.Answer(d.s, &in.Request, in.Reply, answer)
}

// mayBind checks a request that has a token (§7.3.3).
func (d *decision) mayBind(client string, device events.Device) (events.Refusal, bool) {
	others := without(d.Bindings, func(b events.SignedIn) bool { return b.Client == client || d.onDevice(b, device) })
	switch f := d.facts; {
	case f.TokenProblem != "":
		return rules.BadToken, false
	case f.Disabled:
		return rules.UserDisabled, false
	case f.Fixed != "" && f.Fixed != f.User:
		return rules.IdentityFixed, false
	case len(others) >= f.Devices:
		return rules.TooManyDevices, false
	}
	return events.Refusal{}, true
}

func (d *decision) onDevice(b events.SignedIn, device events.Device) bool {
	return b.Identity == d.facts.Identity && b.Device.Is(device)
}

// bind signs a client in. What the same client had under another identity, or another client on the same device, ends.
func (d *decision) bind(e events.SignedIn) {
	e.User, e.Identity = d.facts.User, d.facts.Identity
	d.signOut(events.CauseDisplaced, func(b events.SignedIn) bool {
		return b.Client == e.Client && b.Identity != e.Identity || b.Client != e.Client && d.onDevice(b, e.Device)
	})
	d.s.Record(e)
}

func (d *decision) signOut(cause events.Cause, which func(events.SignedIn) bool) {
	for _, b := range d.Bindings {
		if which(b) {
			d.s.Record(events.SignedOut{User: b.User, Client: b.Client, Cause: cause})
		}
	}
}

func (d *decision) removeSettings(which func(events.SettingsPublished) bool) {
	for _, s := range d.Settings {
		if which(s) {
			d.s.Record(events.SettingsRemoved{User: s.User, Client: s.Client})
		}
	}
}

// expire needs no word from the core, which sends none when a registration runs out.
func (d *decision) expire() {
	over := func(until time.Time) bool { return !until.IsZero() && !d.s.Now.Before(until) }
	d.signOut(events.CauseExpired, func(b events.SignedIn) bool {
		return over(b.Until) || b.Method == events.MethodPublish && over(newest(d.Settings, settingsOf(b.Client)).Until)
	})
	d.removeSettings(func(s events.SettingsPublished) bool { return over(s.Until) })
}

// review ends what others have ended: an administrator, or the next user of a shared radio.
func (d *decision) review() {
	f := d.facts
	d.signOut(events.CauseDisplaced, func(b events.SignedIn) bool { return slices.Contains(f.Lost, b.Identity) })
	if !f.Disabled {
		return
	}
	d.signOut(events.CauseDisabled, func(events.SignedIn) bool { return true })
	d.removeSettings(func(events.SettingsPublished) bool { return true })
	if f.Fixed == f.User {
		d.deregister(func(events.Registered) bool { return true })
	}
}
