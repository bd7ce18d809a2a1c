package handset

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/mcptt/mcptt/adapters/radio"
)

// Visit is what is done in one call.
type Visit struct {
	Play         string
	ExpectSpeech bool
	Stay         time.Duration
	UntilOver    bool
}

// Call makes one.
func (h *Handset) Call(ctx context.Context, request radio.Request, v Visit) error {
	return h.visit(ctx, v, func(ctx context.Context) (*radio.Call, error) {
		began := time.Now()
		call, err := h.radio.Call(ctx, request)
		if err == nil {
			h.change(func() { h.result.SetUp = milliseconds(began) })
		}
		return call, err
	})
}

// Answer takes one.
func (h *Handset) Answer(ctx context.Context, v Visit) error {
	return h.visit(ctx, v, func(ctx context.Context) (*radio.Call, error) {
		e, err := h.await(ctx, func(e radio.Event) bool { return e.Kind == radio.Incoming })
		if err == nil && e.Call.Status().Rings {
			err = e.Call.Answer(ctx)
		}
		return e.Call, err
	})
}

func (h *Handset) visit(ctx context.Context, v Visit, connect func(context.Context) (*radio.Call, error)) error {
	play := func(*radio.Call) error { return nil }
	if v.Play != "" {
		file, err := open(v.Play) // Before anyone is rung.
		if err != nil {
			return err
		}
		defer file.Close()
		play = func(call *radio.Call) error { return call.Play(ctx, file) }
	}
	var call *radio.Call
	if err := h.within(ctx, func(ctx context.Context) (err error) {
		call, err = connect(ctx)
		return err
	}); err != nil {
		return err
	}
	status := call.Status()
	h.change(func() { h.result.Peer, h.result.Encrypted = status.Peer, status.Encrypted })
	if v.Play == "" && h.Microphone != "" && !status.Incoming && status.Type != radio.Listen {
		play = func(call *radio.Call) error { return call.Press(ctx) }
	}
	if err := play(call); err != nil {
		return cmp.Or(keyFailure(call), err)
	}
	return h.stay(ctx, call, v)
}

func keyFailure(call *radio.Call) error {
	if err := call.Err(); errors.Is(err, radio.ErrKey) {
		return err
	}
	return nil
}

// stay takes an interruption as the user's wish to hang up.
func (h *Handset) stay(ctx context.Context, call *radio.Call, v Visit) error {
	if v.ExpectSpeech {
		_ = h.within(ctx, func(ctx context.Context) error { // Whether anything was heard is what counts.
			_, err := h.await(ctx, func(e radio.Event) bool {
				return e.Call == call && (e.Kind == radio.Ended || e.Kind == radio.Talking && e.User != h.radio.Status().User)
			})
			if err == nil && !call.Status().Over {
				_, err = h.await(ctx, func(e radio.Event) bool { return e.Call == call && (e.Kind == radio.Idle || e.Kind == radio.Ended) })
			}
			return err
		})
	}
	over := time.After(v.Stay)
	if v.UntilOver {
		over = nil
	}
	select {
	case <-call.Done():
	case <-over:
	case <-ctx.Done():
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if v.ExpectSpeech && h.result.Heard+len(call.Speech()) == 0 {
		return errSilence
	}
	return keyFailure(call)
}
