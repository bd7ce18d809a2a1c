package history_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/adapters/history/testdata/host"
	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/projections"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func open(t testing.TB, dir string) *history.Reader {
	log := must(history.Open(context.Background(), dir, ""))
	t.Cleanup(func() { must(0, log.Close()) })
	return log
}

func trustOf(t testing.TB) history.Trust {
	return history.Trust{Keys: []string{host.Fixture(t, "v1", "node1.pub")}}
}

// Later versions may add fields, and must keep these.
func TestALogOfFormat1IsReadWhole(t *testing.T) {
	log, trust := open(t, host.Released(t, "v1")), trustOf(t)
	trust.Seals = []string{host.Fixture(t, "v1", "kept.seals")}
	if v := must(log.Verify(t.Context(), trust)); len(v.Faults) > 0 || v.Records != 220 || v.Seals != 13 || v.Unsealed != 0 {
		t.Errorf("got %+v", v)
	}
	calls := must(collect(log.Calls(t.Context(), history.Filter{})))
	lines := slices.Collect(bytes.Lines(must(os.ReadFile(host.Fixture(t, "v1", "calls.jsonl")))))
	if len(calls) != len(lines) {
		t.Fatalf("%d calls of %d", len(calls), len(lines))
	}
	for i, line := range lines {
		var want, got map[string]any
		must(0, errors.Join(json.Unmarshal(line, &want), json.Unmarshal(must(json.Marshal(calls[i])), &got)))
		maps.DeleteFunc(got, func(field string, _ any) bool { return want[field] == nil })
		var replayed projections.Call
		for _, r := range must(collect(log.Records(t.Context(), calls[i].SIPCallID))) {
			replayed.Apply(r)
		}
		if replayed.RedirectedTo = nil; cmp.Diff(want, got)+cmp.Diff(calls[i], replayed) != "" {
			t.Error(cmp.Diff(want, got), cmp.Diff(calls[i], replayed))
		}
	}
	// The first is folded from the archive, and the second from its snapshot and the stream.
	for at, talker := range map[string]string{"2026-12-20T05:34:07Z": "engine5", "2026-12-20T05:34:20.5Z": "control"} {
		m := must(log.Moment(t.Context(), must(time.Parse(time.RFC3339, at))))
		if len(m.Calls) != 1 || m.Talkers[m.Calls[0].ID] != scene.User(talker) || len(m.Bindings) != 6 {
			t.Errorf("got %+v", m)
		}
	}
}

func TestABundleOfFormat1IsReadWhole(t *testing.T) {
	bundle := must(history.OpenBundle(t.Context(), host.Fixture(t, "v1", "transfer.bundle")))
	if v := must(bundle.Verify(t.Context(), trustOf(t))); len(v.Faults)+len(v.Remarks) > 0 || v.Records == 0 {
		t.Errorf("got %+v", v)
	}
	linked := history.Selection{Call: "84d71", Linked: true}
	want := must(collect(open(t, host.Released(t, "v1")).Stories(t.Context(), linked)))
	if diff := cmp.Diff(want, must(collect(bundle.Stories(t.Context(), history.Selection{})))); diff != "" || len(want) != 2 {
		t.Errorf("%d calls\n%s", len(want), diff)
	}
}

func TestAnExportNeedsNoZone(t *testing.T) {
	var page bytes.Buffer
	if err := open(t, host.Released(t, "v1")).Export(t.Context(), &page, "html", history.Selection{Call: "84d71"}, nil); err != nil || !bytes.Contains(page.Bytes(), []byte("05:34:10.620406Z")) {
		t.Errorf("%v, or no time in UTC in %d bytes", err, page.Len())
	}
}
