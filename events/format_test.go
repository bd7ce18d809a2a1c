package events

import (
	"maps"
	"slices"
	"strings"
	"testing"
)

func TestTheTypesOfFormat1AreFrozen(t *testing.T) {
	names := strings.Join(slices.Sorted(maps.Keys(format1Vocabulary)), " ")
	if got := Hash([]byte(names)); got != "b5fb31bf6a710dd6ea30e0ce24247410073d98d4fc8d803b4318a3a7a733d6e4" {
		t.Errorf("format1Types has changed, to the hash %s: a new type belongs in format2Types", got)
	}
	if len(vocabulary) != len(format1Types)+len(format2Types) {
		t.Error("a type is listed twice")
	}
}

func TestBeyondFormat1(t *testing.T) {
	for want, r := range map[string]Record{
		"":                {Input: TimerFired{Timer: Timer{Name: TimerRing}}, Events: []Event{CallEnded{}}, Commands: []Command{Send{}}},
		"the timer later": {Input: TimerFired{Timer: Timer{Name: "later"}}},
		"FormatActivated": {Input: Upkeep{}, Events: []Event{Sealed{}, FormatActivated{}}},
		"In, Do":          {Input: Unknown{Type: "In"}, Commands: []Command{Unknown{Type: "Do"}}},
	} {
		if got := strings.Join(r.BeyondFormat1(), ", "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
