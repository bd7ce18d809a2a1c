package store

import (
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

const compactInterval = time.Second

// easeRejoin compacts Raft's own log while a replica is away. A leader that was cut off
// returns with entries that nobody committed. Caught up entry by entry, it drops one of them
// every 2 s, for minutes after a busy moment. Caught up from a snapshot, it drops all at once.
func (k *keeper) easeRejoin() {
	if time.Since(k.compactedAt) < compactInterval || k.log.Replicas().Current != replicas-1 || !k.server.current() {
		return
	}
	k.compactedAt = time.Now()
	// It fails while the replica is being caught up, or if nothing is new. The next try will do.
	_ = k.server.running().JetStreamSnapshotStream(server.DEFAULT_GLOBAL_ACCOUNT, eventlog.Stream)
}
