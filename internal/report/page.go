package report

import (
	_ "embed"
	"html/template"
	"io"
	"strings"
	"time"

	"github.com/mcptt/mcptt/internal/moment"
	"github.com/mcptt/mcptt/internal/untrusted"
)

//go:embed page.html
var pageText string

var page = template.Must(template.New("").Funcs(template.FuncMap{
	"safe": Safe,
	"lines": func(message string) string {
		lines := strings.Split(strings.ReplaceAll(strings.TrimRight(message, "\r\n"), "\r\n", "\n"), "\n")
		for i, line := range lines {
			lines[i] = Safe(strings.ReplaceAll(line, "\t", "    "))
		}
		return strings.Join(lines, "\n")
	},
	// Each party has two columns of the grid, so that its line runs between them.
	"left":  func(r Rung) int { return 2*min(r.From, r.To) + 2 },
	"right": func(r Rung) int { return 2*max(r.From, r.To) + 2 },
}).Parse(pageText))

type pageCall struct {
	Ladder
	Kind, Requested, Timeline string
	Clock                     func(time.Time) string
}

// Page writes a report that needs no other file, and has no script.
func Page(w io.Writer, calls []Replay, by string, made time.Time) (err error) {
	defer untrusted.Recover(&err)
	content := struct {
		Calls    []pageCall
		By, Made string
	}{By: by, Made: moment.Format(made)}
	for _, r := range calls {
		f, err := r.fold()
		if err != nil {
			return err
		}
		t := r.timelineOf(f)
		t.steps()
		content.Calls = append(content.Calls, pageCall{t.ladder(r.Broken), kind(&f.summary), moment.Format(t.start), t.text.String(), t.clock})
	}
	return page.Execute(w, content)
}
