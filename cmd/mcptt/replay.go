package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/alecthomas/kong"
	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/moment"
	"github.com/mcptt/mcptt/internal/report"
)

type replayCommand struct {
	Source source    `embed:""`
	Calls  selection `embed:""`

	At     string `help:"Stop at this time and show the state. With --call, +1.5s counts from its start." placeholder:"TIME"`
	JSON   bool   `name:"json" help:"Print one input, event or command a line." xor:"format"`
	Ladder bool   `help:"Draw a ladder in place of the timeline." xor:"format"`

	// MCPTT_SIP is the address of serve.
	SIP bool `name:"sip" env:"MCPTT_REPLAY_SIP" help:"Print the SIP messages too."`
}

func (*replayCommand) Help() string {
	return `Each record shows what came in, what was decided and what went out. If a call's chain of records
is broken, replay prints what it can read, says where the break is, and fails.
With --at and no calls selected, it shows the whole system at that moment. A time with no zone is local.

Examples:

  mcptt replay --server 127.0.0.1:8080 --token TOKEN --call 7f3a --linked --ladder
  mcptt replay --data mcptt-data --call 7f3a --at 14:02:11
  mcptt replay --data mcptt-data --user alice --since '2026-03-01 14:00' --until '2026-03-01 14:10'
  mcptt replay --data mcptt-data --at '2026-03-01 14:05'
  mcptt replay --bundle incident.bundle --json | jq -r .type`
}

func (c *replayCommand) Validate(line *kong.Context) error {
	// The form of --at is checked before a search that may be long.
	_, wrong := c.moment(time.Now(), time.Now())
	if err := cmp.Or(c.Calls.parse(), wrong, c.Source.choose(line)); err != nil {
		return err
	}
	if !c.selects() && c.At == "" && c.Source.Bundle == "" {
		return errors.New("say what to replay: --call ID, --user ID, --since and --until, or --at TIME")
	}
	if flags := typed(line, "ladder", "sip", "linked"); !c.selects() && c.At != "" && flags != nil {
		return fmt.Errorf("--at alone shows the whole system, so --%s needs --call, --user, --since or --until", flags[0])
	}
	return nil
}

func (c *replayCommand) selects() bool { return c.Calls.Call != "" || c.Calls.Filter.given() }

// moment returns --at, or zero if there is none. That of one call is relative to its records, from first to last.
func (c *replayCommand) moment(first, last time.Time) (time.Time, error) {
	if c.At == "" {
		return time.Time{}, nil
	}
	frame := moment.Frame{Now: time.Now(), EndOfDay: true}
	if c.Calls.Call != "" {
		frame.First, frame.Last = first, last
	}
	at, err := frame.Parse(c.At)
	if err != nil {
		return at, fmt.Errorf("--at: %w", err)
	}
	return at, nil
}

func (c *replayCommand) Run(ctx context.Context, out *output) error {
	return c.Source.read(ctx, out, func(log *history.Reader) error {
		if c.At != "" && !c.selects() {
			return c.system(ctx, log, out)
		}
		return c.Calls.explain(c.calls(ctx, log, out))
	})
}

func (c *replayCommand) system(ctx context.Context, log *history.Reader, out *output) error {
	at, _ := c.moment(time.Time{}, time.Time{}) // It has been checked.
	state, err := log.Moment(ctx, at)
	switch {
	case err != nil:
		return err
	case c.JSON:
		return report.WriteJSON(out.data, state)
	}
	return report.Moment(out.data, state, time.Local)
}

func (c *replayCommand) calls(ctx context.Context, log *history.Reader, out *output) (broken error) {
	var at time.Time
	shown := 0
	for story, err := range log.Stories(ctx, c.Calls.value()) {
		if err == nil && at.IsZero() {
			at, err = c.moment(story.Records[0].Time, story.Records[len(story.Records)-1].Time)
		}
		if err != nil {
			return err
		}
		if alone := c.Calls.Call != "" && shown == 0; !alone && !at.IsZero() && story.Records[0].Time.After(at) {
			continue
		}
		if shown++; shown > 1 && !c.JSON {
			fmt.Fprintln(out.data)
		}
		if err := c.print(report.Replay{Records: story.Records, At: at, SIP: c.SIP, Zone: time.Local}, out); err != nil {
			return cmp.Or(story.Broken, err)
		}
		if story.Broken != nil && broken == nil {
			broken = fmt.Errorf("%s: %w", story.Records[0].Aggregate, story.Broken)
		}
	}
	if shown == 0 {
		c.Calls.Filter.sayNone(out)
	}
	return broken
}

func (c *replayCommand) print(replay report.Replay, out *output) error {
	switch {
	case c.JSON:
		return replay.JSON(out.data)
	case c.Ladder:
		return replay.Drawing(out.data)
	}
	return replay.Text(out.data)
}
