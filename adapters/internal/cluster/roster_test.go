package cluster

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

// trio is three rosters on one clock, and the links between them.
type trio struct {
	now     time.Duration
	rosters [3]*roster
	cut     [3][3]bool
	paused  [3]bool
}

func newTrio() *trio {
	c := new(trio)
	for i, id := range []string{"a", "b", "c"} {
		c.rosters[i] = newRoster(Member{ID: id, Node: id, Sendable: true})
	}
	c.run(time.Second, func() {})
	return c
}

func (c *trio) run(d time.Duration, check func()) {
	for end := c.now + d; c.now < end; {
		for i, r := range c.rosters {
			if c.now += beatInterval / 3; c.paused[i] {
				continue
			}
			r.forget(c.now)
			if !r.leased(c.now) && r.heardLately(c.now) {
				r.renew(c.now, false)
			}
			for j, other := range c.rosters {
				if j != i && !c.paused[j] && !c.cut[i][j] && !c.cut[j][i] {
					other.hear(r.beat(c.now), c.now)
				}
			}
			check()
		}
	}
}

func (c *trio) leases() string {
	return fmt.Sprint(c.rosters[0].leased(c.now), c.rosters[1].leased(c.now), c.rosters[2].leased(c.now))
}

func TestALeaseEndsBeforeAnyoneTakesOver(t *testing.T) {
	for seed := range uint64(200) {
		dice, c := rand.New(rand.NewPCG(seed, 0)), newTrio()
		victim := dice.IntN(3)
		c.run(time.Duration(dice.IntN(300))*time.Millisecond, func() {})
		if dice.IntN(2) == 0 {
			c.paused[victim] = true
		} else {
			c.cut[victim] = [3]bool{true, true, true}
		}
		lost, heir := c.rosters[victim], c.rosters[(victim+1)%3]
		c.run(silence+3*beatInterval, func() {
			if heir.standing(lost.self.ID) == Gone && lost.leased(c.now) || !heir.leased(c.now) {
				t.Fatalf("seed %d at %v: leases are %s", seed, c.now, c.leases())
			}
		})
		if heir.standing(lost.self.ID) != Gone {
			t.Fatalf("seed %d: the silence went unnoticed", seed)
		}

		// Back again, it takes nobody for dead while it may act.
		c.paused, c.cut = [3]bool{}, [3][3]bool{}
		c.run(time.Second, func() {
			if lost.leased(c.now) && lost.standing(heir.self.ID) != Serving {
				t.Fatalf("seed %d at %v: it would take another's calls", seed, c.now)
			}
		})
		if c.leases() != "true true true" {
			t.Fatalf("seed %d: leases are %s", seed, c.leases())
		}
	}
}

func TestALapsedLeaseNeedsTheLog(t *testing.T) {
	c := newTrio()
	a, b := c.rosters[0], c.rosters[1]
	c.now += time.Second
	b.hear(a.beat(c.now), c.now)
	if a.hear(b.beat(c.now), c.now); a.leased(c.now) || !a.heardLately(c.now) {
		t.Error("a beat alone brought the lease back")
	}
}

func TestOneRouteDownMovesNoCall(t *testing.T) {
	c := newTrio()
	c.cut[0][1] = true
	c.run(3*time.Second, func() {
		if c.leases() != "true true true" || c.rosters[0].standing("b") != Serving || c.rosters[1].standing("a") != Serving {
			t.Fatalf("at %v: leases are %s", c.now, c.leases())
		}
	})
}

func TestHeirsAndSenders(t *testing.T) {
	c := newTrio()
	a, b := c.rosters[0], c.rosters[1]
	c.rosters[2].self.Leaving, a.self.Sendable = true, false
	c.run(beatInterval, func() {})
	shares := map[string]int{}
	for i := range 1000 {
		call := fmt.Sprintf("call.%024x", i*2654435761)
		if shares[a.heir(call)]++; a.heir(call) != b.heir(call) {
			t.Fatalf("they disagree on %s", call)
		}
	}
	if shares["a"] < 400 || shares["b"] < 400 || shares["c"] != 0 {
		t.Errorf("shares: %v", shares)
	}
	if got := a.sender("c") + a.sender("") + b.sender("a") + b.sender("gone"); got != "cbbb" {
		t.Errorf("senders: %s", got)
	}
}

func TestAStuckMemberGivesUpItsCallsAndConnections(t *testing.T) {
	c := newTrio()
	c.rosters[1].self.Stuck, c.rosters[2].self.Stuck = true, true
	c.run(beatInterval, func() {})
	if a := c.rosters[0]; a.standing("b") != Leaving || a.heir("call.1") != "a" || a.sender("b") != "a" {
		t.Errorf("b stands as %v, the heir is %s and the sender %s", a.standing("b"), a.heir("call.1"), a.sender("b"))
	}
}

// However long a member took to start, or was cut off, it must listen before it takes the others for gone.
func TestAloneOnlyAfterListening(t *testing.T) {
	r := newRoster(Member{ID: "a"})
	for _, began := range []time.Duration{time.Minute, time.Hour} {
		if r.alone(began) {
			t.Errorf("alone at %v, without having listened", began)
		}
		for now := began; now < began+2*silence; now += beatInterval {
			if r.hear(r.beat(now), now); r.alone(now) != (now > began+silence) {
				t.Errorf("%v after %v: alone is %t", now-began, began, r.alone(now))
			}
		}
	}
}

func TestOnlyAMemberThatHasNeverHeardAnotherIsLone(t *testing.T) {
	only, c := newRoster(Member{ID: "x"}), newTrio()
	survivor, early := c.rosters[0], only.lone()
	c.paused[1], c.paused[2] = true, true
	c.run(3*silence, func() {
		only.hear(only.beat(c.now), c.now)
		survivor.hear(survivor.beat(c.now), c.now)
	})
	if early || !only.lone() || survivor.lone() || len(survivor.others) > 0 {
		t.Errorf("at first %v; later %v; the survivor %v", early, only.lone(), survivor.lone())
	}
}
