package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt/mcptt/adapters/internal/cluster"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/events"
)

// As in the cluster package.
const silence, lease = 700 * time.Millisecond, 500 * time.Millisecond

// process is one life of a node: its World, its Network, its Cluster and its projector.
type process struct {
	world *world
	id    string
	node  *Node
	views *views.Views

	registry *prometheus.Registry // Its relay's.

	dead, paused, leaving, unsendable bool
	lapsed, projecting                bool
	silentSince                       time.Time
	putOff                            []func() // What came due while it was paused.
}

// activateFormat gives an empty log the first record that a service would.
func (w *world) activateFormat() {
	r := events.Record{
		Time: w.now, Node: w.names[0], Aggregate: FormatAggregate, Number: 1,
		Input: events.Upkeep{}, Events: []events.Event{events.FormatActivated{Version: events.Format2}},
	}
	data, err := r.Encode()
	if err == nil {
		_, err = w.log.Append(context.Background(), r.Aggregate, 0, data)
	}
	if err != nil {
		w.t.Fatal(err)
	}
	w.audit.stored(data)
}

func (w *world) start(name string) {
	if !w.format1 && len(w.audit.records) == 0 {
		w.activateFormat()
	}
	p := &process{world: w, id: fmt.Sprint(name, len(w.processes)), views: new(views.Views)}
	o := Options{
		Name: name, Roster: roster.New(w.config), Log: processLog{w.log, p}, World: p, Views: p.views, CatchUp: p.catchUp,
		Logger: slog.New(failOnLog{t: w.t}), Relay: p.newRelay(name),
	}
	if len(w.names) > 1 {
		o.Cluster, o.Patience = p, 2500*time.Millisecond
	}
	p.node = New(o)
	if err := p.node.Recover(context.Background()); err != nil {
		w.t.Fatal(err)
	}
	w.processes = append(w.processes, p)
	p.node.Start(p)
	w.pulse()
}

// crash is kill -9: whatever the process still does reaches neither the log nor the network.
func (p *process) crash() {
	if !p.dead {
		p.dead = true
		p.fallSilent()
	}
}

func (p *process) pause() {
	p.paused = true
	p.fallSilent()
}

func (p *process) fallSilent() {
	p.silentSince = p.world.now
	p.world.after(silence, p.world.pulse)
}

// resume lets a paused process run on. Its timers fire before it has heard from anyone.
func (p *process) resume() {
	p.paused, p.lapsed = false, p.world.now.Sub(p.silentSince) >= lease
	for _, f := range p.putOff {
		p.After(0, f)
	}
	p.putOff = nil
	p.After(100*time.Millisecond, func() {
		_ = p.catchUp(context.Background())
		p.lapsed = false
		p.world.pulse()
	})
}

func (p *process) leave() {
	p.leaving = true
	p.world.pulse()
}

func (w *world) pulse() {
	if len(w.names) > 1 {
		for _, p := range w.running() {
			p.After(0, func() { p.node.Pulse(true) })
		}
	}
}

func (p *process) receive(data []byte, source events.Hop) {
	if !p.dead && !p.paused {
		p.node.Pulse(false)
		p.node.Receive(data, source)
		p.world.compare()
	}
}

func (p *process) reach(point string) bool {
	if !p.dead {
		p.world.onPoint(p, point)
	}
	return !p.dead
}

// catchUp is the projector. For a node on its own it runs only when it is waited for, so the views lag as far as they can.
// Aliases follow the projections, so where there are any it runs after each record.
func (p *process) catchUp(context.Context) error {
	if p.projecting { // A step that a record set off is running on the projector's stack.
		return errors.New("the projector is busy")
	}
	p.projecting = true
	defer func() { p.projecting = false }()
	for records := &p.world.audit.records; p.views.Position() < uint64(len(*records)); {
		sequence := p.views.Position() + 1
		p.views.Project(sequence, (*records)[sequence-1])
		p.node.Observe(sequence, (*records)[sequence-1])
	}
	return nil
}

func (p *process) currentViews() *views.Views {
	if err := p.catchUp(context.Background()); err != nil {
		p.world.t.Fatal(err)
	}
	return p.views
}

func (p *process) Now() time.Time             { return p.world.now }
func (p *process) Read(b []byte) (int, error) { return p.world.random.Read(b) }

func (p *process) Go(f func()) {
	if p.projecting {
		p.After(0, f)
	} else {
		f()
	}
}

func (p *process) After(d time.Duration, f func()) func() bool {
	a := p.world.after(d, func() {
		switch {
		case p.dead:
		case p.paused:
			p.putOff = append(p.putOff, f)
		default:
			f()
			p.world.compare()
		}
	})
	return func() bool { a.do = nil; return true }
}

func (p *process) Send(to events.Hop, data []byte, failed func(error)) {
	w := p.world
	if p.dead {
		return
	}
	if w.audit.sent(data); (p.lapsed || p.unsendable) && w.audit.messages[string(data)] {
		w.t.Errorf("%s has no lease or no address, and sent:\n%s", p.id, data)
	}
	if w.unreachable == nil || !w.unreachable(to) {
		w.onSend(p, to, data)
	} else if failed != nil {
		p.After(0, func() { failed(errors.New("connection refused")) })
	}
	p.reach("sent")
}

func (*process) Shun(events.Hop) {}
func (*process) Behind() bool    { return false }

// HopsTo knows one domain, example.org, whose servers are core and spare.
func (p *process) HopsTo(contact string) ([]events.Hop, error) {
	uri, err := sipuri.Parse(contact)
	hop := events.Hop{Transport: events.UDP, Local: nodeAddress}
	switch hop.Remote = uri.Server(events.UDP); hop.Remote {
	case "example.org":
		spare := hop
		hop.Remote, spare.Remote = addresses["core"], addresses["spare"]
		return []events.Hop{hop, spare}, nil
	case uri.Host:
		return nil, errors.New("no such name")
	}
	if transport, named := uri.Param("transport"); named {
		hop.Transport = transport
	} else if p.world.tcpFirst {
		hop.Transport, hop.OrUDP = events.TCP, true
	}
	return []events.Hop{hop}, err
}

func (p *process) Self() string { return p.id }
func (p *process) Leased() bool { return !p.lapsed }

// heard returns the members that are not yet known to be gone.
func (w *world) heard() []*process {
	return slices.DeleteFunc(slices.Clone(w.processes), func(p *process) bool {
		return (p.dead || p.paused) && w.now.Sub(p.silentSince) >= silence
	})
}

func (w *world) member(id string) *process {
	for _, p := range w.heard() {
		if p.id == id {
			return p
		}
	}
	return nil
}

func (p *process) Standing(id string) cluster.Standing {
	switch other := p.world.member(id); {
	case other == nil:
		return cluster.Gone
	case other.leaving:
		return cluster.Leaving
	}
	return cluster.Serving
}

func (p *process) Heir(aggregate string) string {
	heirs := slices.DeleteFunc(p.world.heard(), func(p *process) bool { return p.leaving })
	if len(heirs) == 0 {
		return ""
	}
	return heirs[int(aggregate[len(aggregate)-1])%len(heirs)].id
}

func (p *process) Sender(holder string) string {
	for _, other := range append([]*process{p.world.member(holder), p}, p.world.heard()...) {
		if other != nil && !other.unsendable {
			return other.id
		}
	}
	return ""
}

// Ask gets no answer unless it comes at once, though the mail may still take effect.
func (p *process) Ask(id string, mail []byte) (answer []byte, err error) {
	if other := p.world.member(id); !p.dead && other != nil && !other.dead && !other.paused {
		other.node.Accept(mail, func(reply []byte) {
			if !other.dead {
				answer = reply
			}
		})
	}
	if answer == nil {
		return nil, errors.New("timeout")
	}
	return answer, nil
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
	p, w := l.process, l.process.world
	if !p.reach("decided") || w.logDown {
		return 0, eventlog.ErrUnavailable
	}
	sequence, err := l.Memory.Append(ctx, aggregate, last, data)
	if err != nil {
		return 0, err
	}
	record := w.audit.stored(data)
	w.audit.reconsidersAlike(record, p.node.Roster)
	w.onRecord(record)
	for _, other := range w.processes {
		if (len(w.names) > 1 || len(w.config.Aliases) > 0) && !other.dead {
			other.After(w.lag(), func() { _ = other.catchUp(ctx) })
		}
	}
	p.reach("stored")
	return sequence, nil
}
