// Package tests drives the mcptt binary from outside, as its users and its peers do.
package tests

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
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
