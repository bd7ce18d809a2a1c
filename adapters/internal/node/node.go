// Package node runs the aggregates. It is the one place that knows the order of
// a step: gather the facts, decide, store, and only then send.
package node

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt/mcptt/adapters/internal/auth"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/media"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// closeGrace is how long steps under way may take to finish when the node stops.
const closeGrace = 2 * time.Second

// Network carries SIP messages.
type Network interface {
	// Send never blocks. It calls failed, if not nil, later and at most once.
	Send(to events.Hop, data []byte, failed func(error))

	// HopsTo returns at least one way to a URI, or an error. It may wait for DNS.
	HopsTo(uri string) ([]events.Hop, error)
	Shun(server events.Hop)

	// Behind reports whether input is queuing up unread.
	Behind() bool
}

// Options are what a node is made of. Cluster, World and Metrics may be nil.
type Options struct {
	Name    string
	Roster  *roster.Roster // The node keeps it up with the log.
	Log     eventlog.Log
	Views   *views.Views
	CatchUp func(context.Context) error // Waits until Views and [Node.Observe] have had all that is stored.

	NonceKey []byte // The same on every node, and secret.

	Relay    *media.Relay // Nil for signalling only.
	Cluster  Cluster
	Patience time.Duration // How long after the log was last available new requests still wait for it.

	World   World
	Logger  *slog.Logger
	Metrics *Metrics
}

// Node runs the aggregates of one process.
type Node struct {
	Options
	self      string // This member of the cluster; empty on a node that is alone.
	network   Network
	directory directory
	load      *load
	allowance allowance
	fresh     fresh
	noted     sync.Map // The head of each of the few aggregates that [Node.Note] is used for.
	digests   *auth.Digests
	tokens    atomic.Pointer[auth.Tokens]
	changing  sync.Mutex // Held while the users are being changed.

	// The sequences of the last records that changed an emergency, a location, and how a user is reached.
	lastEmergency, lastLocation, lastBinding atomic.Uint64

	format      atomic.Int64  // The log's active format version, or zero.
	journalled  atomic.Int64  // Records of floors that wait for the log.
	epoch       atomic.Uint64 // Counts changes in the cluster.
	unableSince atomic.Int64  // Since when no step can be taken, in Unix nanoseconds, or zero.

	observing   sync.Mutex // Guards these three and, while recovering, every actor.
	recovering  bool
	recoveryErr error
	exclusion   exclusion

	ctx     context.Context // Ends when steps under way must give up.
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex        // Guards what follows, and every actor's mailbox.
	actors  map[string]*actor // The live calls, and every user who has a record.
	strays  *actor
	backlog int // The weight of all mailboxes.
	busy    int // The actors that are running.
	doorway doorway
	owned   int // The calls of ours that need an owner.
	closed  bool

	inReception int
}

// New returns a node that does nothing but [Node.Observe] until it is started.
func New(o Options) *Node {
	if o.World == nil {
		o.World = new(realWorld)
	}
	if o.Cluster == nil {
		o.Cluster = alone{}
	}
	if o.Metrics == nil {
		o.Metrics = NewMetrics(prometheus.NewRegistry())
	}
	n := &Node{
		Options: o, self: o.Cluster.Self(), actors: map[string]*actor{}, recovering: true,
		load: newLoad(o.Metrics.calls), digests: auth.NewDigests(o.NonceKey),
		exclusion: exclusion{calls: map[string]map[events.LegID]string{}, listenings: map[string]string{}},
	}
	n.Log = guardedLog{o.Log, n}
	n.directory = directory{roster: o.Roster, views: o.Views, now: n.now}
	n.tokens.Store(auth.NewTokens(o.Roster.Config().Tokens, o.Logger))
	n.strays = &actor{node: n, name: StraysPrefix + o.Name, state: Strays{}}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	return n
}

// Close stops the node. Its calls stay in the log, for another node or the next start to carry on with.
func (n *Node) Close() {
	n.mu.Lock()
	n.closed = true
	n.mu.Unlock()
	defer time.AfterFunc(closeGrace, n.cancel).Stop()
	n.running.Wait()
	for n.journalled.Load() > 0 && n.ctx.Err() == nil {
		time.Sleep(logRetry)
	}
	n.cancel()
	if own, is := n.World.(*realWorld); is {
		own.close()
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	for _, a := range n.actors {
		a.disarm()
		a.closeBridge()
	}
	n.strays.disarm()
}

// Receive takes one message from the network, and reports whether its sender is known. It never waits for the log.
func (n *Node) Receive(data []byte, source events.Hop) (vouched bool) {
	defer n.survive("reading a message from " + source.Remote)
	if source.Stream() {
		source.Holder = n.self
	}
	input, kept := sipmsg.Read(data, source)
	if input == nil {
		n.Metrics.keepAlives.Inc()
		return false
	}
	n.Metrics.received.Inc()
	d := delivery{input: input, bytes: kept, weight: weightOf(len(data))}
	n.vouch(&d, data, source)

	in, _ := input.(events.RequestReceived)
	switch name, opens := aggregates.Route(d.input); {
	case forUser(input):
		n.receiveForUser(d, data)
	case name == "", in.Request.Method == events.MethodRefer && n.unproved(d):
		n.admit("", d)
	case n.post(name, d):
	case opens:
		n.admit(name, d)
	case !n.clustered() || !n.await(name, d):
		n.admit("", d)
	}
	return d.trusted
}

// Release ends a call in an operator's name, and returns the record of that. It
// returns nil if the call had ended. If ctx ends first, the release still stands.
func (n *Node) Release(ctx context.Context, aggregate, operator string) (*events.Record, error) {
	done := make(chan result, 1)
	order := delivery{input: events.ReleaseRequested{Operator: operator}, trusted: true, done: func(r result) { done <- r }}
	if !n.post(aggregate, order) {
		return nil, nil
	}
	select {
	case r := <-done:
		if errors.Is(r.err, errNotMine) {
			return nil, nil
		}
		return r.record, r.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// now is the time as a record keeps it.
func (n *Node) now() time.Time { return n.World.Now().UTC().Truncate(time.Microsecond) }

// survive is deferred wherever input from the network is at work: a fault in
// handling one message must not end every call.
func (n *Node) survive(doing string) {
	if fault := recover(); fault != nil {
		n.fault(doing, panicked(fault))
	}
}

func (n *Node) fault(doing string, err error) {
	n.Metrics.faults.Inc()
	n.Logger.Error("internal fault", "doing", doing, "error", err)
}
