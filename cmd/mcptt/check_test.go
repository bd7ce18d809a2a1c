package main

import (
	"testing"

	"github.com/mcptt/mcptt/projections"
)

func TestCheckNamesTheAliasThatWasCalled(t *testing.T) {
	call := projections.Call{Callees: []string{"sip:bob@x", "sip:carol@x"}}
	if got := called(call); got != "sip:bob@x sip:carol@x" {
		t.Errorf("without an alias: %s", got)
	}
	call.Alias = "sip:duty@x"
	if got := called(call); got != "the alias sip:duty@x" {
		t.Errorf("with an alias: %s", got)
	}
}
