package service

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/cluster"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/node"
	"github.com/mcptt/mcptt/events"
)

const (
	embeddedNodes = 3

	formatPoll = 100 * time.Millisecond

	// activationWait bounds one attempt, so that none goes ahead on an old view of the members.
	activationWait = 2 * time.Second
)

// formatGate decides when the log's format 2 is activated: see docs/upgrade.md.
type formatGate struct {
	calls    *node.Node
	member   *member // Nil for a node on its own.
	external bool    // The log is in --nats, so nobody but the operator knows how many nodes there are.
}

func newFormatGate(o Options, calls *node.Node, m *member) *formatGate {
	return &formatGate{calls: calls, member: m, external: o.NATS != ""}
}

func (g *formatGate) active() bool { return g.calls.Format() >= events.Format2 }

func (g *formatGate) activate(ctx context.Context, by events.Input) error {
	ctx, cancel := context.WithTimeout(ctx, activationWait)
	defer cancel()
	return g.calls.ActivateFormat(ctx, by)
}

// openAtStart activates the format for a node on its own, and for a new log. It must run before the node stores anything else.
func (g *formatGate) openAtStart(ctx context.Context) error {
	if g.active() {
		return nil
	}
	if g.member == nil {
		// A node with a full disk must still start. Then watch tries again.
		if err := g.activate(ctx, events.Upkeep{}); err != nil {
			g.calls.Logger.Warn("format 2 cannot be activated yet", "reason", err)
		}
		return ctx.Err()
	}
	for {
		err := g.openIfNew(ctx)
		if err == nil {
			return nil
		}
		if passing := errors.Is(err, eventlog.ErrUnavailable) || errors.Is(err, context.DeadlineExceeded); !passing || ctx.Err() != nil {
			return fmt.Errorf("activating format 2: %w", err)
		}
		time.Sleep(formatPoll)
	}
}

// openIfNew lets the first record settle what a shared log is. A node of release 1.0 stores its users before it serves,
// so in an empty log no such node has served. One that is starting at this moment stops at the activation record.
func (g *formatGate) openIfNew(ctx context.Context) error {
	end, err := g.calls.Log.End(ctx)
	switch {
	case err != nil:
		return err
	case end == 0:
		return g.activate(ctx, events.Upkeep{})
	}
	return g.calls.CatchUp(ctx) // Another node may have activated it just now.
}

// watch activates the format when it is due, and logs how things stand, until stop is called.
func (g *formatGate) watch() (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	var work sync.WaitGroup
	work.Go(func() {
		if !g.active() {
			g.calls.Logger.Warn("the log is in format 1, so some features are off", "until", g.waitsFor())
		}
		for ; !g.active(); time.Sleep(formatPoll) {
			if ctx.Err() != nil {
				return
			}
			if g.due() {
				_ = g.activate(ctx, events.Upkeep{}) // It fails while the log takes no records, which the node reports.
			}
		}
		g.calls.Logger.Info("the log is in format 2, which release 1.0 cannot run on")
	})
	return func() error { cancel(); work.Wait(); return nil }
}

func (g *formatGate) waitsFor() string {
	switch {
	case g.member == nil:
		return "the log takes records again"
	case g.external:
		return "you have upgraded every node, and then run: mcptt activate"
	}
	return "all three nodes are upgraded and running: upgrade the others, one at a time"
}

// due reports whether the node may activate the format by itself.
func (g *formatGate) due() bool {
	return g.member == nil || (!g.external && allUpgraded(g.member.cluster.Members()))
}

// allUpgraded reports whether every node of an embedded cluster is heard, and supports format 2. It counts
// names, since a node that has just restarted is heard twice. A node that is leaving may come back as release 1.0.
func allUpgraded(members []cluster.Member) bool {
	names := map[string]bool{}
	for _, m := range members {
		if m.Supports() < events.Format2 || m.Leaving {
			return false
		}
		names[m.Node] = true
	}
	return len(names) >= embeddedNodes
}
