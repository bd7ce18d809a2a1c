package store

import (
	"errors"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

const (
	lagCheckInterval = 2 * time.Second
	lagChecksMax     = 5
)

var errStalled = errors.New("its replica is behind the leader, and has stopped catching up")

// lag finds a replica that makes no progress. After a partition JetStream can repeat
// one failing catch-up for minutes, which leaves the cluster without a spare replica.
type lag struct {
	checked time.Time
	own     uint64
	stalled int
}

// note is given the last sequences here and at the leader: 0 for a leader that does not answer.
func (l *lag) note(own, leaders uint64) error {
	if l.stalled++; own != l.own || own >= leaders {
		l.own, l.stalled = own, 0
	}
	if l.stalled < lagChecksMax {
		return nil
	}
	l.stalled = 0
	return errStalled
}

func (k *keeper) checkLag() error {
	if k.server.options.Cluster == nil || time.Since(k.lag.checked) < lagCheckInterval {
		return nil
	}
	k.lag.checked = time.Now()
	leaders := k.log.Replicas().End // First, so that a replica which keeps up is never behind it for long.
	if own, found := k.server.lastSequence(); found {
		return k.lag.note(own, leaders)
	}
	return nil
}

// lastSequence returns that of this server's own replica.
func (e *embedded) lastSequence() (sequence uint64, found bool) {
	report, err := e.running().Jsz(&server.JSzOptions{Account: server.DEFAULT_GLOBAL_ACCOUNT, Streams: true})
	if err != nil || len(report.AccountDetails) == 0 || len(report.AccountDetails[0].Streams) == 0 {
		return 0, false
	}
	return report.AccountDetails[0].Streams[0].State.LastSeq, true
}
