package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/mcptt/mcptt/cmd/mcptt/internal/watch"
	"github.com/mcptt/mcptt/internal/report"
)

type watchCommand struct {
	Server []string `help:"A running node's URL or HOST:PORT. Of several, the next is tried when one is lost." placeholder:"URL" required:""`
	Token  string   `help:"The token of an operator with the role dispatch or investigate."`
	Kind   []string `help:"Only these: call, floor, emergency, location, presence, alias, transfer, forwarding."`
	User   string   `help:"Only what concerns this MCPTT ID." placeholder:"ID"`
	After  string   `help:"Start after the event with this id, or with 0 at the beginning. Default: now." placeholder:"CURSOR"`
	JSON   bool     `name:"json" help:"Print one CloudEvent a line."`
}

func (*watchCommand) Help() string {
	return `After a lost connection it carries on where it was, with no gap and no repeat.

Examples:

  mcptt watch --server 127.0.0.1:8080 --token TOKEN
  mcptt watch --server a:8080,b:8080,c:8080 --kind emergency --json`
}

func (c *watchCommand) Validate() error {
	if c.Token = strings.TrimSpace(c.Token); c.Token == "" {
		return errNoToken
	}
	return nil
}

func (c *watchCommand) Run(ctx context.Context, out *output) error {
	follower := watch.Follower{
		Servers: c.Server, Token: c.Token, Cursor: c.After, Query: url.Values{"kind": {strings.Join(c.Kind, ",")}, "user": {c.User}},
		Remark: func(text string) { fmt.Fprintln(out.notes, report.Safe(text)) },
	}
	return follower.Run(ctx, func(event []byte) error {
		if c.JSON {
			return report.WriteJSON(out.data, json.RawMessage(event))
		}
		_, err := fmt.Fprintln(out.data, report.Safe(watch.Sentence(event, time.Local)))
		return err
	})
}
