package history_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/adapters/history/testdata/host"
	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/bundle"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/segment"
	"github.com/mcptt/mcptt/adapters/internal/store"
	"github.com/mcptt/mcptt/events"
)

type entries = []eventlog.Entry

func entriesOf(t testing.TB, dir string) entries {
	copied := must(store.OpenCopy(t.Context(), dir, nil))
	defer copied.Close()
	return must(collect(copied.Log().Read(t.Context(), eventlog.Query{})))
}

// forge stores entries through JetStream, so that its checksums are valid.
func forge(t testing.TB, all entries) *history.Reader {
	s := scene.New(t)
	s.Entries = all
	return open(t, host.Directory(t, s))
}

// rechain mends the numbers and hash links of all but the seals, as a careful forger would.
func rechain(all entries) entries {
	lasts := map[string]*events.Record{}
	for i, e := range all {
		r := must(events.Decode(e.Data))
		number, previous := 1, ""
		if last := lasts[e.Aggregate]; last != nil {
			number, previous = last.Number+1, events.Hash(last.Stored)
		}
		if e.Aggregate != seal.Aggregate && (r.Number != number || r.Previous != previous) {
			r.Number, r.Previous = number, previous
			r.Stored = must(r.Encode())
		}
		all[i].Data, lasts[e.Aggregate] = r.Stored, r
	}
	return all
}

func indexOf(all entries, text string) int {
	return slices.IndexFunc(all, func(e eventlog.Entry) bool { return bytes.Contains(e.Data, []byte(text)) })
}

func replaced(all entries, i int, old, with string) entries {
	all[i].Data = bytes.ReplaceAll(all[i].Data, []byte(old), []byte(with))
	return all
}

func TestForgeriesAreFoundAndPlaced(t *testing.T) {
	original := entriesOf(t, host.Released(t, "v1"))
	refusal := indexOf(original, `"CallRefused"`)
	call, second := original[refusal].Aggregate, indexOf(original, `"Sealed","data":{"number":2,`)
	ack := refusal + 1 + slices.IndexFunc(original[refusal+1:], func(e eventlog.Entry) bool { return e.Aggregate == call })
	at := func(i int) string { return fmt.Sprintf("sequence %d (", i+1) }
	for name, test := range map[string]struct {
		forge func(entries) entries
		want  []string
	}{
		"nothing":                      {rechain, nil},
		"changed":                      {func(all entries) entries { return rechain(replaced(all, refusal, "carol", "carla")) }, []string{at(refusal), call, "has been changed"}},
		"a call's last record changed": {func(all entries) entries { return replaced(all, ack, "127.0.0.1", "127.0.0.2") }, []string{at(ack), "has been changed"}},
		"removed":                      {func(all entries) entries { return slices.Delete(all, ack, ack+1) }, []string{"removed: 1 just before " + at(ack)}},
		"the first removed":            {func(all entries) entries { return all[1:] }, []string{"seal 1", "removed"}},
		"a whole call removed": {func(all entries) entries {
			return slices.DeleteFunc(all, func(e eventlog.Entry) bool { return e.Aggregate == call })
		}, []string{"just before " + at(refusal), "2 in all"}},
		"inserted": {func(all entries) entries {
			all = slices.Insert(all, refusal, eventlog.Entry{Aggregate: "call.ff", Data: all[refusal].Data})
			return replaced(all, refusal, call, "call.ff")
		}, []string{at(refusal), "has been inserted"}},
		"reordered": {func(all entries) entries {
			all[refusal], all[refusal-1] = all[refusal-1], all[refusal]
			return all
		}, []string{at(refusal - 1), "out of order"}},
		"a seal removed": {func(all entries) entries { return slices.Delete(all, second, second+1) }, []string{"seal 3 stands where seal 2 should be"}},
		"a seal changed": {func(all entries) entries { return replaced(all, second, `"count":`, `"count":1`) }, []string{"signature of seal 2"}},
		"all seals removed": {func(all entries) entries {
			return slices.DeleteFunc(all, func(e eventlog.Entry) bool { return e.Aggregate == seal.Aggregate })
		}, []string{"has no seal"}},
		"the start removed": {func(all entries) entries { return rechain(all[second+1:]) }, []string{"removed"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			faults := must(forge(t, test.forge(slices.Clone(original))).Verify(t.Context(), trustOf(t))).Faults
			if (test.want == nil) != (len(faults) == 0) || slices.ContainsFunc(test.want, func(want string) bool { return !strings.Contains(strings.Join(faults, "\n"), want) }) {
				t.Errorf("got %q, want %q", faults, test.want)
			}
		})
	}
}

func TestAnyChangeOfOneRecordIsFound(t *testing.T) {
	original, random := entriesOf(t, host.Released(t, "v1")), rand.New(rand.NewPCG(1, 2))
	for i := range original[:len(original)-1] { // The last is a seal, of which only the statement is signed.
		flipped := slices.Clone(original)
		flipped[i].Data = bytes.Clone(flipped[i].Data)
		flipped[i].Data[random.IntN(len(flipped[i].Data))] ^= 1 << random.IntN(8)
		for _, forged := range []entries{flipped, slices.Delete(slices.Clone(original), i, i+1), slices.Insert(slices.Clone(original), i, original[i])} {
			if v := seal.Verify(func(yield func(eventlog.Entry, error) bool) {
				slices.Values(forged)(func(e eventlog.Entry) bool { return yield(e, nil) })
			}, seal.Trust{}); len(v.Faults) == 0 {
				t.Errorf("a forgery of record %d, with %d records, has passed", i+1, len(forged))
			}
		}
	}
}

func TestWhatOnlyAVerifiersOwnTrustExposes(t *testing.T) {
	original := entriesOf(t, host.Released(t, "v1"))
	faults := func(log *history.Reader, trust history.Trust) string {
		return strings.Join(must(log.Verify(t.Context(), trust)).Faults, "\n")
	}

	cut, kept := forge(t, original[:indexOf(original, `"Sealed","data":{"number":9,`)+1]), trustOf(t)
	kept.Seals = []string{host.Fixture(t, "v1", "kept.seals")}
	if without, with := faults(cut, trustOf(t)), faults(cut, kept); without != "" || !strings.Contains(with, "cut off") {
		t.Errorf("a cut-off tail gives %q, and with a kept seal %q", without, with)
	}

	own := &seal.Sealer{Key: ed25519.NewKeyFromSeed(make([]byte, 32)), Hot: time.Hour}
	all := slices.DeleteFunc(slices.Clone(original), func(e eventlog.Entry) bool { return e.Aggregate == seal.Aggregate })
	for i, e := range rechain(replaced(all, indexOf(all, `"CallRefused"`), "carol", "carla")) {
		own.Project(uint64(i+1), must(events.Decode(e.Data)))
	}
	r := events.Record{Time: time.Now(), Aggregate: seal.Aggregate, Number: 1, Input: events.Upkeep{}, Events: own.Next(time.Now(), 0)}
	signedAnew := forge(t, append(all, eventlog.Entry{Aggregate: seal.Aggregate, Data: must(r.Encode())}))
	if without, with := faults(signedAnew, history.Trust{}), faults(signedAnew, trustOf(t)); without != "" || !strings.Contains(with, "none of those given") {
		t.Errorf("a log that is signed anew gives %q, and with the key %q", without, with)
	}
}

// rewrite gives the archive's file other entries, and what edit makes of its catalogue.
func rewrite(dir string, change func(entries) entries, edit func([]byte) []byte, index ...func(*segment.Index)) {
	path := must(filepath.Glob(dir + "/archive/records-*"))[0]
	f, w := must(segment.Open(path, nil)), must(segment.Create(filepath.Dir(path), nil))
	defer f.Close()
	defer w.Discard()
	for _, e := range change(must(collect(f.Read(eventlog.Query{})))) {
		w.Add(e)
	}
	w.Attach(archive.CallsPart, edit(must(f.Part(archive.CallsPart))))
	w.Attach(archive.OldestPart, must(f.Part(archive.OldestPart)))
	for _, spoil := range index {
		spoil(&w.Index)
	}
	must(0, w.Commit(path))
}

func TestAForgedOrDamagedArchiveIsFound(t *testing.T) {
	file := func(dir string) string { return must(filepath.Glob(dir + "/archive/records-*"))[0] }
	listing := func(pattern, with string) func(string) {
		return func(dir string) {
			rewrite(dir, slices.Clone, func(text []byte) []byte { return regexp.MustCompile(pattern).ReplaceAll(text, []byte(with)) })
		}
	}
	for _, test := range []struct {
		want  string
		spoil func(dir string)
	}{
		{"", listing("carol", "carol")},
		{"catalogue", listing(`.*carol.*\n`, "")},
		{"catalogue", listing("may-not-call", "callee-busy")},
		{"catalogue", listing(`emergency":true`, `emergency":false`)},
		{"its index is not that of its records", func(dir string) {
			rewrite(dir, slices.Clone, bytes.Clone, func(x *segment.Index) { x.Blocks[1].From = x.Blocks[1].Until })
		}},
		{"has been changed", func(dir string) {
			rewrite(dir, func(all entries) entries {
				return rechain(replaced(all, indexOf(all, `"CallRefused"`), "carol", "carla"))
			}, bytes.Clone)
		}},
		{"follows sequence", func(dir string) {
			rewrite(dir, func(all entries) entries { all[indexOf(all, `"FloorChanged"`)].Sequence = 1; return all }, bytes.Clone)
		}},
		{"its name does not allow", func(dir string) { must(0, os.Rename(file(dir), strings.Replace(file(dir), "053418Z", "053400Z", 1))) }},
		{"it is damaged", func(dir string) { flip(file(dir), 3) }},
		{"nothing in it says that the records before have expired", func(dir string) { must(0, os.Remove(file(dir))) }},
	} {
		dir := host.Released(t, "v1")
		test.spoil(dir)
		if faults := strings.Join(must(open(t, dir).Verify(t.Context(), trustOf(t))).Faults, "\n"); !strings.Contains(faults, test.want) || test.want == "" && faults != "" {
			t.Errorf("got %q, want %q", faults, test.want)
		}
	}
}

// flip changes one bit, some part of the way into a file.
func flip(path string, part int) {
	data := must(os.ReadFile(path))
	data[len(data)/part] ^= 1
	must(0, os.WriteFile(path, data, 0o600))
}

func TestADamagedSnapshotHidesNothing(t *testing.T) {
	dir := host.Released(t, "v1")
	flip(must(filepath.Glob(dir + "/archive/snapshot-*"))[0], 20)
	if calls := must(collect(open(t, dir).Calls(t.Context(), history.Filter{}))); len(calls) != 13 {
		t.Errorf("got %+v", calls)
	}
}

func TestAForgedBundleIsFound(t *testing.T) {
	original := must(os.ReadFile(host.Fixture(t, "v1", "transfer.bundle")))
	holds := func(data []byte) bool {
		b, err := bundle.Read(bytes.NewReader(data))
		return err == nil && len(b.Verify(t.Context(), seal.Trust{}).Faults) == 0
	}
	if !holds(original) || !holds(append([]byte("\ufeff"), bytes.ReplaceAll(original, []byte("\n"), []byte("\r\n"))...)) {
		t.Fatal("the original does not hold, or not with other line ends")
	}
	random := rand.New(rand.NewPCG(3, 4))
	for i := range 300 {
		flipped, at := bytes.Clone(original), random.IntN([]int{len(original) - 1, 250}[i%2])
		if flipped[len(flipped)-2-at] ^= 1 << random.IntN(8); holds(flipped) {
			t.Errorf("a change %d bytes from the end has passed", at)
		}
	}
	// These forgers drop the bundle's signature, and mend its hash.
	lines := slices.Collect(bytes.Lines(original))
	unsigned := func(lines ...[]byte) []byte {
		text := bytes.Join(lines, nil)
		return fmt.Appendf(text, `{"end":{"sha256":"%x"}}`, sha256.Sum256(text))
	}
	if lines = lines[:len(lines)-1]; !holds(unsigned(lines...)) {
		t.Fatal("an unsigned bundle does not hold")
	}
	if v := must(bundle.Read(bytes.NewReader(unsigned(lines...)))).Verify(t.Context(), seal.Trust{Keys: must(seal.PublicKeys(trustOf(t).Keys[0]))}); len(v.Faults) != 1 {
		t.Errorf("under a key, an unsigned bundle gives %q", v.Faults)
	}
	for name, forged := range map[string][]byte{
		"changed":    unsigned(bytes.ReplaceAll(bytes.Join(lines, nil), []byte("medic1"), []byte("medic2"))),
		"cut short":  unsigned(lines[:len(lines)-8]...),
		"unlisted":   unsigned(regexp.MustCompile(`"calls":\[.*\]`).ReplaceAll(lines[0], []byte(`"calls":[]`)), bytes.Join(lines[1:6], nil)),
		"thinned":    unsigned(slices.Delete(slices.Clone(lines), 3, 4)...),
		"unsealed":   unsigned(slices.Delete(slices.Clone(lines), 1, 2)...),
		"with twins": unsigned(slices.Insert(slices.Clone(lines), 3, lines[3])...),
	} {
		if holds(forged) {
			t.Errorf("a bundle that is %s has passed", name)
		}
	}
}

// This check uses no code of ours: only what docs/log-format.md says.
func TestABundleCanBeCheckedFromItsDescription(t *testing.T) {
	roots, sizes, proved := map[int][]byte{}, map[int]int{}, 0
	for text := range bytes.Lines(must(os.ReadFile(host.Fixture(t, "v1", "transfer.bundle")))) {
		var line struct {
			Seal *struct {
				Number, After, Through, Count int
				Root, Key, Signature          []byte
				At                            string
			}
			Record *struct {
				Seal, Index int
				Path        [][]byte
				Stored      string
			}
		}
		must(0, json.Unmarshal(text, &line))
		if s := line.Seal; s != nil && ed25519.Verify(s.Key, fmt.Appendf(nil, "mcptt seal 1\n%d\n%d\n%d\n%d\n%s\n%s\n",
			s.Number, s.After, s.Through, s.Count, base64.StdEncoding.EncodeToString(s.Root), s.At), s.Signature) {
			roots[s.Number], sizes[s.Number] = s.Root, s.Count
		}
		if r := line.Record; r != nil {
			if proved++; !bytes.Equal(climb(r.Stored, r.Index, sizes[r.Seal]-1, r.Path), roots[r.Seal]) {
				t.Errorf("record %d is not proved", proved)
			}
		}
	}
	if proved == 0 {
		t.Error("there was no record")
	}
}

// climb is RFC 9162 §2.1.3.2.
func climb(leaf string, index, last int, path [][]byte) []byte {
	hash := sha256.Sum256([]byte("\x00" + leaf))
	for _, other := range path {
		if index%2 == 0 && index != last {
			hash = sha256.Sum256(slices.Concat([]byte{1}, hash[:], other))
		} else {
			for hash = sha256.Sum256(slices.Concat([]byte{1}, other, hash[:])); index%2 == 0 && index != 0; {
				index, last = index/2, last/2
			}
		}
		index, last = index/2, last/2
	}
	return hash[:]
}

func TestADecisionThatDiffersIsListed(t *testing.T) {
	all := entriesOf(t, host.Released(t, "v1"))
	refusal := indexOf(all, `"CallRefused"`)
	var found []history.Difference
	tally := must(forge(t, replaced(all, refusal, "403 Forbidden", "403 Forbiddex")).Decisions(t.Context(), func(d history.Difference) error {
		if d.Sequence == uint64(refusal+1) { // A later version may decide others otherwise.
			found = append(found, d)
		}
		return nil
	}))
	if len(found) != 1 || !slices.Contains(found[0].Recorded, "SIP SIP/2.0 403 Forbiddex") || !slices.Contains(found[0].Today, "SIP SIP/2.0 403 Forbidden") ||
		found[0].Call == "" || tally.Decisions != 188 || tally.Skipped != 0 {
		t.Errorf("got %+v, %+v", tally, found)
	}
}
