package main

import (
	"io"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// Kong has no completion, and its add-ons rest on a library that is no longer kept.

type completionCommand struct {
	Shell string `arg:"" help:"bash, zsh or fish." enum:"bash,zsh,fish"`
}

func (*completionCommand) Help() string {
	return `Examples:

  source <(mcptt completion bash)
  mcptt completion zsh >"${fpath[1]}/_mcptt"
  mcptt completion fish >~/.config/fish/completions/mcptt.fish`
}

// Each script asks "mcptt complete", and falls back on the names of files.
var completionScripts = map[string]string{
	"bash": `_mcptt() { mapfile -t COMPREPLY < <("$1" complete -- "${COMP_WORDS[@]:1:COMP_CWORD}"); }
complete -o default -F _mcptt mcptt
`,
	"zsh": `#compdef mcptt
compadd -- ${(f)"$($words[1] complete -- "${(@)words[2,CURRENT]}")"} || _files
`,
	"fish": `complete -c mcptt -a '(mcptt complete -- (commandline -opc)[2..] (commandline -ct)"")'
`,
}

func (c *completionCommand) Run(out *output) error {
	_, err := io.WriteString(out.data, completionScripts[c.Shell])
	return err
}

type completeCommand struct {
	Words []string `arg:"" help:"Those of the command line, up to the one that is being typed."`
}

func (c *completeCommand) Run(k *kong.Context, out *output) error {
	before, typed := c.Words[:len(c.Words)-1], c.Words[len(c.Words)-1]
	return out.lines(slices.DeleteFunc(candidates(k.Model.Node, before, typed), func(word string) bool { return !strings.HasPrefix(word, typed) }))
}

func candidates(command *kong.Node, before []string, typed string) (words []string) {
	last := ""
	for _, last = range before {
		if i := slices.IndexFunc(command.Children, func(child *kong.Node) bool { return child.Name == last }); i >= 0 {
			command = command.Children[i]
		}
	}
	for _, flag := range slices.Concat(command.AllFlags(true)...) {
		if last == "--"+flag.Name && !flag.IsBool() {
			return choices(flag.Value)
		}
		words = append(words, "--"+flag.Name)
	}
	if strings.HasPrefix(typed, "-") {
		return words
	}
	if len(command.Positional) > 0 {
		return choices(command.Positional[0])
	}
	words = nil
	for _, child := range command.Children {
		if !child.Hidden {
			words = append(words, child.Name)
		}
	}
	return words
}

func choices(v *kong.Value) []string {
	return strings.FieldsFunc(v.Enum, func(r rune) bool { return r == ',' })
}
