package tests

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/internal/outside"
)

func TestShellsComplete(t *testing.T) {
	t.Parallel()
	// Each has its script in $SCRIPT, and prints what it offers for $LINE.
	for shell, ask := range map[string]string{
		"bash": `source $SCRIPT; read -ra COMP_WORDS <<<"$LINE"; [[ $LINE == *" " ]] && COMP_WORDS+=("")
			COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _mcptt mcptt; echo "${COMPREPLY[@]}"`,
		"zsh":  `words=("${(@s: :)LINE}"); CURRENT=$#words; compadd() { shift; echo $@ }; source $SCRIPT`,
		"fish": `source $SCRIPT; complete -C $LINE`,
	} {
		t.Run(shell, func(t *testing.T) {
			tool, script := outside.Tool(t, shell), writeFile(t, "script", must(mcptt("completion", shell)))
			for line, want := range map[string]string{
				"mcptt ve":            "verify version",
				"mcptt compl":         "completion",
				"mcptt serve --sip-":  "--sip-tls",
				"mcptt serve --sync ": "always interval",
				"mcptt completion z":  "zsh",
			} {
				got := strings.Fields(run(t, "env", "HOME="+t.TempDir(), "PATH="+filepath.Dir(program)+":"+os.Getenv("PATH"), "SCRIPT="+script, "LINE="+line, tool, "-c", ask))
				got = slices.DeleteFunc(got, func(word string) bool { _, err := os.Stat(word); return err == nil }) // Fish adds the files.
				if slices.Sort(got); strings.Join(got, " ") != want {
					t.Errorf("%q gives %q, want %s", line, got, want)
				}
			}
		})
	}
}
