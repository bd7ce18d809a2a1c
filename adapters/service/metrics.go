package service

import (
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/mcptt/mcptt/adapters/internal/cluster"
	"github.com/mcptt/mcptt/adapters/internal/store"
)

// gauges registers metrics that are read when they are asked for.
type gauges struct{ promauto.Factory }

func measure(registry prometheus.Registerer, o Options, ready func() error, data *store.Store, m *member, h *history, format *formatGate) {
	g := gauges{promauto.With(registry)}
	g.add("log_format", "The log's active format: 1 until an upgrade from release 1.0 is complete.", format.current)
	g.ofHistory(h)
	if g.ofNode(ready); o.NATS == "" {
		g.ofDisk(data)
	}
	if m != nil {
		g.ofCluster(m)
	}
}

func (g gauges) add(name, help string, value func() int) {
	g.NewGaugeFunc(prometheus.GaugeOpts{Namespace: "mcptt", Name: name, Help: help}, func() float64 { return float64(value()) })
}

func (g gauges) ofNode(ready func() error) {
	g.add("ready", "1 while /readyz answers 200.", func() int {
		if ready() != nil {
			return 0
		}
		return 1
	})
}

func (g gauges) ofHistory(h *history) {
	g.add("log_unsealed_seconds", "How long the oldest record has waited for a seal.", func() int { return int(h.sealer.Waited().Seconds()) })
	g.add("log_trimmed_sequence", "The sequence up to which records have left the stream for the archive.", func() int { return int(h.log.Trimmed()) })
	if h.files != nil {
		g.NewCounterFunc(prometheus.CounterOpts{Name: "mcptt_archive_failures_total", Help: "Times that archiving had to be put off."},
			func() float64 { return float64(h.files.Failures()) })
	}
}

func (g gauges) ofDisk(data *store.Store) {
	g.add("log_free_bytes", "Room left on the data directory's disk.", func() int { return int(data.Free()) })
}

func (g gauges) ofCluster(m *member) {
	g.add("cluster_nodes", "Nodes that this one hears, itself included.", func() int { return len(m.cluster.Members()) })
	g.add("cluster_differing_configurations", "Nodes whose configuration is not this one's.", func() int {
		return len(slices.DeleteFunc(m.cluster.Members(), func(other cluster.Member) bool { return other.Config == m.calls.Roster.Revision() }))
	})
	g.add("log_current_replicas", "Servers that have all of the log.", func() int { return m.data.Replicas().Current })
	g.NewCounterFunc(prometheus.CounterOpts{Name: "mcptt_log_elections_total", Help: "Changes of the log's leader."},
		func() float64 { return float64(m.data.Replicas().Elections) })
}
