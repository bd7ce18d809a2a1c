package archivist

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/segment"
)

// snapshotsKept is how many of the newest are kept. Of older ones, one of each period is.
const snapshotsKept = 3

// step is the longest that records may go without a snapshot. History expires in such steps.
func (a *Archivist) step() time.Duration { return min(24*time.Hour, cmp.Or(a.Keep/4, 24*time.Hour)) }

// period is the time for which one old snapshot is kept, and so how much is folded to show a moment of the past.
func (a *Archivist) period() time.Duration { return min(time.Hour, a.step()) }

// snapshot makes one in a new period or, at the archive's end, once the last has settled. Within a step it
// also waits until as much has been archived as the last holds, which bounds both its cost and a start's.
func (a *Archivist) snapshot(atEnd bool) error {
	before, now := append([]archive.Name{{}}, a.Log.Contents().Snapshots...), a.state.Time
	before = slices.DeleteFunc(before, func(n archive.Name) bool { return n.Through > a.state.Position })
	last := before[len(before)-1]
	// The last may be of a clock that was far ahead, which must not put an end to snapshots.
	inAnother := func(span time.Duration) bool {
		return now.Truncate(span).After(last.Until) || last.Until.Sub(now) > time.Minute
	}
	due := inAnother(a.period()) || atEnd && now.Sub(last.Until) >= a.settle()
	if last.Through == a.state.Position || !inAnother(a.step()) && (!due || a.unsaved < a.saved) {
		return nil
	}
	checkpoint, sequences, err := a.state.Save()
	if err != nil {
		return err
	}
	w, err := segment.Create(a.Log.Path, a.Log.Key)
	if err != nil {
		return err
	}
	defer w.Discard()
	if err := a.copyRecords(w, last, sequences); err != nil {
		return fmt.Errorf("making a snapshot: %w", err)
	}
	w.Attach(archive.CheckpointPart, checkpoint)
	name := archive.Name{Snapshot: true, Through: a.state.Position, Until: now}
	if err := w.Commit(a.Log.PathOf(name)); err != nil {
		return err
	}
	a.Log.Added(name)
	a.unsaved, a.saved = 0, w.Size
	return a.thin()
}

// copyRecords takes the older ones from the last snapshot, since their own files are many and may have expired.
func (a *Archivist) copyRecords(w *segment.Writer, last archive.Name, sequences []uint64) error {
	sources := a.Log.Contents().Records
	if last.Snapshot {
		sources = append([]archive.Name{last}, sources...)
	}
	for _, n := range sources {
		if len(sequences) == 0 || sequences[0] > n.Through {
			continue
		}
		f, err := a.Log.Open(n)
		if err == nil {
			for e, failure := range f.Pick(sequences) {
				if err = failure; err != nil || e.Sequence != sequences[0] {
					break
				}
				w.Add(e)
				sequences = sequences[1:]
			}
			f.Close()
		}
		if err != nil && !n.Snapshot { // The files have what a damaged snapshot has lost.
			return err
		}
	}
	if len(sequences) > 0 {
		return fmt.Errorf("the archive lacks sequence %d", sequences[0])
	}
	return nil
}

func (a *Archivist) thin() (err error) {
	c := a.Log.Contents()
	for i, n := range c.Snapshots[:max(len(c.Snapshots)-snapshotsKept, 0)] {
		if i > 0 && n.Through != c.Start() && !n.Until.Truncate(a.period()).After(c.Snapshots[i-1].Until) {
			err = errors.Join(err, a.Log.Remove(n))
		}
	}
	return err
}
