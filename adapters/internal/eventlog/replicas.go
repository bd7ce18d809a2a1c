package eventlog

import "github.com/nats-io/nats.go/jetstream"

// Replicas is how a replicated log's servers stand.
type Replicas struct {
	Leader  string
	Current int // How many have all of it, the leader included.

	// Elections counts the changes of leader that this process has seen.
	Elections int
}

// Replicas returns what the log's leader says: no leader and no replica while none answers.
func (j *JetStream) Replicas() Replicas {
	j.health.mu.Lock()
	defer j.health.mu.Unlock()
	return j.health.replicas
}

func (h *health) note(cluster *jetstream.ClusterInfo) {
	if cluster == nil {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if cluster.LeaderSince != nil && !cluster.LeaderSince.Equal(h.leaderSince) {
		if !h.leaderSince.IsZero() {
			h.replicas.Elections++
		}
		h.leaderSince = *cluster.LeaderSince
	}
	h.replicas.Leader, h.replicas.Current = cluster.Leader, 1
	for _, peer := range cluster.Replicas {
		if peer.Current {
			h.replicas.Current++
		}
	}
}

// noteSilence withdraws what the last leader said, which may no longer hold.
func (h *health) noteSilence() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.replicas.Leader, h.replicas.Current = "", 0
}
