package node

import (
	"container/heap"
	"context"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/events"
)

const nodeAddress = "127.0.0.1:5060"

var dawn = time.Date(2026, 3, 1, 14, 0, 0, 0, time.UTC)

// world runs real nodes on one goroutine, with a clock, a network and a
// random source of its own, so that a seed decides everything.
type world struct {
	t      testing.TB
	config *config.Config
	random *rand.ChaCha8
	audit  *audit

	now    time.Time
	agenda agenda
	serial int

	log       *eventlog.Memory
	logDown   bool
	format1   bool                 // Nobody activates format 2, as during an upgrade.
	names     []string             // Of the nodes. With more than one, they are a cluster.
	processes []*process           // Every life of every node, dead ones too.
	lag       func() time.Duration // Before a record reaches one node's projections.

	mediaPorts int // Of each node. Zero is signalling only.
	sockets    map[netip.AddrPort]*socket
	onMedia    func(data []byte, from, to netip.AddrPort)

	tcpFirst    bool                     // A contact that names no transport is tried over TCP.
	unreachable func(to events.Hop) bool // Nil if everyone can be reached.

	onSend   func(from *process, to events.Hop, data []byte)
	onRecord func(*events.Record)
	onPoint  func(p *process, point string) // Before and after each append, and after each send: where a crash can fall.
}

func newWorld(t testing.TB, c *config.Config, seed uint64) *world {
	var key [32]byte
	for i := range 8 {
		key[i] = byte(seed >> (8 * i))
	}
	w := &world{t: t, config: c, random: rand.NewChaCha8(key), now: dawn, log: eventlog.NewMemory(), sockets: map[netip.AddrPort]*socket{}}
	w.audit = newAudit(t)
	w.onSend, w.onRecord, w.onPoint = func(*process, events.Hop, []byte) {}, func(*events.Record) {}, func(*process, string) {}
	w.names, w.lag = []string{"node1"}, func() time.Duration { return 0 }
	return w
}

// running returns the processes that are neither dead nor paused.
func (w *world) running() (running []*process) {
	for _, p := range w.processes {
		if !p.dead && !p.paused {
			running = append(running, p)
		}
	}
	return running
}

func (w *world) setLogDown(down bool) {
	w.logDown = down
	for _, p := range w.running() {
		p.node.Pulse(false)
	}
}

func (w *world) compare() {
	for _, p := range w.running() {
		w.audit.replayEqualsLive(p.node)
	}
	w.audit.changed = nil
}

func (w *world) after(d time.Duration, f func()) *appointment {
	w.serial++
	a := &appointment{at: w.now.Add(d), serial: w.serial, do: f}
	heap.Push(&w.agenda, a)
	return a
}

func (w *world) wait(d time.Duration) {
	end := w.now.Add(d)
	for len(w.agenda) > 0 && !w.agenda[0].at.After(end) {
		if a := heap.Pop(&w.agenda).(*appointment); a.do != nil {
			w.now = a.at
			a.do()
		}
	}
	w.now = end
}

// finish lets every timer run out, and checks that nothing is left over.
func (w *world) finish() {
	w.wait(48 * time.Hour)
	if len(w.agenda) > 0 {
		w.t.Errorf("left over: %d timers", len(w.agenda))
	}
	for _, p := range w.running() {
		n, l := p.node, p.node.load
		watches := l.allWatches() // One that never expires stands.
		if n.owned > len(watches) || n.backlog+n.busy+l.calls+l.secret+len(l.counted)+len(l.engaged)+len(l.listenings)+len(n.strays.wire.heard)+
			len(l.sessions)+int(n.journalled.Load())+len(n.exclusion.calls)+len(n.exclusion.listenings) != 0 {
			w.t.Errorf("left over on %s: a backlog of %d, %d owned, %d strays, a load of %+v", n.Name, n.backlog, n.owned, len(n.strays.wire.heard), l)
		}
		if n.Relay != nil && p.portsInUse() > 0 {
			w.t.Errorf("left over on %s: media ports", n.Name)
		}
		for name, a := range n.actors {
			if a.call != nil && !slices.Contains(watches, name) || a.wire.heard != nil {
				w.t.Errorf("left over on %s: %s", n.Name, name)
			}
		}
		w.audit.viewsEqualRebuilt(p.currentViews())
	}
	w.audit.finished()
}

type appointment struct {
	at     time.Time
	serial int
	do     func()
}

type agenda []*appointment

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(x any)   { *a = append(*a, x.(*appointment)) }

func (a agenda) Less(i, j int) bool {
	return a[i].at.Before(a[j].at) || a[i].at.Equal(a[j].at) && a[i].serial < a[j].serial
}

func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

// failOnLog fails the test on whatever the node logs, since it logs only faults.
type failOnLog struct {
	slog.Handler
	t testing.TB
}

func (failOnLog) Enabled(context.Context, slog.Level) bool { return true }

func (h failOnLog) Handle(_ context.Context, r slog.Record) error {
	text := r.Message
	r.Attrs(func(a slog.Attr) bool { text += " " + a.String(); return true })
	h.t.Error(text)
	return nil
}
