package bundle

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
)

// lineMax has room for the largest record, were every byte of it escaped.
const lineMax = 7 * eventlog.MaxRecord

// Bundle is one that has been read, and not yet checked.
type Bundle struct {
	heading
	seals   []events.Sealed
	records []proved
	end     *manifest
	sum     string
	damage  []string
}

// Read fails only for what is no bundle at all. Any other damage is for [Bundle.Verify] to report.
func Read(from io.Reader) (*Bundle, error) {
	b, sum, lines := new(Bundle), sha256.New(), bufio.NewScanner(from)
	lines.Buffer(nil, lineMax)
	for n := 1; lines.Scan(); n++ {
		var l line
		text := bytes.TrimSpace(bytes.TrimPrefix(lines.Bytes(), []byte("\ufeff"))) // Mail and editors change line ends.
		switch err := json.Unmarshal(text, &l); {
		case len(text) == 0:
			continue
		case b.Version == 0 && l.Bundle == nil:
			return nil, errors.New("it is no bundle, or its first line is damaged")
		case b.Version == 0 && l.Bundle.Version > version:
			return nil, fmt.Errorf("it has format %d, and this program reads up to %d", l.Bundle.Version, version)
		case err != nil, b.end != nil:
			b.damage = append(b.damage, fmt.Sprintf("line %d cannot be read, or follows the last", n))
		case b.Version == 0:
			b.heading = *l.Bundle
		case l.Seal != nil:
			b.seals = append(b.seals, *l.Seal)
		case l.Record != nil:
			b.records = append(b.records, *l.Record)
		case l.End != nil:
			b.end, b.sum = l.End, hex.EncodeToString(sum.Sum(nil))
			if exact, _ := json.Marshal(line{End: l.End}); !bytes.Equal(exact, text) { // Nothing else covers this line.
				b.damage = append(b.damage, "its last line has been changed")
			}
		}
		sum.Write(text)
		sum.Write([]byte{'\n'})
	}
	if b.Version < 1 {
		return nil, cmp.Or(lines.Err(), errors.New("it is no bundle, or its first line is damaged"))
	}
	return b, lines.Err()
}

// Log returns its records, under other sequences. It leaves out any that no log would take.
func (b *Bundle) Log(ctx context.Context) *archive.Log {
	log, last := eventlog.NewMemory(), map[string]uint64{}
	for _, r := range b.records {
		if sequence, err := log.Append(ctx, r.Aggregate, last[r.Aggregate], []byte(r.Stored)); err == nil {
			last[r.Aggregate] = sequence
		}
	}
	return archive.Over(log)
}

// Verify checks every proof, each call's chains, and that the bundle is whole.
func (b *Bundle) Verify(ctx context.Context, t seal.Trust) (v seal.Verdict) {
	for _, damage := range b.damage {
		v.Fail("%s", damage)
	}
	seals := b.checkSeals(&v, t)
	for i, r := range b.records {
		h := stored.HeaderOf([]byte(r.Stored))
		what := fmt.Sprintf("sequence %d (record %d of %s)", r.Sequence, h.Number, r.Aggregate)
		switch s, sealed := seals[r.Seal]; {
		case !sealed:
			v.Unsealed++
			v.Fail("%s has no seal, so nothing proves it", what)
		case h.Aggregate != r.Aggregate, r.Sequence <= s.After, r.Sequence > s.Through, !seal.Covers(s, r.Index, []byte(r.Stored), r.Path):
			v.Fail("%s has been changed, or was never in the log: seal %d does not cover it", what, s.Number)
		case i > 0 && (r.Sequence <= b.records[i-1].Sequence || r.Seal == b.records[i-1].Seal && r.Index <= b.records[i-1].Index):
			v.Fail("%s is out of order", what)
		}
	}
	v.Records = len(b.records)
	b.checkCalls(ctx, &v, b.checkEnd(&v, t))
	return v
}

func (b *Bundle) checkSeals(v *seal.Verdict, t seal.Trust) map[int]events.Sealed {
	seals, met := map[int]events.Sealed{}, 0
	for _, s := range b.seals {
		v.Accept(s, t)
		seals[s.Number] = s
	}
	for _, held := range t.Held {
		if s, has := seals[held.Number]; has && !bytes.Equal(held.Root, s.Root) {
			v.Fail("seal %d is not the one that was kept elsewhere", s.Number)
		} else if has {
			met++
		}
	}
	if len(t.Held) > 0 {
		v.Remarks = append(v.Remarks, fmt.Sprintf("%d of the kept seals are among the bundle's, and only the whole log can be held against the others", met))
	}
	return seals
}

func (b *Bundle) checkEnd(v *seal.Verdict, t seal.Trust) (signed bool) {
	switch {
	case b.end == nil:
		v.Fail("the bundle has been cut short")
	case b.end.SHA256 != b.sum:
		v.Fail("the bundle is not as it was exported: a line has been changed, removed or added")
	case b.end.Key == nil && b.end.Signature == nil && t.Keys != nil && !t.Unsigned:
		v.Fail("the bundle itself is not signed, so something may have been taken out of it: if it was exported without the key, give --unsigned")
	case b.end.Key == nil && b.end.Signature == nil:
		v.Remarks = append(v.Remarks, "the bundle itself is not signed, so whole calls, records of the floor or those after a call's end could be missing from it")
	case !seal.SignedBy(b.end.Key, b.end.statement(), b.end.Signature):
		v.Fail("the bundle's own signature is wrong")
	default:
		v.Believe(b.end.Key, t, "the bundle")
		return true
	}
	return false
}

func (b *Bundle) checkCalls(ctx context.Context, v *seal.Verdict, signed bool) {
	log := search.Local{Log: b.Log(ctx), Ambient: true}
	unclaimed := len(b.records)
	for _, id := range slices.Compact(slices.Sorted(slices.Values(b.Calls))) {
		story, err := search.StoryOf(log.Stored(ctx, id))
		switch unclaimed -= len(story.Entries); {
		case err == nil && story.Broken == nil && story.Call.ID != id:
			v.Fail("the bundle has no call %q", id)
		case err != nil, story.Broken != nil:
			v.Fail("call %s: %v", id, cmp.Or(err, story.Broken))
		case story.Call.Live() && signed:
			v.Remarks = append(v.Remarks, fmt.Sprintf("call %s was in progress when it was exported", id))
		case story.Call.Live():
			v.Fail("call %s has no end, and no signature says that it had none", id)
		}
	}
	if unclaimed != 0 || len(b.Calls) == 0 {
		v.Fail("the bundle's records are not those of the calls that it lists")
	}
}
