package handset

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/radio"
)

// order is one command being run.
type order struct {
	*Handset
	ctx  context.Context
	args []string
}

type command struct {
	usage, help string
	run         func(order) error
}

// commands is a function because one of them lists them all.
func commands() []command {
	call := func(change func(*radio.Request)) func(order) error {
		return func(o order) error { return o.call(change) }
	}
	return []command{
		{"call NAME...", "Call a user, an @alias, or the first of several to answer", call(func(*radio.Request) {})},
		{"answer", "Answer the call that rings", func(o order) error { return o.ringing(func(c *radio.Call) error { return c.Answer(o.ctx) }) }},
		{"hangup", "End the newest call, or decline it", order.hangUp},
		{"talk", "Push to talk, or let go. So does an empty line", order.talk},
		{"play FILE", "Take the floor, and send an AMR-WB file", order.play},
		{"emergency [NAME...]", "Make an emergency call, or make this call one", func(o order) error { return o.emergency(false) }},
		{"alert [NAME...]", "The same, with an alert", func(o order) error { return o.emergency(true) }},
		{"all-clear", "End the emergency and the alert", order.allClear},
		{"hold", "Put the call on hold, or take it off", func(o order) error {
			return o.active(func(c *radio.Call) error { return c.Hold(o.ctx, !c.Status().Held) })
		}},
		{"consult NAME", "Hold the call, and call a user to announce a transfer", order.consult},
		{"transfer NAME", "Send the other party to a user or an @alias", order.transfer},
		{"forward NAME", "Send the call that rings there", func(o order) error {
			return o.ringing(func(c *radio.Call) error { return c.Forward(o.ctx, o.target(), o.toAlias()) })
		}},
		{"listen NAME", "Listen to a user's radio", call(func(r *radio.Request) { r.Type = radio.Listen })},
		{"be-heard NAME", "Have a user listen to this one", call(func(r *radio.Request) { r.Type = radio.BeHeard })},
		{"activate [ALIAS...]", "Hold these functional aliases and no others. Calls are made under the first", func(o order) error {
			return o.radio.Activate(o.ctx, Request(o.args).To...)
		}},
		{"take-over ALIAS...", "The same, displacing a holder", func(o order) error { return o.radio.TakeOver(o.ctx, Request(o.args).To...) }},
		{"callback NAME [low|high|cancel]", "Ask to be called back", order.callBack},
		{"start NAME NAME", "Have one user's radio call another", func(o order) error {
			return o.radio.StartRemotely(o.ctx, radio.RemoteStart{User: o.args[0], Target: o.args[1]})
		}},
		{"position LAT LON", "Report where the radio is", order.position},
		{"wait EVENT|TIME", "Wait for an event, such as incoming, idle or ended, or for a time such as 2s", order.wait},
		{"status", "Show the calls, aliases and requests to call back", order.status},
		{"help", "Show this list. quit, or the end of the input, signs out", func(o order) error { o.say("%s", Help()); return nil }},
	}
}

// Help lists the commands.
func Help() (text string) {
	for _, c := range commands() {
		text += fmt.Sprintf("  %-32s %s\n", c.usage, c.help)
	}
	return text
}

// run carries out one line.
func (h *Handset) run(ctx context.Context, line string) error {
	name, rest, _ := strings.Cut(strings.Join(strings.Fields(line), " "), " ")
	name = strings.ToLower(name)
	args := strings.FieldsFunc(rest, func(c rune) bool { return c == ' ' || c == ',' })
	if name == "play" && rest != "" { // A path may have both.
		args = []string{strings.Trim(strings.TrimSpace(strings.TrimSpace(line)[len(name):]), `"'`)}
	}
	for _, c := range commands() {
		words := strings.Fields(c.usage)
		if words[0] != name {
			continue
		}
		if least := len(words) - 1 - strings.Count(c.usage, "["); len(args) < least || len(args) >= len(words) && !strings.Contains(c.usage, "...") {
			return errors.New("usage: " + c.usage)
		}
		if name == "play" || name == "wait" && strings.ContainsAny(rest, "0123456789") { // These take as long as they take.
			return c.run(order{h, ctx, args})
		}
		return h.within(ctx, func(ctx context.Context) error { return c.run(order{h, ctx, args}) })
	}
	return fmt.Errorf("there is no command %q: try help", name)
}

// Script runs some lines, up to the first that fails.
func (h *Handset) Script(ctx context.Context, lines []string) error {
	for _, line := range lines {
		if err := h.run(ctx, line); err != nil {
			return fmt.Errorf("%s: %w", line, err)
		}
	}
	return nil
}

func (o order) target() string { return strings.TrimPrefix(o.args[0], "@") }
func (o order) toAlias() bool  { return o.target() != o.args[0] }

// newest runs something on the last call that matches.
func (h *Handset) newest(lacking string, matches func(radio.CallStatus) bool, do func(*radio.Call) error) error {
	for _, call := range slices.Backward(h.radio.Status().Calls) {
		if matches(call.Status()) {
			return do(call)
		}
	}
	return errors.New(lacking)
}

func (h *Handset) ringing(do func(*radio.Call) error) error {
	return h.newest("no call rings", func(s radio.CallStatus) bool { return s.Rings }, do)
}

func (h *Handset) active(do func(*radio.Call) error) error {
	return h.newest("no call is connected", func(s radio.CallStatus) bool { return s.Connected }, do)
}

func (o order) call(change func(*radio.Request)) error {
	request := Request(o.args)
	request.As = append(o.radio.Status().Aliases, "")[0]
	change(&request)
	_, err := o.radio.Call(o.ctx, request)
	return err
}

func (o order) hangUp() error {
	return o.newest("there is no call", func(radio.CallStatus) bool { return true }, (*radio.Call).HangUp)
}

func (o order) talk() error {
	return o.active(func(c *radio.Call) error {
		if c.Status().Pressed {
			c.Release()
			return nil
		}
		if o.Microphone == "" {
			o.say("there is no --microphone, so nothing will be heard: try play FILE")
		}
		return c.Press(o.ctx)
	})
}

func (o order) play() error {
	file, err := os.Open(o.args[0])
	if err != nil {
		return err
	}
	defer file.Close()
	return o.active(func(c *radio.Call) error { return c.Play(o.ctx, file) })
}

func (o order) emergency(alert bool) error {
	if len(o.args) == 0 {
		return o.active(func(c *radio.Call) error { return c.Declare(o.ctx, alert) })
	}
	return o.call(func(r *radio.Request) { r.Emergency, r.Alert = true, alert })
}

func (o order) allClear() error {
	for _, call := range o.radio.Status().Calls {
		if s := call.Status(); s.Emergency && s.Connected {
			return call.CancelEmergency(o.ctx)
		}
	}
	return o.radio.EndEmergency(o.ctx)
}

func (o order) consult() error {
	return o.active(func(c *radio.Call) error {
		_ = c.Hold(o.ctx, true) // One on a session cannot be held, and is only left silent.
		return o.call(func(r *radio.Request) { r.Consult = true })
	})
}

// transfer takes the oldest call, since a newer one is with the target.
func (o order) transfer() error {
	for _, call := range o.radio.Status().Calls {
		if call.Status().Connected {
			return call.Transfer(o.ctx, o.target(), o.toAlias())
		}
	}
	return errors.New("no call is connected")
}

func (o order) callBack() error {
	if urgency := append(o.args, "normal")[1]; urgency != "cancel" {
		return o.radio.AskCallBack(o.ctx, o.args[0], urgency)
	}
	return o.radio.CancelCallBack(o.ctx, o.args[0])
}

func (o order) position() error {
	latitude, err := strconv.ParseFloat(o.args[0], 64)
	longitude, other := strconv.ParseFloat(o.args[1], 64)
	if err != nil || other != nil {
		return errors.New("a position is two numbers of degrees, such as 51.5 -0.12")
	}
	return o.radio.Locate(o.ctx, latitude, longitude)
}

func (o order) wait() error {
	if pause, err := time.ParseDuration(o.args[0]); err == nil {
		select {
		case <-time.After(pause):
		case <-o.ctx.Done():
		}
		return nil
	}
	if patterns[radio.Kind(o.args[0])] == "" {
		return fmt.Errorf("%q is neither an event nor a time with a unit", o.args[0])
	}
	_, err := o.await(o.ctx, func(e radio.Event) bool { return string(e.Kind) == o.args[0] })
	return err
}

func (o order) status() error {
	s := o.radio.Status()
	for _, call := range s.Calls {
		o.say("call: %s", o.summary(call.Status()))
	}
	list := func(ids []string) string { return cmp.Or(o.brief(strings.Join(ids, ", ")), "none") }
	o.say("signed in: %t\nemergency state: %t, alert: %t\naliases: %s\nto call back: %s", s.Online, s.Emergency, s.Alert, list(s.Aliases), list(s.CallBacks))
	return nil
}
