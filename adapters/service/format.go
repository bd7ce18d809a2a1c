package service

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/cluster"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/node"
	"github.com/mcptt/mcptt/adapters/internal/web"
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
	external bool    // The log is in --nats, so only the operator knows how many nodes there are.
	wasOpen  bool    // The log had its activation record when the node started.
}

// newFormatGate needs a node that has folded the log.
func newFormatGate(o Options, calls *node.Node, m *member) *formatGate {
	return &formatGate{calls: calls, member: m, external: o.NATS != "", wasOpen: calls.Format() >= events.Format2}
}

// current returns the log's active format.
func (g *formatGate) current() int { return max(g.calls.Format(), events.Version) }

func (g *formatGate) open() bool { return g.current() >= events.Format2 }

func (g *formatGate) activate(ctx context.Context, by events.Input) error {
	ctx, cancel := context.WithTimeout(ctx, activationWait)
	defer cancel()
	return g.calls.ActivateFormat(ctx, by)
}

// openAtStart activates the format for a node on its own, and for a new log.
// It must run before the node stores anything else.
func (g *formatGate) openAtStart(ctx context.Context) error {
	if g.open() {
		return nil
	}
	if g.member == nil {
		// A node with a full disk must still start. Then watch tries again.
		if err := g.activate(ctx, events.Upkeep{}); err != nil {
			g.calls.Logger.Warn("the activation of format 2 cannot be stored", "reason", err)
		}
		return ctx.Err()
	}
	for ; ; time.Sleep(formatPoll) {
		err := g.openIfNew(ctx)
		if err == nil {
			return nil
		}
		transient := errors.Is(err, eventlog.ErrUnavailable) || errors.Is(err, context.DeadlineExceeded)
		if !transient || ctx.Err() != nil {
			return fmt.Errorf("activating format 2: %w", errors.Join(err, ctx.Err()))
		}
	}
}

// openIfNew activates the format if the shared log is empty and no other node runs on it. Both must hold, because
// release 1.0 stores nothing before its first request. A node of that release that starts later stops at the record.
func (g *formatGate) openIfNew(ctx context.Context) error {
	end, err := g.calls.Log.End(ctx)
	if err != nil {
		return err
	}
	if end == 0 {
		deserted, err := g.member.cluster.Deserted()
		if err != nil {
			return fmt.Errorf("%w: listening for other nodes: %w", eventlog.ErrUnavailable, err)
		}
		if deserted {
			return g.activate(ctx, events.Upkeep{})
		}
	}
	return g.calls.CatchUp(ctx) // Another node may have activated the format just now.
}

// watch activates the format when that is safe, except with --nats, and logs how things stand.
func (g *formatGate) watch() (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	var work sync.WaitGroup
	if !g.open() {
		g.calls.Logger.Warn("the log is in format 1, so some features are off", "next", g.advice())
	}
	work.Go(func() {
		for ; !g.open(); time.Sleep(formatPoll) {
			if ctx.Err() != nil {
				return
			}
			if !g.external && g.obstacle() == nil {
				_ = g.activate(ctx, events.Upkeep{}) // It fails while the log takes no records, which the node reports.
			}
		}
		if !g.wasOpen {
			g.calls.Logger.Info("format 2 is active, so release 1.0 cannot run on this log")
		}
	})
	return func() error { cancel(); work.Wait(); return nil }
}

func (g *formatGate) advice() string {
	switch {
	case g.member == nil:
		return "format 2 is activated as soon as the log takes records"
	case g.external:
		return "upgrade every node, and then run: mcptt activate-format"
	}
	return "upgrade the other nodes, one at a time: format 2 is activated when all three run this release"
}

// command activates the format in an operator's name, unless a node of release 1.0 may be left.
func (g *formatGate) command(ctx context.Context, operator string) error {
	// A node that has just started has not yet heard the others.
	for g.member != nil && !g.open() && !g.member.cluster.Tuned() {
		if time.Sleep(formatPoll); ctx.Err() != nil {
			return errors.New("this node cannot tell which nodes are running")
		}
	}
	if g.open() {
		return nil
	}
	if err := g.obstacle(); err != nil {
		return fmt.Errorf("%w: %w", web.ErrNotUpgraded, err)
	}
	return g.activate(ctx, events.OperatorActed{Operator: operator})
}

// obstacle returns the reason, if there is any, to think that a node of release 1.0 is left.
func (g *formatGate) obstacle() error {
	switch {
	case g.member == nil:
		return nil
	case g.external:
		return allUpgraded(g.member.cluster.Members(), 1)
	}
	return allUpgraded(g.member.cluster.Members(), embeddedNodes)
}

// allUpgraded returns nil if enough nodes are heard, and all of them support format 2. It counts names, since
// a node that has just restarted is heard twice. A node that is stopping may come back as release 1.0.
func allUpgraded(members []cluster.Member, enough int) error {
	var names, old []string
	for _, m := range members {
		if m.Leaving {
			return fmt.Errorf("node %s is stopping", m.Node)
		}
		if names = append(names, m.Node); m.Supports() < events.Format2 {
			old = append(old, m.Node)
		}
	}
	names, old = slices.Compact(names), slices.Compact(old) // The members are in order of name.
	switch {
	case len(old) > 0:
		return fmt.Errorf("release 1.0 is running on node %s", strings.Join(old, ", node "))
	case len(names) < enough:
		return fmt.Errorf("all %d nodes must be running, and this node hears only %s", enough, strings.Join(names, ", "))
	}
	return nil
}
