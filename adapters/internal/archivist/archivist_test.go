package archivist

import (
	"log/slog"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/seal"
)

func TestSnapshotsGoOnAfterAClockThatWasAhead(t *testing.T) {
	s := scene.New(t)
	for _, leap := range []time.Duration{0, 9000 * time.Hour, -9000 * time.Hour, time.Hour} {
		s.Wait(leap)
		s.Invite("alice", "bob", scene.Forbidden)
	}
	files, _ := archive.Open(t.TempDir(), nil)
	log := &archive.Log{Hot: eventlog.NewMemory(), Directory: files}
	a, _, err := Open(t.Context(), Options{Log: log, Sealer: new(seal.Sealer), Hot: time.Hour, Logger: slog.Default()}, nil)
	s.Fill(log.Hot)
	for through := uint64(1); err == nil && through <= uint64(len(s.Entries)); through++ {
		err = a.archive(t.Context(), seal.Closing{Through: through})
		if all := files.Contents().Snapshots; err == nil && all[len(all)-1].Through != through {
			t.Errorf("after file %d the snapshots are %v", through, all)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
}
