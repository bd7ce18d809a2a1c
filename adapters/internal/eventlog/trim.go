package eventlog

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"
)

// Hot is a [Log] whose oldest entries can be taken away. An aggregate that has none left is to it one that never had any.
type Hot interface {
	Log

	// Trim removes the entries up to a sequence.
	Trim(ctx context.Context, through uint64) error

	// Trimmed returns up to where that has been done. [Log.End] brings it up to date, and so does a moment's wait.
	Trimmed() uint64
}

// Trim implements [Hot].
func (j *JetStream) Trim(ctx context.Context, through uint64) error {
	err := j.ask(ctx, func(ctx context.Context) error { return j.stream.Purge(ctx, jetstream.WithPurgeSequence(through+1)) })
	if err == nil {
		_, err = j.state(ctx)
	}
	return err
}

// Trimmed implements [Hot].
func (j *JetStream) Trimmed() uint64 { return j.trimmed.Load() }
