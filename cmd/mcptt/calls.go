package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/alecthomas/kong"

	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/moment"
	"github.com/mcptt/mcptt/internal/report"
	"github.com/mcptt/mcptt/projections"
)

type callsCommand struct {
	Source source `embed:""`

	User  string `help:"Only calls from or to this user: an MCPTT ID, or just the user name." placeholder:"ID"`
	Since string `help:"Only calls that had not ended before this time." placeholder:"TIME"`
	Until string `help:"Only calls requested by this time." placeholder:"TIME"`
	JSON  bool   `name:"json" help:"Print one object a line." xor:"format"`
	CSV   bool   `name:"csv" help:"Print CSV for a spreadsheet." xor:"format"`

	filter history.Filter
}

func (*callsCommand) Help() string {
	return `Live, ended and refused calls are listed in order of request. A time with no zone is local.

Examples:

  mcptt calls --server 127.0.0.1:8080 --token TOKEN --since 10m
  mcptt calls --data mcptt-data --user alice --since '2026-03-01 14:00' --until '2026-03-01 14:10'
  mcptt calls --data mcptt-data --since yesterday --until yesterday --csv > calls.csv`
}

func (c *callsCommand) Validate(line *kong.Context) (err error) {
	now := time.Now()
	c.filter.User = c.User
	if c.Since != "" {
		if c.filter.Since, err = (moment.Frame{Now: now}).Parse(c.Since); err != nil {
			return fmt.Errorf("--since: %w", err)
		}
	}
	if c.Until != "" {
		if c.filter.Until, err = (moment.Frame{Now: now, EndOfDay: true}).Parse(c.Until); err != nil {
			return fmt.Errorf("--until: %w", err)
		}
		if c.filter.Until.Before(c.filter.Since) {
			return errors.New("--since is later than --until:" + c.selection())
		}
	}
	return c.Source.choose(line)
}

func (c *callsCommand) Run(ctx context.Context, out *output) error {
	return c.Source.read(ctx, func(log *history.Reader) (err error) {
		none := true
		calls := func(yield func(projections.Call, error) bool) {
			for call, err := range log.Calls(ctx, c.filter) {
				if none = false; !yield(call, err) {
					return
				}
			}
		}
		switch {
		case c.JSON:
			return report.JSON(out.data, calls)
		case c.CSV:
			return report.CSV(out.data, calls, time.Local)
		}
		if err = report.Table(out.data, calls, time.Local); none {
			fmt.Fprintf(out.notes, "No calls%s.\n", c.selection())
		}
		return err
	})
}

// selection shows how the filter was understood.
func (c *callsCommand) selection() (text string) {
	if c.User != "" {
		text += " of " + c.User
	}
	if c.Since != "" {
		text += " since " + moment.Format(c.filter.Since.Local())
	}
	if c.Until != "" {
		text += " until " + moment.Format(c.filter.Until.Local())
	}
	return text
}
