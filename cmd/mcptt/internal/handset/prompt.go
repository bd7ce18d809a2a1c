package handset

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"strings"
	"sync"

	"golang.org/x/term"

	"github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/internal/report"
)

// Prompt takes commands until its input ends. At a terminal it shows how things stand, and a command that waits holds up no other.
// From a file or a pipe they run in turn, up to the first that fails.
func (h *Handset) Prompt(ctx context.Context, in *os.File) error {
	if !term.IsTerminal(int(in.Fd())) {
		lines := bufio.NewScanner(in)
		return readLines(ctx, func() (string, error) {
			if lines.Scan() {
				return lines.Text(), nil
			}
			return "", cmp.Or(lines.Err(), io.EOF)
		}, func(line string) error {
			if line == "" || line[0] == '#' {
				return nil
			}
			return h.Script(ctx, []string{line})
		})
	}
	terminal, restore, err := h.takeTerminal(in)
	if err != nil {
		return err
	}
	defer restore()
	var running sync.WaitGroup
	defer running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	h.say("Type help for the commands. An empty line pushes to talk, and lets go.")
	return readLines(ctx, terminal.ReadLine, func(line string) error {
		running.Go(func() {
			if err := h.run(ctx, cmp.Or(line, "talk")); err != nil && ctx.Err() == nil {
				h.say("%v", err)
			}
			h.change(func() { h.redraw() })
		})
		return nil
	})
}

func (h *Handset) takeTerminal(in *os.File) (_ *term.Terminal, restore func(), _ error) {
	before, err := term.MakeRaw(int(in.Fd()))
	if err != nil {
		return nil, nil, err
	}
	terminal := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{in, h.Data}, "")
	h.change(func() {
		h.screen, h.redraw = terminal, func() {
			if width, height, err := term.GetSize(int(in.Fd())); err == nil && width > 0 {
				_ = terminal.SetSize(width, height) // A terminal that is gone ends the input too.
			}
			terminal.SetPrompt(h.standing())
			_, _ = terminal.Write(nil) // Likewise.
		}
		h.redraw()
	})
	return terminal, func() {
		h.change(func() { h.screen, h.redraw = h.Data, func() {} })
		_ = term.Restore(int(in.Fd()), before) // There is nothing else to try.
		h.say("\n")
	}, nil
}

// readLines reads apart from its caller, since a read cannot be interrupted.
func readLines(ctx context.Context, next func() (string, error), take func(string) error) error {
	lines, failed := make(chan string), make(chan error, 1)
	go func() {
		for {
			line, err := next()
			if line = strings.Trim(line, " \t\r\ufeff"); err != nil || line == "quit" || line == "exit" {
				failed <- err
				return
			}
			select {
			case lines <- line:
			case <-ctx.Done():
				return
			}
		}
	}()
	for {
		select {
		case line := <-lines:
			if err := take(line); err != nil {
				return err
			}
		case err := <-failed:
			if errors.Is(err, io.EOF) {
				return nil
			}
			return err
		case <-ctx.Done():
			return nil
		}
	}
}

// standing is the prompt.
func (h *Handset) standing() string {
	s := h.radio.Status()
	text := h.brief(s.User)
	if !s.Online {
		text += " (SIGNED OUT)"
	}
	if s.Emergency {
		text += " (EMERGENCY)"
	}
	for _, call := range s.Calls {
		text += " [" + h.summary(call.Status()) + "]"
	}
	return report.Safe(text) + "> "
}

func (h *Handset) summary(s radio.CallStatus) string {
	text := s.Peer
	switch {
	case s.Rings:
		text += " calls: answer?"
	case !s.Connected:
		text = "calling " + text
	case s.Held:
		text += ", on hold"
	case s.Talker == h.radio.Status().User:
		text += ", you are talking"
	case s.Talker != "":
		text += " is talking"
	}
	if s.Emergency {
		text = "EMERGENCY " + text
	}
	return h.brief(text)
}
