package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/alecthomas/kong"
	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/report"
)

type exportCommand struct {
	Source source    `embed:""`
	Calls  selection `embed:""`

	Format string `help:"bundle, pcap, html, csv, or seal for the log's last seal." enum:"bundle,pcap,html,csv,seal" required:""`
	Out    string `help:"The file to write, or - for standard output." required:"" placeholder:"FILE"`
}

func (*exportCommand) Help() string {
	return `A bundle verifies and replays with no server, and tells of no other call. With no selection, all calls are exported.

Examples:

  mcptt export --server 127.0.0.1:8080 --token TOKEN --call 7f3a --linked --format bundle --out incident.bundle
  mcptt export --bundle incident.bundle --format html --out incident.html
  mcptt export --data mcptt-data --user alice --since 14:00 --until 14:10 --format pcap --out alice.pcap
  mcptt export --server 127.0.0.1:8080 --token TOKEN --format seal --out - >> kept.seals`
}

func (c *exportCommand) Validate(line *kong.Context) error {
	if flags := typed(line, "call", "user", "since", "until", "linked"); c.Format == "seal" && flags != nil {
		return fmt.Errorf("a seal is of the whole log, so --format seal cannot go with --%s", flags[0])
	}
	return cmp.Or(c.Calls.parse(), c.Source.choose(line))
}

func (c *exportCommand) Run(ctx context.Context, out *output) error {
	return c.Source.write(c.Out, out, func(to io.Writer) error {
		return c.Source.read(ctx, out, func(log *history.Reader) error {
			if c.Format != "seal" {
				return c.Calls.explain(log.Export(ctx, to, c.Format, c.Calls.value(), time.Local))
			}
			last, err := log.LastSeal(ctx)
			if err != nil {
				return err
			}
			return report.WriteJSON(to, last)
		})
	})
}
