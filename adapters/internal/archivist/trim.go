package archivist

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/segment"
	"github.com/mcptt/mcptt/events"
)

// trim takes out of the stream what is old, and safe in enough archives. It leaves the last of that, since the stream
// tells only where it begins: had a power cut lost the next sequences, it would seem to be trimmed beyond the archive.
func (a *Archivist) trim(ctx context.Context) error {
	var through uint64
	files := a.Log.Contents().Records
	for i, n := range slices.Backward(files) {
		if age := time.Since(n.Until); age >= a.Hot || age >= a.settle() && len(files)-i > hotFilesMax {
			through = n.Through
			break
		}
	}
	if through > a.Log.Trimmed()+1 && a.Conn != nil {
		through = min(through, a.copiedThrough(ctx))
	}
	if through <= a.Log.Trimmed()+1 {
		return nil
	}
	return a.Log.Trim(ctx, through-1)
}

// expire destroys the files before the newest snapshot that is past the retention, having said so in the log.
func (a *Archivist) expire(ctx context.Context) (err error) {
	c := a.Log.Contents()
	var base archive.Name
	for _, n := range c.Snapshots {
		if a.Keep > 0 && time.Since(n.Until) > a.Keep && n.Through <= a.Log.Trimmed()+1 {
			base = n
		}
	}
	if base.Through <= c.Start() || base.Through > a.state.Position {
		return nil
	}
	if err := segment.Check(a.Log.PathOf(base), a.Log.Key); err != nil {
		a.discard(base, err)
		return err
	}
	if _, err := a.Sealer.Note(ctx, seal.Expiries, events.Upkeep{}, func() []events.Event {
		return []events.Event{events.HistoryExpired{Through: base.Through, Keep: a.Keep}}
	}); err != nil {
		return err
	}
	if err := a.Sealer.SealAll(ctx); err != nil {
		return err
	}
	for _, n := range slices.Concat(c.Records, c.Snapshots) {
		if n.Through < base.Through || n.Through == base.Through && !n.Snapshot {
			err = errors.Join(err, a.Log.Remove(n))
		}
	}
	a.Logger.Info("history has expired", "through", base.Through, "until", base.Until)
	return err
}
