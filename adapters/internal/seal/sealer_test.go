package seal

import (
	"crypto/ed25519"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mcptt/mcptt/events"
)

func TestNoSealClosesAFileShortOfWhatWasSaidToBeInIt(t *testing.T) {
	random, filler := rand.New(rand.NewPCG(1, 2)), make([]byte, 1<<20)
	for _, hot := range []time.Duration{10 * time.Second, time.Hour} {
		s, now := &Sealer{Key: ed25519.NewKeyFromSeed(filler[:ed25519.SeedSize]), Hot: hot}, time.Unix(1e9, 0)
		var sequence, filed, promised, ahead, files uint64
		store := func(aggregate string, size int, happened []events.Event) {
			sequence, now = sequence+1, now.Add(time.Duration(random.IntN(200))*time.Millisecond)
			s.Project(sequence, &events.Record{Aggregate: aggregate, Time: now, Stored: filler[:size], Events: happened})
			if closing, closed := s.ClosingAfter(filed); closed {
				if closing.Through < promised {
					t.Fatalf("a file ends at %d, and was to reach %d", closing.Through, promised)
				}
				filed, files = closing.Through, files+1
			}
			if promised = max(promised, s.SameFile(filed, now)); promised > s.Last().Through {
				ahead++
			}
		}
		for range 150 {
			next := s.Next(now, interval)
			store("call.a", random.IntN(len(filler)), nil) // It overtakes the seal.
			if next != nil {
				store(Aggregate, 1, next)
			}
		}
		if files == 0 || ahead == 0 {
			t.Errorf("with %v there were %d files, and %d times it was ahead of the seals", hot, files, ahead)
		}
	}
}
