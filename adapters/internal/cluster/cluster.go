// Package cluster tells a node which others are alive, and carries messages between
// them, over core NATS. It agrees on nothing: who owns a call is settled by the log.
package cluster

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	beatSubject = "mcptt.cluster.beat"
	mailPrefix  = "mcptt.cluster.to."

	// askTimeout is short, so that a message for a node that has just died soon goes to its heir. Asking again is harmless.
	askTimeout = 300 * time.Millisecond
)

// Options are what a member is made of.
type Options struct {
	Conn   *nats.Conn
	Node   string
	Format int // The newest format of the log that the node can fold.
	Logger *slog.Logger

	// MayBeAlone lets a member that hears no other hold a lease on the log's word.
	// It is for an external NATS, whose quorum does not depend on ours.
	MayBeAlone bool
}

// Node is what the cluster needs of its node.
type Node struct {
	Accept   func(mail []byte, reply func([]byte)) // Takes mail without blocking. It may reply once, later.
	Pulse    func(changed bool)                    // Called with each beat, and told whether the members or the lease have changed.
	CatchUp  func(context.Context) error           // Waits until the node has been given every record that is stored.
	Sendable func() bool                           // Whether the node can send from the SIP address.
	Stuck    func() bool
	Revision func() string // Of its configuration.
	Format   func() int    // The log's active format.
}

// Cluster is one node's membership.
type Cluster struct {
	Options
	id    string
	began time.Time

	stop    context.CancelFunc
	workers sync.WaitGroup

	mu     sync.RWMutex
	roster *roster
}

// New returns a member with an id that no other life of any node has. It is unheard of until [Cluster.Join].
func New(o Options) *Cluster {
	id := rand.Text()[:12]
	return &Cluster{Options: o, id: id, began: time.Now(), roster: newRoster(Member{ID: id, Node: o.Node, Format: o.Format})}
}

func (c *Cluster) now() time.Duration { return time.Since(c.began) }

// Deserted listens for as long as a member may be silent, and reports whether it has heard none.
// It is for a node that has not joined.
func (c *Cluster) Deserted() (bool, error) {
	beats, err := c.Conn.SubscribeSync(beatSubject)
	if err != nil {
		return false, err
	}
	defer func() { _ = beats.Unsubscribe() }() // It fails only if the connection is closed.
	if err := c.Conn.FlushTimeout(silence); err != nil {
		return false, err
	}
	if _, err = beats.NextMsg(silence); !errors.Is(err, nats.ErrTimeout) {
		return false, err
	}
	return true, c.Conn.FlushTimeout(silence) // The silence says nothing if the connection is lost.
}

// Join starts to beat and to listen.
func (c *Cluster) Join(n Node) error {
	if _, err := c.Conn.Subscribe(beatSubject, c.hear); err != nil {
		return err
	}
	if _, err := c.Conn.Subscribe(mailPrefix+c.id, func(m *nats.Msg) {
		n.Accept(m.Data, func(answer []byte) { _ = m.Respond(answer) }) // An asker who gets no answer asks again.
	}); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.Background())
	c.stop = stop
	c.revise(n)
	c.workers.Go(func() { every(ctx, func() { c.revise(n); c.beat(n.Sendable(), n.Stuck(), false) }) })
	var known outline
	c.workers.Go(func() { every(ctx, func() { known = c.watch(n, known) }) })
	c.workers.Go(func() { every(ctx, func() { c.renew(ctx, n) }) })
	return nil
}

// every has a goroutine for each task, so that none that is slow can hold up the beats.
func every(ctx context.Context, task func()) {
	ticker := time.NewTicker(beatInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		task()
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}

func (c *Cluster) revise(n Node) {
	revision, format := n.Revision(), n.Format()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.roster.self.Config, c.roster.format = revision, format
}

func (c *Cluster) beat(sendable, stuck, last bool) {
	c.mu.Lock()
	c.roster.self.Sendable, c.roster.self.Stuck = sendable, stuck
	b := c.roster.beat(c.now())
	c.mu.Unlock()
	b.Last = last
	if data, err := json.Marshal(b); err == nil {
		_ = c.Conn.Publish(beatSubject, data) // A beat that is lost is what the others look for.
	}
}

func (c *Cluster) hear(m *nats.Msg) {
	var b beat
	if json.Unmarshal(m.Data, &b) == nil && b.ID != "" {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.roster.hear(b, c.now())
	}
}

func (c *Cluster) watch(n Node, before outline) outline {
	c.mu.Lock()
	c.roster.forget(c.now())
	now := c.roster.outline(c.now())
	c.mu.Unlock()
	n.Pulse(!now.equal(before))

	for _, m := range now.members {
		if m.ID == c.id || slices.ContainsFunc(before.members, m.is) {
			continue
		}
		if c.Logger.Info("a node is here", "node", m.Node); m.Config != n.Revision() {
			c.Logger.Warn("the configurations differ", "node", m.Node, "theirs", m.Config, "ours", n.Revision())
		}
	}
	for _, m := range before.members {
		switch i := slices.IndexFunc(now.members, m.is); {
		case i < 0:
			c.Logger.Warn("a node is gone", "node", m.Node)
		case now.members[i].Stuck && !m.Stuck:
			c.Logger.Warn("a node cannot store steps, and refuses new calls", "node", m.Node)
		case !now.members[i].Stuck && m.Stuck:
			c.Logger.Info("a node stores steps again", "node", m.Node)
		}
	}
	return now
}

func (m Member) is(other Member) bool { return m.ID == other.ID }

// renew gets a lease that no other member's beats are keeping up.
func (c *Cluster) renew(ctx context.Context, n Node) {
	c.mu.RLock()
	began := c.now()
	leased, heard := c.roster.leased(began), c.roster.heardLately(began)
	alone := c.MayBeAlone && c.roster.alone(began)
	c.mu.RUnlock()
	if !alone && (leased || !heard) {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, lease)
	defer cancel()
	if n.CatchUp(ctx) == nil {
		c.mu.Lock()
		c.roster.renew(began, alone)
		c.mu.Unlock()
		if !leased {
			n.Pulse(true)
		}
	}
}

// Leave asks the others to take this node's calls. It reports whether any is there to do so.
func (c *Cluster) Leave() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.roster.self.Leaving = true
	return c.roster.heir("") != ""
}

// Close says goodbye, so that the others need not wait for the silence.
func (c *Cluster) Close() error {
	c.stop()
	c.workers.Wait()
	c.beat(false, false, true)
	_ = c.Conn.FlushTimeout(askTimeout) // Else they wait.
	return nil
}

func (c *Cluster) read() (done func()) {
	c.mu.RLock()
	return c.mu.RUnlock
}

// Self returns this member's id.
func (c *Cluster) Self() string { return c.id }

// Leased reports whether this member may send: no other can have taken its calls unknown to it.
func (c *Cluster) Leased() bool {
	defer c.read()()
	return c.roster.leased(c.now())
}

// Standing returns how a member stands.
func (c *Cluster) Standing(id string) Standing {
	defer c.read()()
	return c.roster.standing(id)
}

// Heir returns the member that is first in line for a call, or "".
func (c *Cluster) Heir(aggregate string) string {
	defer c.read()()
	return c.roster.heir(aggregate)
}

// Sender returns the member that should send on a connection that holder has, or "" if none can.
func (c *Cluster) Sender(holder string) string {
	defer c.read()()
	return c.roster.sender(holder)
}

// Members returns this member and those that it hears, by name.
func (c *Cluster) Members() []Member {
	defer c.read()()
	return c.roster.members()
}

// Tuned reports whether this member has listened for long enough that [Cluster.Members] lacks none that is alive.
func (c *Cluster) Tuned() bool {
	defer c.read()()
	return c.roster.tuned(c.now())
}

// Lone reports whether this member has listened for longer than a silence, and has never heard another.
func (c *Cluster) Lone() bool {
	defer c.read()()
	return c.roster.lone()
}

// Ask sends mail to a member, and waits a short time for its answer.
func (c *Cluster) Ask(id string, mail []byte) ([]byte, error) {
	answer, err := c.Conn.Request(mailPrefix+id, mail, askTimeout)
	if err != nil {
		return nil, err
	}
	return answer.Data, nil
}
