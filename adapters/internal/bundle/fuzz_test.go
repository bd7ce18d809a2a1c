package bundle

import (
	"bytes"
	"errors"
	"io"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/standing"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/report"
)

func FuzzOnlyWhatWasSignedVerifies(f *testing.F) {
	genuine, err := os.ReadFile("../../history/testdata/v1/transfer.bundle")
	if err != nil {
		f.Fatal(err)
	}
	keys, err := seal.PublicKeys("../../history/testdata/v1/node1.pub")
	if err != nil {
		f.Fatal(err)
	}
	// The fuzzer changes one line, which it is much quicker at than a whole file.
	lines := bytes.SplitAfter(genuine, []byte("\n"))
	for _, i := range []int{0, 1, 2, 3, len(lines) - 2} {
		f.Add(uint8(i), lines[i])
	}
	f.Fuzz(func(t *testing.T, place uint8, line []byte) {
		i := int(place) % len(lines)
		b, err := Read(bytes.NewReader(bytes.Join([][]byte{bytes.Join(lines[:i], nil), line, bytes.Join(lines[i+1:], nil)}, nil)))
		if err != nil {
			return
		}
		bare := func(line []byte) []byte { return bytes.TrimSpace(bytes.ReplaceAll(line, []byte("\ufeff"), nil)) }
		faults := b.Verify(t.Context(), seal.Trust{Keys: keys}).Faults
		if len(faults) == 0 && !bytes.Equal(bare(line), bare(lines[i])) || len(faults) > 0 && bytes.Equal(line, lines[i]) {
			t.Errorf("line %d as %q has the faults %q", i+1, line, faults)
		}
	})
}

// A log is told before its check has ended, so that an investigator sees what there is.
func FuzzAForgedRecordCanBeTold(f *testing.F) {
	genuine, err := os.Open("../../history/testdata/v1/transfer.bundle")
	if err != nil {
		f.Fatal(err)
	}
	defer genuine.Close()
	b, err := Read(genuine)
	if err != nil {
		f.Fatal(err)
	}
	var records []*events.Record
	for i, r := range b.records {
		decoded, err := events.Decode([]byte(r.Stored))
		if err != nil {
			f.Fatal(err)
		}
		records = append(records, decoded)
		for _, place := range []int{0, i, i + 1, i + 3} { // A genuine record in another's place does not follow from those before.
			f.Add(uint8(place), []byte(r.Stored))
		}
	}
	f.Add(uint8(0), bytes.ReplaceAll(records[0].Stored, []byte(`"leg":2`), []byte(`"leg":9`)))
	f.Fuzz(func(t *testing.T, place uint8, data []byte) {
		forged, err := events.Decode(data)
		if err != nil {
			return
		}
		log := slices.Clone(records)
		log[int(place)%len(log)] = forged
		state, call := standing.New(), report.Replay{Zone: time.UTC, At: time.Now()}
		for i, r := range log {
			if err == nil {
				_, err = state.Apply(stored.Record{Record: r, Sequence: uint64(i + 1)})
			}
			if r.Aggregate == forged.Aggregate {
				call.Records = append(call.Records, r)
			}
		}
		var told bytes.Buffer
		if err == nil {
			_ = report.Moment(&told, state.Moment(call.At, true), time.UTC)
		}
		_ = errors.Join(call.Text(&told), call.Drawing(&told))
		if bytes.ContainsRune(told.Bytes(), '\x1b') {
			t.Errorf("it would control a terminal: %q", told.Bytes())
		}
		_ = errors.Join(call.JSON(io.Discard), report.Capture(io.Discard, []report.Replay{call})) // They must only not panic.
	})
}
