package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/moment"
	"github.com/mcptt/mcptt/internal/report"
)

type verifyCommand struct {
	Source source `embed:""`

	Key       []string `help:"A public key to trust: in hexadecimal, or a file. Give one for each node that has its own." placeholder:"KEY"`
	Seals     []string `help:"Seals that were kept elsewhere, which the log must still have." placeholder:"FILE"`
	Unsigned  bool     `help:"With --key: accept a bundle that was exported without the private key."`
	Decisions bool     `help:"Also run every recorded input through today's aggregates, and list each difference."`
	JSON      bool     `name:"json" help:"Print one object for each difference, and one for the verdict."`
}

func (*verifyCommand) Help() string {
	return `It fails if a record has been changed, removed, inserted or moved, and says where.
The checking is done here and not at a node, so --server needs the role ambient too.

Examples:

  mcptt verify --data mcptt-data --key nodes.pub --seals kept.seals
  mcptt verify --bundle incident.bundle --key nodes.pub --decisions`
}

func (c *verifyCommand) Validate(line *kong.Context) error {
	if len(c.Key) == 0 && typed(line, "unsigned") != nil {
		return errors.New("--unsigned needs --key")
	}
	return c.Source.choose(line)
}

func (c *verifyCommand) Run(ctx context.Context, out *output) error {
	var failed error // Kept apart, so that a closed pipe cannot turn it into a success.
	err := c.Source.open(ctx, out, func(log *history.Reader) error {
		verdict, err := log.Verify(ctx, history.Trust{Keys: c.Key, Seals: c.Seals, Unsigned: c.Unsigned})
		if err != nil {
			return err
		}
		if len(verdict.Faults) > 0 {
			failed = errors.New("the records are not as they were written")
		}
		var tally *history.Tally
		if c.Decisions {
			tally = new(history.Tally)
			*tally, err = log.Decisions(ctx, func(d history.Difference) error {
				failed = cmp.Or(failed, errors.New("this release would make some of these decisions differently"))
				return c.difference(out, d)
			})
		}
		return cmp.Or(c.verdict(out, verdict, tally), err)
	})
	return cmp.Or(err, failed)
}

func (c *verifyCommand) difference(out *output, d history.Difference) error {
	if c.JSON {
		return report.WriteJSON(out.data, d)
	}
	lines := []string{fmt.Sprintf("Record %d of %s, at %s (sequence %d), differs:", d.Record, cmp.Or(d.Call, d.Aggregate), moment.Format(d.Time.Local()), d.Sequence)}
	for _, line := range d.Recorded {
		lines = append(lines, "  recorded  "+line)
	}
	for _, line := range d.Today {
		lines = append(lines, "  today     "+line)
	}
	return out.lines(lines)
}

func (c *verifyCommand) verdict(out *output, v history.Verdict, tally *history.Tally) error {
	if len(c.Key) == 0 {
		v.Remarks = append(v.Remarks, "no --key was given, so this trusts the source's own public key: whoever could rewrite the source could also have signed it anew")
	}
	if c.JSON {
		return report.WriteJSON(out.data, struct {
			Verified bool `json:"verified"`
			history.Verdict
			*history.Tally
		}{len(v.Faults) == 0, v, tally})
	}
	var lines []string
	say := func(when bool, format string, args ...any) {
		if when {
			lines = append(lines, fmt.Sprintf(format, args...))
		}
	}
	for _, fault := range v.Faults {
		say(true, "FAULT: %s.", fault)
	}
	say(len(v.Faults) == 0, "Verified.")
	say(true, "Records: %d. Seals: %d.", v.Records, v.Seals)
	say(v.Seals > 0, "The last seal is of %s.", moment.Format(v.SealedAt.Local()))
	say(v.Seals > 0 && v.Unsealed > 0, "No seal covers the last %d of the records, so nothing proves them.", v.Unsealed)
	say(v.Expired > 0, "The records up to sequence %d have expired, as a sealed record says.", v.Expired)
	say(len(v.Keys) > 0, "Signed by: %s", strings.Join(v.Keys, " "))
	if tally != nil {
		say(true, "Decisions run again: %d. Differences: %d.", tally.Decisions, tally.Differences)
		say(tally.Skipped > 0, "Passed over, for want of their aggregate's earlier records: %d.", tally.Skipped)
	}
	for _, remark := range v.Remarks {
		say(true, "Note: %s.", remark)
	}
	return out.lines(lines)
}
