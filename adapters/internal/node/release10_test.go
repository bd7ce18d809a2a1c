package node

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/outside"
)

// TestRelease10FoldsTheSame plays every flow and some simulations before the activation. Release 1.0 must
// understand every field of every event and command, and fold them to the state that today's code does.
func TestRelease10FoldsTheSame(t *testing.T) {
	t.Parallel()
	source := outside.Release10(t)
	const program = "testdata/fold"
	if err := os.CopyFS(filepath.Join(source, program), os.DirFS(program)); err != nil {
		t.Fatal(err)
	}

	var names []string
	var logs bytes.Buffer
	keep := func(name string, records []*events.Record) {
		var log [][]byte
		for _, r := range records {
			log = append(log, r.Stored)
		}
		names = append(names, name)
		_ = json.NewEncoder(&logs).Encode(log) // Bytes cannot fail.
	}
	playFlowsInFormat1(t, keep)
	simulateInFormat1(t, keep)

	then, today := foldWith(t, source, program, logs.Bytes()), foldWith(t, ".", program, logs.Bytes())
	if len(then) != len(names) || len(today) != len(names) {
		t.Fatalf("of %d logs, release 1.0 has folded %d and today's code %d", len(names), len(then), len(today))
	}
	for i, name := range names {
		for j := range today[i] {
			if then[i][j] != today[i][j] {
				record, _, _ := strings.Cut(today[i][j], "\n")
				t.Errorf("%s, %s (-release 1.0 +today):\n%s", name, record, cmp.Diff(then[i][j], today[i][j]))
				break
			}
		}
	}
}

func playFlowsInFormat1(t *testing.T, keep func(string, []*events.Record)) {
	paths, _ := filepath.Glob("testdata/*.txt") // The pattern is valid.
	if len(paths) == 0 {
		t.Fatal("no flows")
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, text := range strings.Split(strings.TrimSpace(string(data)), "\n\ncase ")[1:] {
			name, script, _ := strings.Cut(text, "\n")
			name = strings.TrimSuffix(filepath.Base(path), ".txt") + "/" + name
			t.Run(name, func(t *testing.T) {
				f := newFormat1Flow(t)
				defer func() { keep(name, f.audit.records) }()
				if needFormat2[name] {
					f.t = lenient{t}
				}
				f.play(script)
				f.finish()
			})
		}
	}
}

// needFormat2 are the flows whose script waits for a message that only format 2 brings. Every other flow must run to its end.
var needFormat2 = map[string]bool{
	"outbound/two-flows-of-one-instance":              true,
	"outbound/a-trusted-client-is-called-on-its-flow": true,
}

// lenient ends such a flow where its script cannot go on.
// The records up to there are still compared, and the audit's findings and the node's faults still count.
type lenient struct{ testing.TB }

func (l lenient) Fatalf(format string, args ...any) { l.Skipf("in format 1 "+format, args...) }

func simulateInFormat1(t *testing.T, keep func(string, []*events.Record)) {
	c := configWith(t, simulatedConfig)
	for seed := range min(seeds(t), 60) {
		name := fmt.Sprint("simulation/", seed)
		t.Run(name, func(t *testing.T) {
			s := newSimulation(t, c, seed)
			s.format1, s.audit.folded = true, nil
			points := uint64(0)
			s.run(func() bool { points++; return points == 10+seed }) // One crash, and so a takeover or a restart.
			keep(name, s.audit.records)
		})
	}
}

// foldWith builds the program in some source, and returns its text for each record of each log.
func foldWith(t *testing.T, source, program string, logs []byte) (texts [][]string) {
	binary := filepath.Join(t.TempDir(), "fold")
	outside.Build(t, source, "./"+program, binary)
	var complaints bytes.Buffer
	fold := exec.CommandContext(t.Context(), binary)
	fold.Stdin, fold.Stderr = bytes.NewReader(logs), &complaints
	out, err := fold.Output()
	for line := range bytes.Lines(out) {
		var log []string
		if err == nil {
			err = json.Unmarshal(line, &log)
		}
		texts = append(texts, log)
	}
	if err != nil {
		t.Fatalf("%v: %s", err, &complaints)
	}
	return texts
}
