// Package tests drives the mcptt binary from outside, as its users and its peers do.
package tests

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
	"time"
)

// patience is how long anything may take. It is generous, since only a failing test waits it out.
const patience = 60 * time.Second

var program string

// raced reports whether these tests have the race detector, which makes a node several times slower.
func raced() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "mcptt-tests")
	if err == nil {
		defer os.RemoveAll(dir)
		program = filepath.Join(dir, "mcptt")
		err = build()
	}
	if err != nil {
		panic(err)
	}
	// These tests mostly wait, so more of them run at once than Go would choose on a small machine. -parallel overrides this.
	must(0, flag.Set("test.parallel", fmt.Sprint(max(4, runtime.GOMAXPROCS(0)))))
	m.Run()
}

// build makes the binary, with the race detector if these tests have it.
func build() error {
	args := []string{"build", "-o", program}
	if raced() {
		args = append(args, "-race")
	}
	if out, err := exec.Command("go", append(args, "../cmd/mcptt")...).CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
}

func eventually(t testing.TB, what string, happened func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !happened(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for %s", what)
		}
	}
}

// withEnoughTime is for a test that must do something before one of the product's timers fires. The attempt sets
// that timer to limit, and returns false if the machine was too slow for it. The next attempt gets twice as long.
func withEnoughTime(t testing.TB, limit time.Duration, attempt func(limit time.Duration) (inTime bool)) {
	t.Helper()
	for ; !attempt(limit); limit *= 2 {
		if 2*limit >= patience {
			t.Fatalf("even %v was not enough", limit)
		}
		t.Logf("%v was not enough", limit)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func writeFile(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
