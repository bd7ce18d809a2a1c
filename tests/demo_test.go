//go:build long

package tests

import (
	"strings"
	"testing"
)

func TestTheDemoPlaysEverySceneAndGoesOn(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", "", "--demo")
	for scenes := 1; strings.Count(n.printed(), "demo: control makes a private call") < 2; scenes++ {
		eventually(t, "the next scene", func() bool { return strings.Count(n.printed(), "  demo: ") >= scenes })
	}
	n.visitDemo()
	wantAll(t, n.ask("calls", "--json"), `"type":"private"`, `"type":"first-to-answer"`, `"type":"ambient-listening"`, `"emergency":true`,
		`"cause":"forwarded"`, `"caller":"sip:engine7@mcptt.example.org","callees":["sip:medic1@mcptt.example.org"]`)
}
