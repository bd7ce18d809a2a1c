// Package handset is the radio as a person or a script operates it.
package handset

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/radio"
)

const (
	magic     = "#!AMR-WB\n"
	recentMax = 256 // Events that a wait can still find.
)

// Setup is a radio's options and its surroundings.
type Setup struct {
	radio.Options
	Microphone, Speaker string // Paths, or "-".
	Activate            []string
	Position            string
	Timeout             time.Duration
	JSON                bool
	Data, Notes         io.Writer
}

// Handset is a radio that has signed in.
type Handset struct {
	Setup
	radio   *radio.Radio
	hearing sync.WaitGroup

	mu      sync.Mutex // Guards what follows, and the output.
	screen  io.Writer
	redraw  func()
	speaker io.Writer
	recent  []radio.Event
	changed chan struct{}
	result  result
	deaf    error // Why the speaker takes no more.
}

// Operate signs in, runs some work, and signs out.
func Operate(ctx context.Context, s Setup, work func(*Handset) error) (err error) {
	h := &Handset{Setup: s, screen: s.Data, speaker: io.Discard, redraw: func() {}, changed: make(chan struct{})}
	if s.Speaker == "-" {
		h.screen = s.Notes
	}
	defer func() { h.conclude(err) }()
	if s.Microphone != "" {
		microphone, err := open(s.Microphone)
		if err != nil {
			return err
		}
		defer microphone.Close()
		h.Options.Microphone = microphone
	}
	began := time.Now()
	if err := h.within(ctx, func(ctx context.Context) (err error) {
		h.radio, err = radio.Open(ctx, h.Options)
		return err
	}); err != nil {
		return signInError{err}
	}
	h.result.SignIn = milliseconds(began)
	closeSpeaker, err := h.openSpeaker() // Only now, so that a radio which cannot sign in overwrites no recording.
	h.hearing.Go(h.follow)
	if err == nil {
		err = cmp.Or(h.prepare(ctx), ctx.Err())
	}
	if err == nil {
		err = work(h)
	}
	_ = h.radio.Close() // The registration runs out by itself.
	h.hearing.Wait()
	return cmp.Or(err, h.deaf, closeSpeaker())
}

func open(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(os.Stdin), nil
	}
	return os.Open(path)
}

func (h *Handset) openSpeaker() (finish func() error, err error) {
	finish = func() error { return nil }
	switch h.Speaker {
	case "":
	case "-":
		h.speaker = h.Data
	default:
		file, err := os.OpenFile(h.Speaker, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return finish, err
		}
		h.speaker, finish = file, file.Close
	}
	_, err = io.WriteString(h.speaker, magic)
	return finish, err
}

func (h *Handset) prepare(ctx context.Context) error {
	var commands []string
	if h.Position != "" {
		commands = append(commands, "position "+h.Position)
	}
	if len(h.Activate) > 0 {
		commands = append(commands, "activate "+strings.Join(h.Activate, " "))
	}
	return h.Script(ctx, commands)
}

func (h *Handset) within(ctx context.Context, request func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, h.Timeout)
	defer cancel()
	err := request(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return lateError{h.Timeout}
	}
	return err
}

// follow shows each event, and has each call heard.
func (h *Handset) follow() {
	for e := range h.radio.Events() {
		if e.Kind == radio.Connected {
			h.hearing.Go(func() { h.hear(e.Call) })
		}
		h.change(func() {
			h.show(e)
			h.recent = append(h.recent[max(len(h.recent)+1-recentMax, 0):], e)
			h.redraw()
		})
	}
}

func (h *Handset) hear(call *radio.Call) {
	for frame := range call.Speech() {
		h.change(func() {
			if h.result.Heard++; h.deaf == nil {
				_, h.deaf = h.speaker.Write(frame)
			}
		})
	}
}

func (h *Handset) change(f func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f()
	close(h.changed)
	h.changed = make(chan struct{})
}

// await returns the next event that matches, which may have come already, and passes over those before it.
func (h *Handset) await(ctx context.Context, matches func(radio.Event) bool) (e radio.Event, err error) {
	for {
		h.mu.Lock()
		i, changed := slices.IndexFunc(h.recent, matches), h.changed
		if i >= 0 {
			e, h.recent = h.recent[i], h.recent[i+1:]
		}
		if h.mu.Unlock(); i >= 0 {
			return e, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return e, ctx.Err()
		}
	}
}

// Request returns that for a call to some names, of which one with @ in front is an alias.
func Request(names []string) (r radio.Request) {
	for _, name := range names {
		for name := range strings.FieldsFuncSeq(name, func(c rune) bool { return c == ',' }) {
			name, alias := strings.CutPrefix(name, "@")
			r.To, r.ToAlias = append(r.To, name), r.ToAlias || alias
		}
	}
	return r
}
