package node

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/mcptt/mcptt/events"
)

// Metrics are a node's counters. Anyone can read them, so no label names a user, an address or a type of call,
// and no count of calls includes ambient listening.
type Metrics struct {
	received, sent, repeatsReceived, repeatsSent, keepAlives, faults, admitted, answered, takeovers, passed, floorLost prometheus.Counter

	turnedAway, refused, ended *prometheus.CounterVec
	calls                      prometheus.Gauge
	appends                    prometheus.Histogram
}

// NewMetrics registers a node's metrics.
func NewMetrics(registry prometheus.Registerer) *Metrics {
	with := promauto.With(registry)
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Namespace: "mcptt", Name: name, Help: help}, labels)
	}
	counter := func(name, help string) prometheus.Counter { return counters(name, help).WithLabelValues() }

	messages := counters("sip_messages_total", "SIP messages received, and sent for the first time.", "direction")
	repeats := counters("sip_retransmissions_total", "Copies of earlier SIP messages, which are not recorded.", "direction")
	m := &Metrics{
		received: messages.WithLabelValues("in"), sent: messages.WithLabelValues("out"),
		repeatsReceived: repeats.WithLabelValues("in"), repeatsSent: repeats.WithLabelValues("out"),
		keepAlives: counter("sip_datagram_keepalives_total", "Keep-alive datagrams, which are not recorded."),
		faults:     counter("faults_total", "Inputs that hit a fault in the program."),
		admitted:   counter("calls_admitted_total", "Calls that no rule refused."),
		answered:   counter("calls_answered_total", "Calls that were answered."),
		takeovers:  counter("cluster_takeovers_total", "Calls claimed from another node."),
		passed:     counter("cluster_inputs_passed_total", "Inputs passed to the node that owns their call."),
		floorLost:  counter("floor_records_lost_total", "Steps of floor control that the log was unavailable for too long to take."),
		turnedAway: counters("inputs_unrecorded_total", "Inputs turned away without a record.", "why"),
		refused:    counters("requests_refused_total", "Refused calls and other requests.", "rule"),
		ended:      counters("calls_ended_total", "Admitted calls that have ended.", "cause"),
		calls:      with.NewGauge(prometheus.GaugeOpts{Namespace: "mcptt", Name: "calls", Help: "Calls ringing or active."}),
		appends: with.NewHistogram(prometheus.HistogramOpts{
			Namespace: "mcptt", Name: "log_append_seconds", Help: "Time to store a record.",
			Buckets: prometheus.ExponentialBuckets(0.0001, 4, 9),
		}),
	}
	for _, why := range []excuse{overloaded, overAllowance, challenged, logUnavailable, faulted} {
		m.unrecorded(why) // An alert on a rise needs the zero before it.
	}
	return m
}

func (m *Metrics) unrecorded(why excuse) prometheus.Counter {
	return m.turnedAway.WithLabelValues(why.label)
}

func (m *Metrics) stored(r *events.Record, took time.Duration, secret bool) {
	m.appends.Observe(took.Seconds())
	if secret {
		return
	}
	for _, e := range r.Events {
		switch e := e.(type) {
		case events.CallAdmitted:
			m.admitted.Inc()
		case events.CallAnswered:
			m.answered.Inc()
		case events.CallRefused:
			m.refused.WithLabelValues(e.Rule).Inc()
		case events.RequestRefused:
			m.refused.WithLabelValues(e.Rule).Inc()
		case events.CallEnded:
			m.ended.WithLabelValues(string(e.Cause)).Inc()
		}
	}
}
