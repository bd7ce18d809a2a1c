package service

import (
	"context"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/cluster"
	"github.com/mcptt/mcptt/adapters/internal/node"
	"github.com/mcptt/mcptt/adapters/internal/store"
	"github.com/mcptt/mcptt/adapters/internal/transport"
	"github.com/mcptt/mcptt/adapters/internal/web"
	"github.com/mcptt/mcptt/events"
)

const (
	// New requests wait out an election of the log's leader, and get 503 only after this.
	embeddedPatience = 2500 * time.Millisecond
	externalPatience = 12 * time.Second

	// A node that is leaving serves on for notice, while whatever is in front sees /readyz fail.
	// Then it closes its sockets, and waits up to handOverMax for the others to claim its calls.
	notice      = 1500 * time.Millisecond
	handOverMax = 10 * time.Second

	poll = 10 * time.Millisecond
)

// member ties a node to its cluster. It is nil for a node on its own.
type member struct {
	calls   *node.Node
	sip     *transport.Transport
	cluster *cluster.Cluster
	data    *store.Store
}

// newMember completes the node's parts, if it is to be in a cluster.
func newMember(o Options, data *store.Store, parts *node.Options) *member {
	if o.Cluster == "" && o.NATS == "" {
		return nil
	}
	m := &member{data: data, cluster: cluster.New(cluster.Options{
		Conn: data.Conn(), Node: data.Node(), Format: events.Format2, Logger: o.Logger, MayBeAlone: o.NATS != "",
	})}
	parts.Cluster, parts.Patience = m.cluster, embeddedPatience
	if o.NATS != "" {
		parts.Patience = externalPatience
	}
	return m
}

func (m *member) join(calls *node.Node, sip *transport.Transport) error {
	m.calls, m.sip = calls, sip
	return m.cluster.Join(cluster.Node{
		Accept: calls.Accept, Pulse: calls.Pulse, CatchUp: calls.CatchUp, Sendable: sip.Sendable, Stuck: calls.Stuck,
		Revision: calls.Roster.Revision, Format: calls.Format,
	})
}

func (m *member) awaitLease(ctx context.Context) error {
	for m != nil && !m.cluster.Leased() && ctx.Err() == nil {
		time.Sleep(poll)
	}
	return ctx.Err()
}

// leave hands over first, so that no call waits for anyone to notice a silence.
func (m *member) leave() error {
	if m.cluster.Leave() && m.cluster.Leased() {
		m.data.StepDown()
		time.Sleep(notice)
		err := m.sip.Close()
		for deadline := time.Now().Add(handOverMax); !m.calls.Idle() && m.cluster.Leave() && time.Now().Before(deadline); {
			time.Sleep(poll)
		}
		if err != nil {
			m.cluster.Logger.Warn("closing the SIP sockets", "error", err)
		}
	}
	m.calls.Close()
	return m.cluster.Close()
}

func (m *member) describe(name, revision string, format int) web.Cluster {
	if m == nil {
		self := web.Node{Name: name, Config: revision, SupportedFormat: events.Format2}
		return web.Cluster{Nodes: []web.Node{self}, Leader: name, CurrentReplicas: 1, Replicas: 1, Format: format}
	}
	replicas := m.data.Replicas()
	c := web.Cluster{Leader: replicas.Leader, CurrentReplicas: replicas.Current, Replicas: m.data.Copies(), Format: format}
	for _, other := range m.cluster.Members() {
		c.Nodes = append(c.Nodes, web.Node{Name: other.Node, Config: other.Config, Leaving: other.Leaving, SupportedFormat: other.Supports()})
		c.ConfigsDiffer = c.ConfigsDiffer || other.Config != revision
	}
	return c
}
