package main

import (
	"context"
	"fmt"
	"os"

	"github.com/mcptt/mcptt/adapters/history"
)

type restoreCommand struct {
	From       string `help:"The backup, or - for standard input." required:"" placeholder:"FILE"`
	Data       string `help:"The data directory to make. It must be new or empty." required:"" placeholder:"DIR"`
	StorageKey string `help:"The key of a backup that is encrypted." placeholder:"FILE"`
}

func (*restoreCommand) Help() string {
	return `A node can start on the directory alone, or in a new cluster. For a cluster, restore on all three nodes before any starts.

Example:

  mcptt restore --from mcptt-backup.tar --data /var/lib/mcptt`
}

func (c *restoreCommand) Run(ctx context.Context, out *output) (err error) {
	backup := os.Stdin
	if c.From != "-" {
		if backup, err = os.Open(c.From); err != nil {
			return err
		}
		defer backup.Close()
	}
	last, err := history.Restore(ctx, backup, c.Data, c.StorageKey)
	if err == nil {
		fmt.Fprintf(out.notes, "%s has the log up to sequence %d.\n", c.Data, last)
	}
	return err
}
