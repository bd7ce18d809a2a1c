package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/mcptt/mcptt/events"
)

type versionCommand struct{}

// Run prints what Go has recorded: a tag or, between tags, the time and the commit.
func (*versionCommand) Run(out *output) error {
	version := "(devel)"
	if info, ok := debug.ReadBuildInfo(); ok {
		version = cmp.Or(info.Main.Version, version)
	}
	return out.lines([]string{fmt.Sprintf("mcptt %s (%s %s/%s, record format %d)", version, runtime.Version(), runtime.GOOS, runtime.GOARCH, events.Format2)})
}
