package node

import (
	"cmp"
	"reflect"
	"testing"

	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/views"
)

func TestAShelvedCallIsRecalled(t *testing.T) {
	s := scene.New(t)
	s.Invite("alice", "bob").Answer().HangUp()
	log := eventlog.NewMemory()
	s.Fill(log)
	n := New(Options{Roster: roster.New(config.Example()), Views: new(views.Views), Log: log})
	for i, r := range s.Records() {
		n.Observe(uint64(i+1), r)
	}
	a := n.actors[s.Entries[0].Aggregate]
	want := *a.call
	shelve := func() {
		a.shelf, a.wire.forgetAt = atHand, n.now()
		if a.shelve(); len(a.call.Legs()) > 0 {
			t.Fatal("the call is not shelved")
		}
	}

	shelve()
	if err := a.recall(t.Context()); err != nil || !reflect.DeepEqual(*a.call, want) {
		t.Errorf("got %+v (%v), want %+v", *a.call, err, want)
	}
	if a.shelve(); len(a.call.Legs()) == 0 {
		t.Error("the call is shelved twice")
	}

	shelve()
	if err := cmp.Or(log.Trim(t.Context(), 1), a.recall(t.Context())); err != nil || len(a.call.Legs()) > 0 {
		t.Errorf("without its first record it is %+v (%v)", *a.call, err)
	}
}
