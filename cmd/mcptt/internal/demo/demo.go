// Package demo has simulated radios of the example users call one another, through a node's real SIP port.
package demo

import (
	"bytes"
	"context"
	_ "embed" // For the speech.
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/keys"
	"github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/internal/report"
)

// speech is "Engine five, respond": espeak-ng's voice, encoded at 12.65 kbit/s by vo-amrwbenc.
//
//go:embed speech.awb
var speech []byte

const (
	ring      = 300 * time.Millisecond
	rest      = 4 * time.Second // Between rounds.
	sceneWait = 20 * time.Second
)

// stations are where the radios start, in a harbour town.
var stations = map[string][2]float64{
	"control": {53.5436, 9.9665}, "engine5": {53.5461, 9.9513}, "engine7": {53.5397, 9.9845}, "medic1": {53.5502, 9.9920}, "medic2": {53.5330, 9.9700},
}

type crew map[string]*radio.Radio

// Run tells of each scene as it starts, until the context ends. A scene that fails, as when a dispatcher releases its call, does not end the show.
func Run(ctx context.Context, sip string, out io.Writer) error {
	lab, err := keys.NewLab("kms.example.org")
	if err != nil {
		return err
	}
	var running sync.WaitGroup
	defer running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c := crew{}
	for _, name := range []string{"control", "engine5", "engine7", "medic1", "medic2", "parrot"} {
		o := radio.Options{Server: sip, User: "sip:" + name + "@mcptt.example.org", Keys: lab, Session: name == "engine7"}
		if name == "medic2" {
			o.Microphone = &loop{}
		}
		r, err := radio.Open(ctx, o)
		if err != nil {
			return fmt.Errorf("the demo's radio %s: %w", name, err)
		}
		c[name] = r
		running.Go(func() { attend(ctx, r, name) })
		running.Go(func() {
			<-ctx.Done()
			_ = r.Close() // The node is stopping.
		})
	}
	for round := 0; ctx.Err() == nil; round++ {
		for _, s := range scenes {
			c.play(ctx, s, round, out)
		}
		pause(ctx, rest)
	}
	return nil
}

func (c crew) play(ctx context.Context, s scene, round int, out io.Writer) {
	if ctx.Err() != nil {
		return
	}
	fmt.Fprintf(out, "%s  demo: %s\n", time.Now().Format(time.TimeOnly), s.title)
	scene, cancel := context.WithTimeout(ctx, sceneWait)
	defer cancel()
	if err := s.play(scene, c, round); err != nil && ctx.Err() == nil {
		fmt.Fprintf(out, "%s  demo: that was cut short: %s\n", time.Now().Format(time.TimeOnly), report.Safe(err.Error()))
	}
	for name := range stations {
		for _, call := range c[name].Status().Calls {
			if _, ours := stations[userName(call.Status().Peer)]; ours { // A visitor's call goes on.
				_ = call.HangUp() // Its other party may.
			}
		}
	}
	pause(ctx, ring)
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// attend is the person at a radio. Medic2 is the slow one.
func attend(ctx context.Context, r *radio.Radio, name string) {
	for e := range r.Events() {
		switch {
		case e.Kind == radio.Incoming:
			time.AfterFunc(map[bool]time.Duration{true: 4 * ring, false: ring}[name == "medic2"], func() {
				_ = e.Call.Answer(ctx) // It may have been answered by itself, or by another.
			})
		case e.Kind == radio.Connected && name == "parrot":
			go parrot(ctx, e.Call)
		}
	}
}

// parrot says back each burst, so that a visitor with one radio has someone to talk to.
func parrot(ctx context.Context, call *radio.Call) {
	const burstMax, silence = 64 << 10, 400 * time.Millisecond
	var burst []byte
	for {
		select {
		case frame, open := <-call.Speech():
			if !open {
				return
			}
			if len(burst) < burstMax {
				burst = append(burst, frame...)
			}
		case <-time.After(silence):
			if len(burst) > 0 {
				_ = call.Play(ctx, io.MultiReader(bytes.NewReader(speech[:magicLength]), bytes.NewReader(burst))) // The visitor may have gone.
			}
			burst = nil
		}
	}
}

const magicLength = len("#!AMR-WB\n")

// loop is a microphone that hears the speech over and over.
type loop struct{ at int }

func (l *loop) Read(p []byte) (int, error) {
	if l.at == len(speech) {
		l.at = magicLength
	}
	n := copy(p, speech[l.at:])
	l.at += n
	return n, nil
}

// with returns a radio's connected call with a user, once there is one.
func (c crew) with(ctx context.Context, name, peer string) (*radio.Call, error) {
	for ; ctx.Err() == nil; pause(ctx, 20*time.Millisecond) {
		for _, call := range c[name].Status().Calls {
			if s := call.Status(); s.Connected && userName(s.Peer) == peer {
				return call, nil
			}
		}
	}
	return nil, errors.New(name + " has no call with " + peer)
}
