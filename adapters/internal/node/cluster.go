package node

import (
	"errors"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/cluster"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// Cluster is what a node knows of the others: see [cluster.Cluster].
type Cluster interface {
	Self() string
	Leased() bool
	Standing(member string) cluster.Standing
	Heir(aggregate string) string
	Sender(holder string) string
	Ask(member string, mail []byte) ([]byte, error)
}

// alone is the cluster of a node that has its log to itself.
type alone struct{ Cluster }

func (alone) Self() string                     { return "" }
func (alone) Leased() bool                     { return true }
func (alone) Standing(string) cluster.Standing { return cluster.Serving }
func (alone) Sender(string) string             { return "" }

var (
	errNoLease = errors.Join(eventlog.ErrUnavailable, errors.New("this node is out of touch with the others"))
	errLeaving = errors.New("this node is handing its calls over")
)

func (n *Node) clustered() bool { return n.self != "" }

// able returns the reason, if any, why no step can be taken now.
func (n *Node) able() error {
	if !n.Cluster.Leased() {
		return errNoLease
	}
	return n.Log.Healthy()
}

// Ready returns nil while the node should be sent calls. That includes an election, which
// calls wait out: a balancer that saw every node fail for a second would do more harm.
func (n *Node) Ready() error {
	if err := n.able(); err != nil && (!n.Cluster.Leased() || !n.outageIsYoung()) {
		return err
	}
	if n.Cluster.Standing(n.self) != cluster.Serving {
		return errLeaving
	}
	return nil
}

// Stuck reports whether the node has been unable to take a step for longer than an election takes.
func (n *Node) Stuck() bool { return !n.outageIsYoung() }

// outageIsYoung reports whether new requests should still wait for the log, as through an election, and not get 503.
func (n *Node) outageIsYoung() bool {
	since := n.unableSince.Load()
	return n.Patience > 0 && (since == 0 || n.World.Now().Sub(time.Unix(0, since)) < n.Patience)
}

// Pulse is called several times a second. If the members or the lease have changed, every call looks at its owner again.
func (n *Node) Pulse(changed bool) {
	if n.able() == nil {
		n.unableSince.Store(0)
	} else { // Time for which the node was paused is no outage: it may be able again in a moment.
		n.unableSince.CompareAndSwap(0, n.World.Now().UnixNano())
	}
	if !changed {
		return
	}
	n.epoch.Add(1)
	n.mu.Lock()
	calls := make([]*actor, 0, len(n.actors))
	for _, a := range n.actors {
		if aggregates.IsCall(a.name) {
			calls = append(calls, a)
		}
	}
	n.mu.Unlock()
	for _, a := range inOrder(calls) {
		a.prod()
	}
}

// Idle reports whether the node owns no call that needs an owner, and has no input waiting.
func (n *Node) Idle() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.owned == 0 && n.backlog == 0
}

// overhear takes a record that another node has stored.
func (n *Node) overhear(sequence uint64, r *events.Record) {
	n.mu.Lock()
	a := n.actor(r.Aggregate)
	a.news = append(a.news, news{sequence, r})
	a.prodded = true
	a.wakeAndUnlock()
}

// news is another node's record that an actor has yet to fold.
type news struct {
	sequence uint64
	record   *events.Record
}

// foldNews keeps a call folded on every node, so that any can take it over at once.
func (a *actor) foldNews() {
	a.node.mu.Lock()
	all := a.news
	a.news = nil
	a.node.mu.Unlock()
	for _, item := range all {
		if err := a.foldRead(a.node.ctx, item.sequence, item.record); err != nil {
			a.node.Logger.Warn("a call is not folded", "aggregate", a.name, "error", err) // The next record, or a conflict, tries again.
		}
	}
	if len(all) > 0 {
		a.unreachedSince = time.Time{}
		a.recount()
	}
}

// informed reports whether the actor has folded all that the node has been told of it.
func (a *actor) informed() bool {
	a.node.mu.Lock()
	defer a.node.mu.Unlock()
	return len(a.news) == 0
}
