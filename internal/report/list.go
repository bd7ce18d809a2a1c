package report

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/moment"
	"github.com/mcptt/mcptt/projections"
)

const (
	tableRows = 1000 // Columns are aligned this many rows at a time, so that a list of any length can stream.
	cellMax   = 60   // Callers choose some of the text, and one long cell would widen every row.
)

// Calls is a list of calls that ends at its first error.
type Calls = iter.Seq2[projections.Call, error]

// Table writes one row a call, under a heading if there is any call.
func Table(w io.Writer, calls Calls, zone *time.Location) error {
	table, rows := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0), 0
	for c, err := range calls {
		if err != nil {
			return errors.Join(err, table.Flush())
		}
		if rows == 0 {
			fmt.Fprintln(table, "ID\tREQUESTED\tTYPE\tSTATE\tCALLER\tCALLEES\tTALKED\tOUTCOME")
		}
		talked := ""
		if d, ok := talkTime(&c); ok {
			talked = span(d)
		}
		cells := []string{
			c.ID, moment.Format(c.RequestedAt.In(zone)), kind(&c), string(c.State),
			c.Caller, strings.Join(c.Callees, " "), talked, briefOutcome(&c),
		}
		for i, cell := range cells {
			cells[i] = clip(Safe(cmp.Or(cell, "-")))
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
		if rows++; rows%tableRows == 0 {
			if err := table.Flush(); err != nil {
				return err
			}
		}
	}
	return table.Flush()
}

func clip(text string) string {
	if runes := []rune(text); len(runes) > cellMax {
		return string(runes[:cellMax-3]) + "..."
	}
	return text
}

func briefOutcome(c *projections.Call) string {
	switch {
	case c.Refusal != nil && c.Refusal.Warning != 0:
		return fmt.Sprintf("%d/%d %s", c.Status, c.Refusal.Warning, c.Refusal.Rule)
	case c.Refusal != nil:
		return fmt.Sprintf("%d %s", c.Status, c.Refusal.Rule)
	case len(c.HeldBy) > 0:
		return "on hold"
	case c.Live():
		return ""
	case c.AnsweredAt.IsZero():
		return fmt.Sprintf("%d %s", c.Status, c.Cause)
	}
	return string(c.Cause)
}

// talkTime is the time from answer to end, if there were both.
func talkTime(c *projections.Call) (time.Duration, bool) {
	return c.EndedAt.Sub(c.AnsweredAt), !c.AnsweredAt.IsZero() && !c.EndedAt.IsZero()
}

// JSON writes one object a call, as the HTTP API has it.
func JSON(w io.Writer, calls Calls) error {
	for c, err := range calls {
		if err == nil {
			err = WriteJSON(w, c)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// formula finds what a spreadsheet would evaluate: at the start of a cell, or
// after a semicolon, where many locales start one.
var formula = regexp.MustCompile(`(^|;)([\p{Z}"]*[=+\-@＝＋－＠])`)

// CSV writes a heading and one row a call (RFC 4180).
func CSV(w io.Writer, calls Calls, zone *time.Location) error {
	sheet, rows := csv.NewWriter(w), 0
	if err := sheet.Write(strings.Fields(`id type state caller callees emergency node sip_call_id requested_at answered_at
		ended_at talk_seconds answered_by ended_by cause status warning rule clause`)); err != nil {
		return err
	}
	for c, err := range calls {
		if err == nil {
			err = sheet.Write(row(&c, zone))
		}
		if err != nil {
			if rows > 0 { // A heading alone would pass for an empty list.
				sheet.Flush()
			}
			return err
		}
		rows++
	}
	sheet.Flush()
	return sheet.Error()
}

func row(c *projections.Call, zone *time.Location) []string {
	when := func(t time.Time) string { return unlessZero(t.IsZero(), moment.Format(t.In(zone))) }
	code := func(n int) string { return unlessZero(n == 0, strconv.Itoa(n)) }
	talked, ok := talkTime(c)
	refusal := cmp.Or(c.Refusal, new(events.Refusal))
	cells := []string{
		c.ID, string(c.Type), string(c.State), c.Caller, strings.Join(c.Callees, " "), strconv.FormatBool(c.Emergency),
		c.Node, c.SIPCallID, when(c.RequestedAt), when(c.AnsweredAt), when(c.EndedAt),
		unlessZero(!ok, fmt.Sprintf("%.3f", talked.Seconds())), c.AnsweredBy, c.EndedBy, string(c.Cause),
		code(c.Status), code(refusal.Warning), refusal.Rule, refusal.Clause,
	}
	for i, cell := range cells {
		cells[i] = formula.ReplaceAllString(Safe(cell), "$1'$2")
	}
	return cells
}

func unlessZero(zero bool, text string) string {
	if zero {
		return ""
	}
	return text
}

// kind is a call's type as people are shown it.
func kind(c *projections.Call) string {
	if c.WasEmergency {
		return string(c.Type) + ", emergency"
	}
	return string(c.Type)
}
