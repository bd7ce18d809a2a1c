package store

import "testing"

func TestOnlyAStalledReplicaIsRestarted(t *testing.T) {
	for name, c := range map[string]struct {
		own, leaders func(check uint64) uint64
		restarts     int
	}{
		"idle":        {func(uint64) uint64 { return 7 }, func(uint64) uint64 { return 7 }, 0},
		"no leader":   {func(uint64) uint64 { return 7 }, func(uint64) uint64 { return 0 }, 0},
		"catching up": {func(i uint64) uint64 { return i }, func(uint64) uint64 { return 1000 }, 0},
		"stalled":     {func(uint64) uint64 { return 7 }, func(i uint64) uint64 { return 8 + i }, 2},
	} {
		var l lag
		restarts := 0
		for check := range uint64(2*lagChecksMax + 1) {
			if l.note(c.own(check), c.leaders(check)) != nil {
				restarts++
			}
		}
		if restarts != c.restarts {
			t.Errorf("%s: %d restarts", name, restarts)
		}
	}
}

func TestLastSequenceOfTheOwnReplica(t *testing.T) {
	t.Parallel()
	if sequence, found := open(t, Options{Dir: stoppedNode(t, 3)}).server.lastSequence(); sequence != 3 || !found {
		t.Errorf("got %d, %t", sequence, found)
	}
}
