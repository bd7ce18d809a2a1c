package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/moment"
	"github.com/mcptt/mcptt/internal/report"
)

type accessCommand struct {
	Source source `embed:""`

	Call string `help:"Only readings that may have had this call: its UUID, or the start or end of that." placeholder:"ID"`
	JSON bool   `name:"json" help:"Print one object a line."`
}

func (*accessCommand) Help() string {
	return `A node records each reading before it answers. A reading of the files leaves no trace.

Example:

  mcptt access --server 127.0.0.1:8080 --token TOKEN --call 7f3a`
}

func (c *accessCommand) Validate(line *kong.Context) error { return c.Source.choose(line) }

func (c *accessCommand) Run(ctx context.Context, out *output) error {
	part := strings.ToLower(strings.TrimSpace(c.Call))
	matches := func(id string) bool { return strings.HasPrefix(id, part) || strings.HasSuffix(id, part) }
	return c.Source.read(ctx, out, func(log *history.Reader) error {
		for a, err := range log.Accesses(ctx) {
			switch {
			case err != nil, len(a.Calls) > 0 && !slices.ContainsFunc(a.Calls, matches):
			case c.JSON:
				err = report.WriteJSON(out.data, a)
			default:
				line := fmt.Sprintf("%s  %s at %s, on %s: %s %s", moment.Format(a.Time.Local()), a.Operator, a.From, a.Node, a.As, strings.Join(a.Calls, " "))
				err = out.lines([]string{strings.TrimSpace(line)})
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
