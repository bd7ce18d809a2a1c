package outside

import (
	"bytes"
	"os/exec"
	"testing"
)

// release10 is the commit of release 1.0.
const release10 = "c914404cfecedb52d415ac8ed71feba96ae242d5"

// Release10 returns a folder with the source of release 1.0, from git's history. It lasts as long as the test.
func Release10(tb testing.TB) string {
	tb.Helper()
	git, tar := Tool(tb, "git"), Tool(tb, "tar")
	source, err := exec.CommandContext(tb.Context(), git, "-C", Root(tb), "archive", release10).Output() //nolint:gosec // It is git.
	if err != nil {
		Missing(tb, "git's history lacks release 1.0, commit "+release10+": use a full clone")
	}
	dir := tb.TempDir()
	run(tb, bytes.NewBuffer(source), tar, "-x", "-C", dir)
	return dir
}

// Build builds a package of the source in a folder, such as "./cmd/mcptt", to the given absolute path.
func Build(tb testing.TB, source, pkg, program string) {
	tb.Helper()
	run(tb, nil, Tool(tb, "go"), "build", "-C", source, "-buildvcs=false", "-o", program, pkg)
}
