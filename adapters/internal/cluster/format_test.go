package cluster

import (
	"testing"
	"time"
)

func TestAMemberThatCannotFoldTheLogCountsAsGone(t *testing.T) {
	c := newTrio()
	upgraded, old := c.rosters[:2], c.rosters[2]
	for _, r := range upgraded {
		r.self.Format = 2
	}
	if c.run(time.Second, func() {}); c.leases() != "true true true" || upgraded[0].standing("c") != Serving {
		t.Fatalf("before the activation the leases are %s", c.leases())
	}
	for _, r := range upgraded {
		r.format = 2
	}
	c.run(2*time.Second, func() {
		if upgraded[0].standing("c") == Gone && old.leased(c.now) {
			t.Fatalf("at %v it may still send for calls that others may take", c.now)
		}
	})
	if c.leases() != "true true false" || upgraded[0].standing("c") != Gone {
		t.Errorf("after the activation the leases are %s", c.leases())
	}
}
