package node

import (
	"flag"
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
	var sent [][]byte
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) { playFile(t, path, &sent) })
	}
	t.Run("tshark finds nothing malformed", func(t *testing.T) { outside.CheckSIP(t, sent) })
	t.Run("every XML body is valid", func(t *testing.T) { outside.CheckBodies(t, sent) })
}

func playFile(t *testing.T, path string, sent *[][]byte) {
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
			*sent = append(*sent, f.sent...)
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
