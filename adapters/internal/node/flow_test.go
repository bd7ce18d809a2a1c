package node

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/internal/outside"
)

var rewrite = flag.Bool("rewrite", false, "write what happens into testdata, for a person to review")

// TestFlows plays the call flows of testdata, whose README explains them.
// Outside tools then judge every message that the service sent in any of them.
func TestFlows(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no flows: %v", err)
	}
	var sent, signals [][]byte
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) { playFile(t, path, &sent, &signals) })
	}
	t.Run("tshark finds nothing malformed", func(t *testing.T) { outside.CheckSIP(t, sent) })
	t.Run("tshark decodes every floor message", func(t *testing.T) { outside.CheckFloor(t, signals) })
	t.Run("every XML body is valid", func(t *testing.T) { outside.CheckBodies(t, sent) })
}

func playFile(t *testing.T, path string, sent, signals *[][]byte) {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	cases := strings.Split(strings.TrimSpace(string(data)), "\n\ncase ")
	for i := 1; i < len(cases); i++ {
		name, script, _ := strings.Cut(cases[i], "\n")
		t.Run(name, func(t *testing.T) {
			f := newFlow(t)
			got := f.play(script)
			f.finish()
			f.wantNoSecrets()
			*sent, *signals = append(*sent, f.sent...), append(*signals, f.signals...)
			if diff := cmp.Diff(script, got); diff != "" && !*rewrite {
				t.Errorf("%s (-written +happened):\n%s", path, diff)
			}
			cases[i] = name + "\n" + got
		})
	}
	if *rewrite {
		if err := os.WriteFile(path, []byte(strings.Join(cases, "\n\ncase ")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// play runs each paragraph's commands, and returns the script with what happened below each rule.
func (f *flow) play(script string) string {
	paragraphs := strings.Split(script, "\n\n")
	for i, paragraph := range paragraphs {
		commands, _, _ := strings.Cut(paragraph, "\n----")
		lines := strings.Split(commands, "\n")
		for len(lines) > 0 {
			line := lines[0]
			var indented []string
			for lines = lines[1:]; len(lines) > 0 && strings.HasPrefix(lines[0], "  "); lines = lines[1:] {
				indented = append(indented, lines[0][2:])
			}
			if !strings.HasPrefix(line, "#") {
				f.run(strings.Fields(line), indented)
			}
		}
		paragraphs[i] = strings.Join(append([]string{commands, "----"}, f.told()...), "\n")
	}
	return strings.Join(paragraphs, "\n\n")
}

// The limit's worth of targets is too long a story for a file.
func TestFirstToAnswerAtItsLimit(t *testing.T) {
	const limit = 128
	var names []string
	list := "users:\n  - {id: " + idOf("alice") + ", identity: sip:alice@example.org, allow: [private-call, request-first-to-answer-call]}\n"
	for i := range limit + 1 {
		names = append(names, fmt.Sprint("medic", i))
		list += fmt.Sprintf("  - {id: %s, identity: sip:m%d@example.org, contact: 'sip:m@%s', allow: private-call-participation}\n", idOf(names[i]), i, addresses["bob"])
	}
	f := newFlow(t)
	f.run([]string{"config"}, []string{list})
	play := func(command string, indented ...string) []string {
		f.run(strings.Fields(command), indented)
		return f.told()
	}
	call := "alice INVITE type=first-to-answer to=" + strings.Join(names[:limit], ",")
	if told := play(call + "," + names[limit]); countLines(told, `send  403 (INVITE) to alice "100 function not allowed due to more than 128 targets"`) != 1 {
		t.Errorf("with one too many: %q", told)
	}
	if told := play(call, "<anyExt><note>"+strings.Repeat("x", 4000)+"</note></anyExt>"); countLines(told, "send  513") != 1 {
		t.Errorf("with a large body: %q", told)
	}
	if invited := countLines(play(call), "send  INVITE"); invited != limit {
		t.Errorf("%d were invited", invited)
	}
	for i := 2; i <= limit; i++ {
		play(fmt.Sprintf("bob/%d 180", i))
	}
	if cancelled := countLines(play("bob 200"), "send  CANCEL"); cancelled != limit-1 {
		t.Errorf("%d were cancelled", cancelled)
	}
	f.finish()
}
