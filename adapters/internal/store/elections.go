package store

import (
	"sync"
	"time"
	_ "unsafe" // For go:linkname.
)

// JetStream elects a new leader 4 to 9 s after it last heard the old one, and every call waits
// that long. No option changes it, so this file, and no other, sets the server's own variables.
// That is not supported: the version of nats-server is pinned, and tests fail if this stops working.

//go:linkname heartbeatInterval github.com/nats-io/nats-server/v2/server.hbInterval
var heartbeatInterval time.Duration

//go:linkname minElectionTimeout github.com/nats-io/nats-server/v2/server.minElectionTimeout
var minElectionTimeout time.Duration

//go:linkname maxElectionTimeout github.com/nats-io/nats-server/v2/server.maxElectionTimeout
var maxElectionTimeout time.Duration

//go:linkname lostQuorumInterval github.com/nats-io/nats-server/v2/server.lostQuorumInterval
var lostQuorumInterval time.Duration

//go:linkname lostQuorumCheck github.com/nats-io/nats-server/v2/server.lostQuorumCheck
var lostQuorumCheck time.Duration

// hastenElections must run before the process starts a clustered server. A leader may
// miss six heartbeats before it is replaced, and steps down soon after it has lost its quorum.
var hastenElections = sync.OnceFunc(func() {
	heartbeatInterval = 100 * time.Millisecond
	minElectionTimeout, maxElectionTimeout = 600*time.Millisecond, 1100*time.Millisecond
	lostQuorumInterval, lostQuorumCheck = 2*time.Second, 500*time.Millisecond
})
