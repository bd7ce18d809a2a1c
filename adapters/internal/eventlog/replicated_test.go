package eventlog

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// newReplicatedRig reads and follows as a cluster does, though its one server has the only replica.
func newReplicatedRig(t *testing.T) *rig {
	r := &rig{t: t, dir: t.TempDir()}
	r.start()
	t.Cleanup(r.stop)
	log, err := OpenReplicated(deadline(t), connect(t, r), Replication{Replicas: 1, Waiting: func(err error) { t.Log(err) }})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(log.Close)
	r.log = log
	return r
}

func TestFollowerFetchesWhatCopiesMiss(t *testing.T) {
	t.Parallel()
	r := newReplicatedRig(t)
	next, stop := iter.Pull2(r.log.Follow(deadline(t), 0))
	defer stop()
	var stored, followed uint64
	store := func(count int) {
		for range count {
			stored = add(t, r.log, "call.a", stored, fmt.Sprint(stored+1)).Sequence
		}
	}
	wantAll := func() {
		t.Helper()
		for ; followed < stored; followed++ {
			if e, err, _ := next(); err != nil || e.Sequence != followed+1 || string(e.Data) != fmt.Sprint(followed+1) {
				t.Fatalf("after %d: %+v, %v", followed, e, err)
			}
		}
	}
	for range 2 { // The first is history, and the second finds the follower subscribed.
		store(1)
		wantAll()
	}
	for _, lost := range []int{1, fetchMax, fetchMax + 1} {
		for _, later := range []int{0, 2} { // Copies after the gap, which show it.
			var copies *jetstream.RePublish
			reconfigure(t, r, func(c *jetstream.StreamConfig) { copies, c.RePublish = c.RePublish, nil })
			store(lost)
			reconfigure(t, r, func(c *jetstream.StreamConfig) { c.RePublish = copies })
			store(later)
			wantAll()
		}
	}
}

func TestAnotherClustersLogIsRefused(t *testing.T) {
	t.Parallel()
	r := newReplicatedRig(t)
	_, err := OpenReplicated(deadline(t), r.direct(), Replication{LogID: "another"})
	if got := fmt.Sprint(err); !strings.Contains(got, "replica of log another") || !strings.Contains(got, r.log.LogID()) {
		t.Errorf("got %v", err)
	}
}

func TestTooFewReplicasAreRefused(t *testing.T) {
	t.Parallel()
	_, err := OpenReplicated(deadline(t), newReplicatedRig(t).direct(), Replication{Replicas: 3})
	if !strings.Contains(fmt.Sprint(err), "replicas are 1") {
		t.Errorf("got %v", err)
	}
}

func TestAReplacedStreamIsNoticed(t *testing.T) {
	t.Parallel()
	r := newReplicatedRig(t)
	reconfigure(t, r, func(c *jetstream.StreamConfig) { c.Metadata[logIDKey] = "another" })
	eventually(t, "the log is unhealthy", func() bool { return strings.Contains(fmt.Sprint(r.log.Healthy()), "replaced") })
}

func TestAStreamThatIsMadeUnsafeIsNoticed(t *testing.T) {
	t.Parallel()
	r := newReplicatedRig(t)
	reconfigure(t, r, func(c *jetstream.StreamConfig) { c.MaxAge = time.Hour })
	eventually(t, "the log is unhealthy", func() bool { return strings.Contains(fmt.Sprint(r.log.Healthy()), "discards") })
	if _, err := r.log.End(deadline(t)); err != nil {
		t.Errorf("it cannot be read: %v", err)
	}
}

func TestAStreamWithoutAnIDIsRefused(t *testing.T) {
	t.Parallel()
	r := newReplicatedRig(t)
	reconfigure(t, r, func(c *jetstream.StreamConfig) { delete(c.Metadata, logIDKey) })
	if _, err := OpenReplicated(deadline(t), r.direct(), Replication{}); !strings.Contains(fmt.Sprint(err), logIDKey) {
		t.Errorf("got %v", err)
	}
}

// leaderless answers as a replica does that has lost its quorum.
type leaderless struct{ jetstream.Stream }

func (s leaderless) Info(ctx context.Context, options ...jetstream.StreamInfoOpt) (*jetstream.StreamInfo, error) {
	info, err := s.Stream.Info(ctx, options...)
	if err != nil {
		return nil, err
	}
	return &jetstream.StreamInfo{Config: info.Config, State: info.State, Cluster: new(jetstream.ClusterInfo)}, nil
}

func TestAReplicaWithNoLeaderIsNotBelieved(t *testing.T) {
	t.Parallel()
	sound := newReplicatedRig(t).log
	log := &JetStream{conn: sound.conn, stream: leaderless{sound.stream}, replicated: true, logID: sound.logID}
	if err := log.probe(t.Context()); !strings.Contains(fmt.Sprint(err), "no leader") {
		t.Errorf("got %v", err)
	}
}

func TestAReadThatFallsShortFails(t *testing.T) {
	t.Parallel()
	r := newReplicatedRig(t)
	end := add(t, r.log, "call.a", 0, "only").Sequence + 1
	var failure error
	short := &reader{log: r.log, end: end, yield: func(_ Entry, err error) bool { failure = err; return true }}
	if short.fetch(deadline(t)); !errors.Is(failure, ErrUnavailable) {
		t.Errorf("fetching: %v", failure)
	}
	if err := short.consume(deadline(t)); !errors.Is(err, errInterrupted) {
		t.Errorf("through a consumer: %v", err)
	}
}

// bereaved has lost the server of each consumer by the time that it is removed.
type bereaved struct {
	jetstream.Stream
	removals *int
}

func (s bereaved) DeleteConsumer(context.Context, string) error {
	*s.removals++
	return context.DeadlineExceeded
}

func TestAReaderDoesNotWaitForADeadConsumer(t *testing.T) {
	t.Parallel()
	sound, removals, read := newReplicatedRig(t).log, 0, 0
	log := &JetStream{conn: sound.conn, stream: bereaved{sound.stream, &removals}, replicated: true, logID: sound.logID}
	r := &reader{log: log, end: add(t, sound, "call.a", 0, "only").Sequence, patience: time.Minute, yield: func(Entry, error) bool { read++; return true }}
	if err := r.consume(deadline(t)); err != nil || read != 1 || removals != 1 {
		t.Errorf("%v, after %d entries and %d tries to remove the consumer", err, read, removals)
	}
}
