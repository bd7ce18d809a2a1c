package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/moment"
	"github.com/mcptt/mcptt/internal/report"
)

type replayCommand struct {
	Source source `embed:""`

	Call string `help:"The call's UUID, the start or end of that, or the caller's SIP Call-ID." placeholder:"ID" required:""`
	At   string `help:"Stop at this time and show the state. +1.5s counts from the call's start." placeholder:"TIME"`
	JSON bool   `name:"json" help:"Print one input, event or command a line."`

	// MCPTT_SIP is the address of serve.
	SIP bool `name:"sip" env:"MCPTT_REPLAY_SIP" help:"Print the SIP messages too."`
}

func (*replayCommand) Help() string {
	return `Each record shows what came in, what was decided and what went out. If the call's chain of records
is broken, replay prints what it can read, says where the break is, and fails.

Examples:

  mcptt replay --server 127.0.0.1:8080 --token TOKEN --call 7f3a
  mcptt replay --data mcptt-data --call 7f3a --at 14:02:11
  mcptt replay --data mcptt-data --call 7f3a --json | jq -r .type`
}

func (c *replayCommand) Validate(line *kong.Context) error {
	// The form of --at is checked before a search that may be long.
	if _, err := c.moment(time.Now(), time.Now()); err != nil {
		return err
	}
	if c.Call = strings.TrimSpace(c.Call); c.Call == "" {
		return errors.New("give --call ID: mcptt calls lists them")
	}
	return c.Source.choose(line)
}

// moment returns --at for a call with records from first to last, or zero if there is no --at.
func (c *replayCommand) moment(first, last time.Time) (time.Time, error) {
	if c.At == "" {
		return time.Time{}, nil
	}
	at, err := moment.Frame{Now: time.Now(), First: first, Last: last, EndOfDay: true}.Parse(c.At)
	if err != nil {
		return at, fmt.Errorf("--at: %w", err)
	}
	return at, nil
}

func (c *replayCommand) Run(ctx context.Context, out *output) error {
	return c.Source.read(ctx, func(log *history.Reader) error {
		replay := report.Replay{SIP: c.SIP, Zone: time.Local}
		var broken error
		for record, err := range log.Records(ctx, c.Call) {
			switch {
			case err == nil:
				replay.Records = append(replay.Records, record)
			case errors.Is(err, history.ErrBroken) && len(replay.Records) > 0:
				broken = err
			case errors.Is(err, history.ErrNotFound):
				return fmt.Errorf("no call has the id %q: mcptt calls lists them", c.Call)
			default:
				return err
			}
		}
		return cmp.Or(broken, c.print(replay, out))
	})
}

func (c *replayCommand) print(replay report.Replay, out *output) (err error) {
	if replay.At, err = c.moment(replay.Records[0].Time, replay.Records[len(replay.Records)-1].Time); err != nil {
		return err
	}
	if c.JSON {
		return replay.JSON(out.data)
	}
	return replay.Text(out.data)
}
