package node

import (
	"container/heap"
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/events"
)

const nodeAddress = "127.0.0.1:5060"

var dawn = time.Date(2026, 3, 1, 14, 0, 0, 0, time.UTC)

// world runs the real node on one goroutine, with a clock, a network and a
// random source of its own, so that a seed decides everything.
type world struct {
	t      testing.TB
	config *config.Config
	random *rand.ChaCha8
	audit  *audit

	now    time.Time
	agenda agenda
	serial int

	log     *eventlog.Memory
	logDown bool
	process *process // Nil while the node is down.

	tcpFirst    bool                     // A contact that names no transport is tried over TCP.
	unreachable func(to events.Hop) bool // Nil if everyone can be reached.

	onSend   func(to events.Hop, data []byte)
	onRecord func(*events.Record)
	onPoint  func(point string) // Before and after each append, and after each send: where a crash can fall.
}

func newWorld(t testing.TB, c *config.Config, seed uint64) *world {
	var key [32]byte
	for i := range 8 {
		key[i] = byte(seed >> (8 * i))
	}
	w := &world{t: t, config: c, random: rand.NewChaCha8(key), now: dawn, log: eventlog.NewMemory()}
	w.audit = newAudit(t)
	w.onSend, w.onRecord, w.onPoint = func(events.Hop, []byte) {}, func(*events.Record) {}, func(string) {}
	return w
}

func (w *world) start() {
	p := &process{world: w, views: new(views.Views)}
	w.process = p
	n, err := Start(context.Background(), Options{
		Name: "node1", Config: w.config, Log: processLog{w.log, p}, Network: p, World: p, Views: p.views, CatchUp: p.catchUp,
		Logger: slog.New(failOnLog{t: w.t}),
	})
	if err != nil {
		w.t.Fatal(err)
	}
	p.node = n
}

// crash is kill -9: whatever the process still does reaches neither the log nor the network.
func (w *world) crash() { w.process = nil }

// receive delivers a message to the node, if it is up.
func (w *world) receive(data []byte, source events.Hop) {
	if p := w.process; p != nil {
		p.node.Receive(data, source)
		w.compare()
	}
}

func (w *world) compare() {
	if w.process != nil {
		w.audit.replayEqualsLive(w.process.node)
	}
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
	n := w.process.node
	if l := n.load; len(w.agenda)+n.backlog+l.calls+l.secret+len(l.counted)+len(l.engaged)+len(l.listenings)+len(n.strays.wire.heard) != 0 {
		w.t.Errorf("left over: %d timers, a backlog of %d, %d strays, a load of %+v", len(w.agenda), n.backlog, len(n.strays.wire.heard), l)
	}
	for name, a := range n.actors {
		if a.call != nil || a.wire.heard != nil {
			w.t.Errorf("left over: %s", name)
		}
	}
	w.audit.viewsEqualRebuilt(w.views())
	w.audit.finished()
}

// process is one life of the node: its World and its Network.
type process struct {
	world *world
	node  *Node
	views *views.Views
}

// catchUp is the projector. It runs only when it is waited for, so the views lag as far as they can.
func (p *process) catchUp(ctx context.Context) error {
	for entry, err := range p.world.log.Read(ctx, eventlog.Query{After: p.views.Position()}) {
		if err != nil {
			return err
		}
		p.views.Project(entry.Sequence, p.world.audit.records[entry.Sequence-1])
	}
	return nil
}

func (w *world) views() *views.Views {
	if err := w.process.catchUp(context.Background()); err != nil {
		w.t.Fatal(err)
	}
	return w.process.views
}

func (p *process) alive() bool { return p.world.process == p }

func (p *process) reach(point string) bool {
	if p.alive() {
		p.world.onPoint(point)
	}
	return p.alive()
}

func (p *process) Now() time.Time             { return p.world.now }
func (p *process) Go(f func())                { f() }
func (p *process) Read(b []byte) (int, error) { return p.world.random.Read(b) }

func (p *process) After(d time.Duration, f func()) func() bool {
	a := p.world.after(d, func() {
		if p.alive() {
			f()
			p.world.compare()
		}
	})
	return func() bool { a.do = nil; return true }
}

func (p *process) Send(to events.Hop, data []byte, failed func(error)) {
	w := p.world
	if !p.alive() {
		return
	}
	w.audit.sent(data)
	if w.unreachable == nil || !w.unreachable(to) {
		w.onSend(to, data)
	} else if failed != nil {
		p.After(0, func() { failed(errors.New("connection refused")) })
	}
	p.reach("sent")
}

func (p *process) HopTo(contact string) (events.Hop, error) {
	uri, err := sipuri.Parse(contact)
	hop := events.Hop{Transport: events.UDP, Local: nodeAddress}
	_, hop.Remote, _ = strings.Cut(strings.Split(contact, ";")[0], "@")
	if transport, named := uri.Param("transport"); named {
		hop.Transport = transport
	} else if p.world.tcpFirst {
		hop.Transport, hop.OrUDP = events.TCP, true
	}
	return hop, err
}

// processLog is the log as a process sees it.
type processLog struct {
	*eventlog.Memory
	process *process
}

func (l processLog) Healthy() error {
	if l.process.world.logDown {
		return eventlog.ErrUnavailable
	}
	return nil
}

func (l processLog) Append(ctx context.Context, aggregate string, last uint64, data []byte) (uint64, error) {
	p := l.process
	if !p.reach("decided") || p.world.logDown {
		return 0, eventlog.ErrUnavailable
	}
	sequence, err := l.Memory.Append(ctx, aggregate, last, data)
	if err == nil {
		p.world.onRecord(p.world.audit.stored(data))
		p.reach("stored")
	}
	return sequence, err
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
