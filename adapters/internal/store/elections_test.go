package store

import (
	"testing"
	"time"
)

// Should nats-server rename a variable, ours would be one of its own, and zero. That elections
// then really are short is for the cluster's tests to show, which kill a leader.
func TestElectionVariablesAreTheServers(t *testing.T) {
	got := [...]time.Duration{heartbeatInterval, minElectionTimeout, maxElectionTimeout, lostQuorumInterval, lostQuorumCheck}
	if stock := [...]time.Duration{time.Second, 4 * time.Second, 9 * time.Second, 10 * time.Second, 10 * time.Second}; got != stock {
		t.Errorf("the server's variables are %v, not its defaults %v", got, stock)
	}
}
