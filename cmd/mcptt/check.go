package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/adapters/service"
	"github.com/mcptt/mcptt/internal/moment"
	"github.com/mcptt/mcptt/internal/report"
	"github.com/mcptt/mcptt/projections"
)

type checkCommand struct {
	Config string `help:"The configuration to check." required:"" placeholder:"FILE"`
	JSON   bool   `name:"json" help:"Print one object for each user or, with a source, for each call."`

	Source source `embed:""`
	Window window `embed:""`

	past bool
}

func (*checkCommand) Help() string {
	return `With a source, it lists in place of the users the past calls that this file would have refused or admitted.
Only a flag names that source, not a variable. --server needs the role ambient too.

Examples:

  mcptt check --config mcptt.yaml
  mcptt check --config new.yaml --server 127.0.0.1:8080 --token TOKEN --since 30d
  mcptt check --config mcptt.yaml --json | jq -r 'select(.rights | index("force-auto-answer")) | .id'`
}

func (c *checkCommand) Validate(line *kong.Context) error {
	if c.past = c.Source.named(line) != nil; c.past {
		return cmp.Or(c.Window.parse(), c.Source.choose(line))
	}
	if flags := typed(line, "since", "until", "token", "storage-key"); flags != nil {
		return fmt.Errorf("--%s is for past calls, so it needs a source: give --server, --data or --bundle", flags[0])
	}
	return nil
}

func (c *checkCommand) Run(ctx context.Context, out *output) error {
	config, err := service.LoadConfig(c.Config)
	if err != nil {
		return err
	}
	users := config.Users()
	if c.past {
		err = c.Source.read(ctx, out, func(log *history.Reader) error { return c.reconsider(ctx, log, out) })
	} else {
		err = c.list(users, out)
	}
	if err != nil {
		return err
	}
	for _, warning := range config.Warnings() {
		fmt.Fprintln(out.notes, "warning:", warning)
	}
	fmt.Fprintf(out.notes, "%s is valid. Users: %d. Revision: %s.\n", c.Config, len(users), config.Revision())
	return nil
}

func (c *checkCommand) reconsider(ctx context.Context, log *history.Reader, out *output) error {
	var refused, admitted int
	calls, err := log.Reconsider(ctx, c.Config, c.Window.from, c.Window.to, func(change history.Change) error {
		call, verdict, refusal := change.Call, "would be refused by", change.Refusal
		if refusal != nil {
			refused++
		} else {
			admitted, verdict, refusal = admitted+1, "would be admitted, and was refused by", call.Refusal
		}
		if c.JSON {
			return report.WriteJSON(out.data, change)
		}
		return out.lines([]string{fmt.Sprintf("%s  %s  %s to %s: %s %s", call.ID, moment.Format(call.RequestedAt.Local()),
			cmp.Or(call.Caller, "an unknown caller"), called(call), verdict, report.Rule(*refusal))})
	})
	if err == nil {
		fmt.Fprintf(out.notes, "Calls%s: %d. Newly refused: %d. Newly admitted: %d.\n", c.Window.understood(), calls, refused, admitted)
	}
	return err
}

// called names an alias if that was called, since a list in the file should then have the alias and not its holders.
func called(call projections.Call) string {
	if call.Alias != "" {
		return "the alias " + call.Alias
	}
	return strings.Join(call.Callees, " ")
}

func (c *checkCommand) list(users []service.User, out *output) error {
	w := bufio.NewWriter(out.data)
	for _, u := range users {
		if !c.JSON {
			printUser(w, u)
		} else if err := json.NewEncoder(w).Encode(u); err != nil {
			return err
		}
	}
	return w.Flush()
}

func printUser(w io.Writer, u service.User) {
	rights := make([]string, len(u.Rights))
	for i, right := range u.Rights {
		rights[i] = string(right)
	}
	if u.Disabled {
		u.ID += " (disabled)"
	}
	fmt.Fprintln(w, u.ID)
	for _, row := range [][2]string{
		{"identity", cmp.Or(u.Identity, "none")},
		{"contact", cmp.Or(u.Contact, "none")},
		{"answer mode", cmp.Or(u.AnswerMode, "none")},
		{"rights", cmp.Or(strings.Join(rights, ", "), "none")},
		{"callees", cmp.Or(strings.Join(u.MayCall, ", "), "not restricted")},
		{"callers", cmp.Or(strings.Join(u.MayBeCalledBy, ", "), "not restricted")},
		{"longest call", cmp.Or(u.MaxDuration, "no limit")},
	} {
		fmt.Fprintf(w, "  %-13s %s\n", row[0], row[1])
	}
	fmt.Fprintln(w)
}
