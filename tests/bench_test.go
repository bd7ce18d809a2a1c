package tests

import (
	"slices"
	"testing"
	"time"
)

// These give the figures of docs/operations.md. Each round is one fault under load, so use -benchtime 5x.

const promised = 3 * time.Second

func reportWaits(b *testing.B, limit time.Duration, round func() time.Duration) {
	var waits []time.Duration
	for b.Loop() {
		waits = append(waits, round())
	}
	slices.Sort(waits)
	if slices.Max(waits) > limit {
		b.Errorf("callers waited longer than %v: %v", limit, waits)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(waits[len(waits)/2].Seconds(), "median-s")
	b.ReportMetric(slices.Max(waits).Seconds(), "worst-s")
}

func BenchmarkRecovery(b *testing.B) {
	for name, victim := range map[string]int{"kill-leader": 0, "kill-follower": 1} {
		b.Run(name, func(b *testing.B) {
			c, l := loadedCluster(b)
			reportWaits(b, promised, func() time.Duration {
				n := c.led()[victim]
				l.flow()
				defer n.start()
				return l.longestWait(n.kill)
			})
			l.check(c[0])
		})
	}
	b.Run("restart-leader", func(b *testing.B) {
		c, l := loadedCluster(b)
		reportWaits(b, promised, func() time.Duration {
			n := c.led()[0]
			return l.longestWait(func() { n.stop(); n.start() })
		})
		l.check(c[0])
	})
	b.Run("kill-external-leader", func(b *testing.B) {
		x, c, l := loadedExternal(b)
		reportWaits(b, 20*time.Second, func() time.Duration {
			leader := c.led()[0].name
			defer x.start(leader, x.servers[leader].Args...)
			return l.longestWait(func() { x.kill(leader) })
		})
		l.check(c[0])
	})
}

// BenchmarkElections fails if the short election timeout unseats a healthy leader. Use -benchtime 2m.
func BenchmarkElections(b *testing.B) {
	l := newLoad(b)
	l.rate = 100
	c := newCluster(b, l.config(withSecret)).start()
	l.start(c[0].sip)
	before := c[0].metric("mcptt_log_elections_total")
	for b.Loop() {
		time.Sleep(time.Second)
	}
	if elections := c[0].metric("mcptt_log_elections_total") - before; elections > 0 {
		b.Errorf("%v elections", elections)
	}
	l.stop()
	b.ReportMetric(0, "ns/op")
	for unit, name := range map[string]string{"calls": "mcptt_calls_admitted_total", "takeovers": "mcptt_cluster_takeovers_total"} {
		b.ReportMetric(c[0].metric(name)+c[1].metric(name)+c[2].metric(name), unit)
	}
}
