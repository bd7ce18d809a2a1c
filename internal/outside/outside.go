// Package outside finds what tests need from outside the repository. What is
// missing skips the test, except under CI, where it fails it.
package outside

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Tool returns the path of a program that judges our work, such as sipp or xmllint.
func Tool(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(tb, name+" is not installed")
	}
	return path
}

// Reference returns the path of a third-party sample or schema, such as
// "schemas/all.xsd". Their licences keep them out of the repository: they are in
// the folder that MCPTT_REFERENCE names, by default "shared" beside the checkout.
func Reference(tb testing.TB, name string) string {
	tb.Helper()
	dir := os.Getenv("MCPTT_REFERENCE")
	if dir == "" {
		dir = filepath.Join(Root(tb), "..", "shared")
	}
	path := filepath.Join(dir, filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil { //nolint:gosec // Whoever runs the tests chooses the folder.
		Missing(tb, "the reference file "+name+" is not there; set MCPTT_REFERENCE to its folder")
	}
	return path
}

// Root returns the folder that holds go.mod.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		if dir == filepath.Dir(dir) {
			tb.Fatal("no go.mod above the test's folder")
		}
		dir = filepath.Dir(dir)
	}
}

// Missing ends a test that cannot run here.
func Missing(tb testing.TB, why string) {
	tb.Helper()
	if os.Getenv("CI") != "" {
		tb.Fatal(why)
	}
	tb.Skip(why)
}
