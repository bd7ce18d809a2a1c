package radio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/amrwb"
	"github.com/mcptt/mcptt/adapters/internal/client"
)

const heardMax = 1500 // Frames: 30 s, the longest burst.

var errNoFloor = errors.New("the radio may not talk now")

// Press asks for the floor, and returns when it is granted, after any wait in the queue. If the context ends first, the request is taken back.
func (c *Call) Press(ctx context.Context) error {
	r, s := c.radio, c.state
	if err := r.try(func() error { return r.client.Press(s) }); err != nil {
		return err
	}
	err := r.until(ctx, func() (bool, error) {
		switch state := s.Floor.State; {
		case s.Phase == client.Active && (s.FullDuplex() || state == client.HasPermission):
			return true, nil
		case state == client.PendingRequest, state == client.Queued:
			return false, nil
		}
		return true, c.whyNot()
	})
	if err != nil && ctx.Err() != nil {
		c.Release()
	}
	return err
}

func (c *Call) whyNot() error {
	if c.state.Phase == client.Over {
		return errors.New("the call is over")
	}
	return errors.New(cmp.Or(c.state.Floor.Why, errNoFloor.Error()))
}

// Release gives the floor up.
func (c *Call) Release() { c.radio.step(func() { c.radio.client.Release(c.state) }) }

// Send sends one frame at once, if the radio may talk.
func (c *Call) Send(frame []byte) error {
	if !amrwb.Valid(frame) {
		return errors.New("it is not one frame of AMR-WB")
	}
	return read(c.radio, func() error {
		for _, l := range c.radio.lines {
			if l.call == c && l.plan.Sends {
				return l.send(frame)
			}
		}
		return c.whyNot()
	})
}

// Speech returns the call's one channel of frames, which is closed when it is over. They come as they arrive: one
// that has been overtaken is dropped, and so is any past 30 s that are unread.
func (c *Call) Speech() <-chan []byte { return c.speech }

// Play takes the floor, sends an AMR-WB file at the pace of speech, and gives the floor up. Meanwhile the microphone is not heard in this call.
func (c *Call) Play(ctx context.Context, file io.Reader) error {
	frames := amrwb.NewReader(file)
	frame, err := frames.Next()
	if err != nil {
		return ignoreEOF(err)
	}
	c.radio.step(func() { c.players++ })
	defer c.radio.step(func() { c.players-- })
	if err := c.Press(ctx); err != nil {
		return err
	}
	defer c.Release()
	for pace := new(pacer); err == nil; frame, err = frames.Next() {
		if err := cmp.Or(c.Send(frame), pace.wait(ctx, amrwb.Duration)); err != nil {
			return err
		}
	}
	return ignoreEOF(err)
}

func ignoreEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return fmt.Errorf("reading the speech: %w", err)
}

// Record writes what is heard as an AMR-WB file, without the pauses between bursts, until the call is over.
func (c *Call) Record(file io.Writer) (frames int, err error) {
	if _, err := io.WriteString(file, amrwb.Magic); err != nil {
		return 0, err
	}
	for frame := range c.speech {
		if _, err := file.Write(frame); err != nil {
			return frames, err
		}
		frames++
	}
	return frames, nil
}

// pacer keeps a beat without drift. After a stall of its source it starts afresh, and sends no flood.
type pacer struct{ next time.Time }

func (p *pacer) wait(ctx context.Context, beat time.Duration) error {
	if now := time.Now(); now.Sub(p.next) > 10*beat {
		p.next = now
	}
	p.next = p.next.Add(beat)
	select {
	case <-time.After(time.Until(p.next)):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// listen reads a little faster than speech, so that a sound card with a quick clock builds up no delay.
func (r *Radio) listen(microphone io.Reader) {
	frames := amrwb.NewReader(microphone)
	for pace := new(pacer); pace.wait(r.ctx, amrwb.Duration*999/1000) == nil; {
		frame, err := frames.Next()
		r.mu.Lock()
		for _, l := range r.lines {
			if err == nil && l.plan.Sends && l.call.players == 0 {
				_ = l.send(frame) // The next may get through.
			}
		}
		if err != nil && !errors.Is(err, io.EOF) && !r.closed {
			r.show(client.Notice{Kind: client.NoticeWarning, Text: "the microphone: " + err.Error()})
		}
		if r.mu.Unlock(); err != nil {
			return
		}
	}
}
