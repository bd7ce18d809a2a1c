package report

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/mcptt/mcptt/internal/moment"
	"github.com/mcptt/mcptt/projections"
)

// Moment writes the whole system at one time, for a person.
func Moment(w io.Writer, m projections.Moment, zone *time.Location) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	at := m.At.In(zone)
	when := func(word string, t time.Time) string { return unlessZero(t.IsZero(), word+" "+moment.FormatOn(at, t)) }
	heading := func(name string, count int) { fmt.Fprintf(table, "\n%s: %d\n", name, count) }
	row := func(cells ...string) {
		for i, cell := range cells {
			cells[i] = Safe(cell)
		}
		fmt.Fprintf(table, "  %s\n", strings.TrimRight(strings.Join(cells, "\t"), "\t"))
	}

	fmt.Fprintf(table, "The system at %s\n", moment.Format(at))
	heading("Calls", len(m.Calls))
	for _, c := range m.Calls {
		talker := m.Talkers[c.ID]
		row(c.ID, kind(&c), string(c.State), c.Caller+" to "+cmp.Or(c.AnsweredBy, strings.Join(c.Callees, " ")),
			when("since", c.RequestedAt), unlessZero(talker == "", talker+" is talking"))
	}
	heading("Emergencies", len(m.Emergencies))
	for _, e := range m.Emergencies {
		row(e.User, when("since", e.Since), unlessZero(!e.Alert, "alert"), unlessZero(e.Call == "", "in call "+e.Call))
	}
	heading("Signed in", len(m.Bindings))
	for _, b := range m.Bindings {
		row(b.User, b.Client, when("until", b.Until))
	}
	heading("Functional aliases", len(m.Seats))
	for _, s := range m.Seats {
		row(s.Alias, s.User)
	}
	heading("Mappings", len(m.Mappings))
	for _, p := range m.Mappings {
		row(string(p.Kind), p.User+" to "+p.Target, "by "+p.By, when("until", p.Until))
	}
	return table.Flush()
}
