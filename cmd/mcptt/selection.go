package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/moment"
)

// window is the flags that bound a time.
type window struct {
	Since string `group:"Selection" help:"Only calls that had not ended before this time." placeholder:"TIME"`
	Until string `group:"Selection" help:"Only calls requested by this time." placeholder:"TIME"`

	from, to time.Time
}

func (w *window) parse() (err error) {
	now := time.Now()
	if w.Since != "" {
		if w.from, err = (moment.Frame{Now: now}).Parse(w.Since); err != nil {
			return fmt.Errorf("--since: %w", err)
		}
	}
	if w.Until != "" {
		if w.to, err = (moment.Frame{Now: now, EndOfDay: true}).Parse(w.Until); err != nil {
			return fmt.Errorf("--until: %w", err)
		}
		if w.to.Before(w.from) {
			return errors.New("--since is later than --until:" + w.understood())
		}
	}
	return nil
}

// understood shows how the times were taken.
func (w *window) understood() (text string) {
	if w.Since != "" {
		text += " since " + moment.Format(w.from.Local())
	}
	if w.Until != "" {
		text += " until " + moment.Format(w.to.Local())
	}
	return text
}

// filter is the flags that select calls by user and time.
type filter struct {
	User   string `group:"Selection" help:"Only calls from or to this user: an MCPTT ID, or just the user name." placeholder:"ID"`
	Window window `embed:""`
}

func (f *filter) value() history.Filter {
	return history.Filter{User: f.User, Since: f.Window.from, Until: f.Window.to}
}

func (f *filter) given() bool { return f.User+f.Window.Since+f.Window.Until != "" }

func (f *filter) sayNone(out *output) {
	of := ""
	if f.User != "" {
		of = " of " + f.User
	}
	fmt.Fprintf(out.notes, "No calls%s%s.\n", of, f.Window.understood())
}

// selection is the flags that name one call, or else filter.
type selection struct {
	Call   string `group:"Selection" help:"One call: its UUID, the start or end of that, or the caller's SIP Call-ID." placeholder:"ID"`
	Filter filter `embed:""`
	Linked bool   `group:"Selection" help:"Also the calls that a transfer, a forwarding or an alias has led from or to."`
}

func (s *selection) parse() error {
	named := s.Call != ""
	switch s.Call = strings.TrimSpace(s.Call); {
	case named && s.Call == "":
		return errors.New("give --call ID: mcptt calls lists them")
	case named && s.Filter.given():
		return errors.New("--call names one call, so it cannot go with --user, --since or --until")
	}
	return s.Filter.Window.parse()
}

func (s *selection) value() history.Selection {
	return history.Selection{Call: s.Call, Filter: s.Filter.value(), Linked: s.Linked}
}

func (s *selection) explain(err error) error {
	if errors.Is(err, history.ErrNotFound) && s.Call != "" {
		return fmt.Errorf("no call has the id %q: mcptt calls lists them", s.Call)
	}
	return err
}
