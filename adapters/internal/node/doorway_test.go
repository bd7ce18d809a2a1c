package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/cluster"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/events"
)

func TestOnlyAQueueThatStandsIsOverload(t *testing.T) {
	const ms = time.Millisecond
	type spell struct {
		waiting int
		lasts   time.Duration
		paused  bool // The log stores nothing.
		behind  bool
		refuses bool // At its end.
	}
	for name, spells := range map[string][]spell{
		"bursts":             {{9, 290 * ms, false, false, false}, {0, ms, false, false, false}, {9, 290 * ms, false, false, false}},
		"overload":           {{1, 310 * ms, false, false, true}, {0, 10 * ms, false, false, false}, {1, ms, false, false, true}},
		"after overload":     {{1, 310 * ms, false, false, true}, {0, calm, false, false, false}, {1, ms, false, false, false}},
		"a reader behind":    {{0, time.Second, false, true, false}, {1, 310 * ms, false, false, true}, {0, ms, false, true, true}},
		"an election":        {{9, 50 * ms, false, false, false}, {9, time.Second, true, false, false}, {9, 1200 * ms, false, false, false}},
		"two elections":      {{9, time.Second, true, false, false}, {9, ms, false, false, false}, {9, 100 * ms, true, false, false}, {9, time.Second, false, false, false}},
		"overload after one": {{9, time.Second, true, false, false}, {9, 1400 * ms, false, false, true}},
	} {
		now := time.Unix(1e9, 0)
		d := doorway{movedAt: now}
		for i, s := range spells {
			var refuses bool
			d.waiting = make([]*actor, s.waiting)
			for end := now.Add(s.lasts); now.Before(end); now = now.Add(ms) {
				if !s.paused {
					d.moved(now)
				}
				refuses = d.refuses(now, s.behind)
			}
			if refuses != s.refuses {
				t.Errorf("%s: at the end of spell %d, refuses is %v", name, i, refuses)
			}
		}
	}
}

// steadyLog stores a thousand records a second, in the order in which they come.
type steadyLog struct {
	*eventlog.Memory
	turn chan struct{}
}

func (l steadyLog) Append(ctx context.Context, aggregate string, last uint64, data []byte) (uint64, error) {
	l.turn <- struct{}{}
	defer func() { <-l.turn }()
	time.Sleep(time.Millisecond)
	return l.Memory.Append(ctx, aggregate, last, data)
}

func TestAnEmergencyPassesTheQueueOfAnOverload(t *testing.T) {
	c := configWith(t, "alice: {also: [emergency-private-call]}")
	synctest.Test(t, func(t *testing.T) {
		log, network := steadyLog{eventlog.NewMemory(), make(chan struct{}, 1)}, &census{starts: map[string]int{}}
		n := startOn(t, c, log, network)
		defer n.Close()
		const offered = 3000
		for i := range offered {
			offerCall(n, fmt.Sprint("call-", i), "")
			time.Sleep(time.Millisecond / 2)
			if i%500 == 499 {
				before := n.lastEmergency.Load()
				offerCall(n, fmt.Sprint("emergency-", i), "<emergency-ind>true</emergency-ind>")
				time.AfterFunc((busyMax+2)*time.Millisecond, func() {
					if n.lastEmergency.Load() == before {
						t.Errorf("the emergency after call %d is still waiting", i)
					}
				})
			}
		}
		time.Sleep(time.Second)
		synctest.Wait()
		admitted, refused := network.starts["SIP/2.0 100 Trying"], network.starts["SIP/2.0 500 Server Internal Error"]
		if admitted+refused != offered+offered/500 || admitted < offered/2 || admitted > offered/2+2*busyMax {
			t.Errorf("%d were admitted and %d refused", admitted, refused)
		}
	})
}

// survivor is the cluster of a node whose one companion is silent, and in the end is gone.
type survivor struct {
	alone
	bereaved atomic.Bool
}

func (*survivor) Self() string         { return "survivor" }
func (*survivor) Heir(string) string   { return "survivor" }
func (*survivor) Sender(string) string { return "survivor" }

func (s *survivor) Standing(member string) cluster.Standing {
	if member != s.Self() && s.bereaved.Load() {
		return cluster.Gone
	}
	return cluster.Serving
}

func (*survivor) Ask(string, []byte) ([]byte, error) {
	time.Sleep(tolerance)
	return nil, context.DeadlineExceeded
}

func TestTheLossOfANodeIsNoOverload(t *testing.T) {
	c := configWith(t, "")
	synctest.Test(t, func(t *testing.T) {
		const orphans = 2500 // They take longer to claim than any one grace lasts.
		log, network := steadyLog{eventlog.NewMemory(), make(chan struct{}, 1)}, &census{starts: map[string]int{}}
		lost := startOn(t, c, log.Memory, network)
		for i := range orphans {
			offerCall(lost, fmt.Sprint("orphan-", i), "")
			synctest.Wait()
		}
		lost.Close()

		members := new(survivor)
		n := New(Options{
			Name: "n", Roster: roster.New(c), Log: log, Views: new(views.Views), Logger: slog.New(failOnLog{t: t}),
			CatchUp: func(context.Context) error { return nil }, Cluster: members,
		})
		for e, unread := range log.Read(t.Context(), eventlog.Query{}) {
			r, err := events.Decode(e.Data)
			if err := errors.Join(unread, err); err != nil {
				t.Fatal(err)
			}
			n.Observe(e.Sequence, r)
		}
		n.Start(network)
		defer n.Close()

		const offered = 400
		for i := range offered {
			switch {
			case i < 2*busyMax: // Each waits for its owner, while emergencies and the like go on being stored.
				offerCall(n, fmt.Sprint("orphan-", i), "")
			case i == 90:
				members.bereaved.Store(true)
				n.Pulse(true)
			}
			n.noteProgress()
			offerCall(n, fmt.Sprint("new-", i), "")
			time.Sleep(10 * time.Millisecond)
		}
		time.Sleep(time.Second)
		synctest.Wait()
		if stored, _ := log.End(t.Context()); stored != 2*orphans+offered {
			t.Errorf("%d records are stored, and these messages were sent: %v", stored, network.starts)
		}
	})
}
