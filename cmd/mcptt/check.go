package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/mcptt/mcptt/adapters/service"
)

type checkCommand struct {
	Config string `help:"The configuration to check." required:"" placeholder:"FILE"`
	JSON   bool   `name:"json" help:"Print one object for each user."`
}

func (*checkCommand) Help() string {
	return `Examples:

  mcptt check --config mcptt.yaml
  mcptt check --config mcptt.yaml --json | jq -r 'select(.rights | index("force-auto-answer")) | .id'`
}

func (c *checkCommand) Run(out *output) error {
	config, err := service.LoadConfig(c.Config)
	if err != nil {
		return err
	}
	w, users := bufio.NewWriter(out.data), config.Users()
	for _, u := range users {
		if !c.JSON {
			printUser(w, u)
		} else if err := json.NewEncoder(w).Encode(u); err != nil {
			return err
		}
	}
	if err := w.Flush(); err != nil {
		return err
	}
	for _, warning := range config.Warnings() {
		fmt.Fprintln(out.notes, "warning:", warning)
	}
	fmt.Fprintf(out.notes, "%s is valid. Users: %d. Revision: %s.\n", c.Config, len(users), config.Revision())
	return nil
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
