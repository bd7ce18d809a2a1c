package eventlog

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// A leader that has died or been cut off answers nothing. So in a cluster a try is short, and is repeated.
	replicatedAckTimeout = 300 * time.Millisecond
	replicatedTryTimeout = 500 * time.Millisecond

	openRetry = 250 * time.Millisecond

	logIDKey = "mcptt.log-id"
)

// replicatedTries grow once an election should be over, for a large record on a slow link. They do so slowly,
// because a try that has gone to a lost leader is waited out.
var replicatedTries = []time.Duration{
	replicatedTryTimeout, replicatedTryTimeout, replicatedTryTimeout, time.Second, time.Second, time.Second,
	2 * time.Second, 2 * time.Second, requestTimeout,
}

// Replication says how a log that several nodes share is opened.
type Replication struct {
	Replicas int

	// LogID, unless empty, is the log that must be there. Then none is ever created.
	LogID string

	Archived uint64 // A new stream goes on after this sequence.

	Waiting func(reason error) // Told of each try that finds the cluster not ready.
}

// OpenReplicated is [OpenJetStream] for a log that several nodes share. It waits, until
// the context ends, for enough servers to be there.
func OpenReplicated(ctx context.Context, conn *nats.Conn, r Replication) (*JetStream, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	for {
		stream, err := findReplicated(ctx, js, r)
		switch {
		case errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount):
			return nil, err
		case err == nil:
			return openReplicated(ctx, conn, stream, r)
		}
		r.Waiting(err)
		if err := pause(ctx, openRetry); err != nil {
			return nil, err
		}
	}
}

func findReplicated(ctx context.Context, js jetstream.JetStream, r Replication) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*replicatedTryTimeout)
	defer cancel()
	stream, err := js.Stream(ctx, Stream)
	if errors.Is(err, jetstream.ErrStreamNotFound) && r.LogID == "" {
		c := streamConfig(r.Archived)
		c.Replicas, c.Metadata = r.Replicas, map[string]string{logIDKey: uuid.Must(uuid.NewV7()).String()}
		c.RePublish = &jetstream.RePublish{Source: allSubjects, Destination: copyPrefix + ">"}
		stream, err = js.CreateStream(ctx, c) // Of the nodes that race here one wins, and the others find its stream.
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = errors.New("no leader answers")
	}
	return stream, err
}

func openReplicated(ctx context.Context, conn *nats.Conn, stream jetstream.Stream, r Replication) (*JetStream, error) {
	c := &stream.CachedInfo().Config
	if err := checkStream(c); err != nil {
		return nil, fmt.Errorf("stream %s: %w", Stream, err)
	}
	if c.Replicas < r.Replicas {
		return nil, fmt.Errorf("stream %s: its replicas are %d, and must be at least %d", Stream, c.Replicas, r.Replicas)
	}
	if c.Metadata[logIDKey] == "" { // It tells one log from another, and is part of the key for nonces.
		return nil, fmt.Errorf("stream %s: give it the metadata %s, with a random UUID as the value", Stream, logIDKey)
	}
	if id := c.Metadata[logIDKey]; r.LogID != "" && id != r.LogID {
		return nil, fmt.Errorf("it is a replica of log %s, and the cluster has log %s: check --peers, or start with an empty directory", r.LogID, id)
	}
	return start(ctx, conn, stream, true)
}

// LogID returns the id that a replicated log was given when it was created.
func (j *JetStream) LogID() string { return j.logID }

// leadersInfo waits for a leader. While there is none any replica answers, from whatever it has.
func (j *JetStream) leadersInfo(ctx context.Context) (*jetstream.StreamInfo, error) {
	for {
		info, err := j.stream.Info(ctx)
		if err != nil || info.Cluster == nil || info.Cluster.Leader != "" {
			return info, err
		}
		if err := pause(ctx, retryPause); err != nil {
			return nil, err
		}
	}
}
