package main

import (
	"context"
	"io"

	"github.com/alecthomas/kong"
	"github.com/mcptt/mcptt/adapters/history"
)

type backupCommand struct {
	Source source `embed:""`
	Out    string `help:"The file to write, or - for standard output." required:"" placeholder:"FILE"`
}

func (*backupCommand) Help() string {
	return `Any node of a running cluster gives the whole log, to an operator with the roles admin, investigate and ambient.
What is encrypted stays so. The configuration and the keys are not in it.

Example:

  mcptt backup --server 127.0.0.1:8080 --token TOKEN --out mcptt-backup.tar`
}

func (c *backupCommand) Validate(line *kong.Context) error { return c.Source.choose(line) }

func (c *backupCommand) Run(ctx context.Context, out *output) error {
	return c.Source.write(c.Out, out, func(to io.Writer) error {
		return c.Source.open(ctx, out, func(log *history.Reader) error { return log.Backup(ctx, to) })
	})
}
