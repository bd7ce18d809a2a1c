package main

import (
	"cmp"
	"context"
	"time"

	"github.com/alecthomas/kong"

	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/report"
	"github.com/mcptt/mcptt/projections"
)

type callsCommand struct {
	Source source `embed:""`
	Filter filter `embed:""`

	JSON bool `name:"json" help:"Print one object a line." xor:"format"`
	CSV  bool `name:"csv" help:"Print CSV for a spreadsheet." xor:"format"`
}

func (*callsCommand) Help() string {
	return `Live, ended and refused calls are listed in order of request. A time with no zone is local.

Examples:

  mcptt calls --server 127.0.0.1:8080 --token TOKEN --since 10m
  mcptt calls --data mcptt-data --user alice --since '2026-03-01 14:00' --until '2026-03-01 14:10'
  mcptt calls --data mcptt-data --since yesterday --until yesterday --csv > calls.csv`
}

func (c *callsCommand) Validate(line *kong.Context) error {
	return cmp.Or(c.Filter.Window.parse(), c.Source.choose(line))
}

func (c *callsCommand) Run(ctx context.Context, out *output) error {
	return c.Source.read(ctx, out, func(log *history.Reader) (err error) {
		none := true
		calls := func(yield func(projections.Call, error) bool) {
			for call, err := range log.Calls(ctx, c.Filter.value()) {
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
			c.Filter.sayNone(out)
		}
		return err
	})
}
