package seal

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

const (
	faultsMax = 20

	unsealedMax = 10 * standBy // The most that a crash is believed to have left unsealed.

	// The chain of a call that has been silent for this many records is let go of, so that memory does not follow history. The seals still cover it.
	chainsFor = 500_000
)

// Trust is what a verifier brings.
type Trust struct {
	Keys [][]byte        // With none, each seal's own is believed.
	Held []events.Sealed // Seals that were kept elsewhere.

	Unsigned bool // A bundle need not be signed as a whole.
}

// Verdict is what a check has found.
type Verdict struct {
	Records int `json:"records"`
	Seals   int `json:"seals"`

	SealedAt time.Time `json:"sealed_at,omitzero"` // Of the last seal.
	Unsealed int       `json:"unsealed"`           // The records after it, which nothing proves.
	Expired  uint64    `json:"expired,omitempty"`  // The sequence up to which retention has destroyed the log.

	Keys    []string `json:"keys"` // Those that have signed, in hexadecimal.
	Faults  []string `json:"faults"`
	Remarks []string `json:"remarks,omitempty"`
}

// Fail notes a fault.
func (v *Verdict) Fail(format string, args ...any) {
	if len(v.Faults) < faultsMax {
		v.Faults = append(v.Faults, fmt.Sprintf(format, args...))
	} else if len(v.Faults) == faultsMax {
		v.Faults = append(v.Faults, "there are more faults, which are not listed")
	}
}

// Believe notes a key that has signed something, and a fault the first time if it is not trusted.
func (v *Verdict) Believe(key []byte, t Trust, what string) {
	if text := fmt.Sprintf("%x", key); !slices.Contains(v.Keys, text) && len(v.Keys) < 1000 {
		if v.Keys = append(v.Keys, text); t.Keys != nil && !slices.ContainsFunc(t.Keys, func(trusted []byte) bool { return bytes.Equal(trusted, key) }) {
			v.Fail("%s is signed by the key %s, which is none of those given", what, text)
		}
	}
}

// Accept checks a seal's signature.
func (v *Verdict) Accept(s events.Sealed, t Trust) {
	if v.Seals, v.SealedAt = v.Seals+1, s.At; !Signed(s) {
		v.Fail("the signature of seal %d is wrong, so the seal has been changed", s.Number)
	}
	v.Believe(s.Key, t, fmt.Sprint("seal ", s.Number))
}

// glimpse is what a check needs of a record.
type glimpse struct {
	stored.Header
	sequence      uint64
	subject, hash string
	leaf          []byte
	told          events.Event // If it is a seal or an expiry.
}

func glimpseOf(e eventlog.Entry) glimpse {
	g := glimpse{Header: stored.HeaderOf(e.Data), sequence: e.Sequence, subject: e.Aggregate, hash: events.Hash(e.Data), leaf: Leaf(e.Data)}
	if e.Aggregate == Aggregate || e.Aggregate == Expiries {
		if r, err := events.Decode(e.Data); err == nil && len(r.Events) == 1 {
			g.told = r.Events[0]
		}
	}
	return g
}

func (g glimpse) String() string {
	return fmt.Sprintf("sequence %d (record %d of %s, at %s)", g.sequence, g.Number, g.subject, g.Time.Format(time.RFC3339Nano))
}

type link struct {
	sequence uint64
	number   int
	hash     string
}

type verifier struct {
	Verdict
	Trust
	first, newest uint64 // Sequences.
	last          events.Sealed
	pending       []glimpse
	chains        map[string]link
	lenient       bool // A chain may begin anywhere, since its start has expired or been let go of.
}

// Verify checks a whole log.
func Verify(entries iter.Seq2[eventlog.Entry, error], t Trust) Verdict {
	t.Held = slices.Clone(t.Held)
	v := &verifier{Trust: t, chains: map[string]link{}}
	for g, err := range eventlog.Mapped(entries, glimpseOf) {
		if err != nil {
			v.Fail("the log cannot be read beyond %d records: %v", v.Records, err)
			return v.Verdict
		}
		v.take(g)
	}
	v.conclude()
	return v.Verdict
}

func (v *verifier) take(g glimpse) {
	if v.Records++; v.Records == 1 {
		v.first, v.lenient = g.sequence, g.sequence > 1
	}
	if g.sequence <= v.newest {
		v.Fail("%s follows sequence %d", g, v.newest)
	}
	v.pending, v.newest = append(v.pending, g), g.sequence
	if s, is := g.told.(events.Sealed); is {
		v.seal(s)
	}
	v.chain(g)
}

func (v *verifier) chain(g glimpse) {
	before, known := v.chains[g.subject]
	ofCall := aggregates.IsCall(g.subject) || aggregates.Beside(g.subject) != ""
	switch {
	case g.Aggregate != g.subject:
		v.Fail("%s cannot be read, or is stored under another's name", g)
	case g.Number == 1 && g.Previous == "" && (!known || ofCall), !known && v.lenient:
	case g.Number != before.number+1:
		v.Fail("%s stands where record %d should be", g, before.number+1)
	case g.Previous != before.hash:
		v.Fail("%s does not link to the record before it, at sequence %d, so one of them was changed", g, before.sequence)
	}
	if v.chains[g.subject] = (link{g.sequence, g.Number, g.hash}); v.Records%chainsFor == 0 {
		for name, l := range v.chains {
			if l.sequence+chainsFor < g.sequence && (aggregates.IsCall(name) || aggregates.Beside(name) != "") {
				v.lenient = true
				delete(v.chains, name)
			}
		}
	}
}

func (v *verifier) seal(s events.Sealed) {
	v.Accept(s, v.Trust)
	v.Held = slices.DeleteFunc(v.Held, func(held events.Sealed) bool { return bytes.Equal(statement(held), statement(s)) })
	switch {
	case s.Through < v.first && v.last.Through < v.first: // It covers what has expired.
		v.last = s
		return
	case v.Seals == 1 && s.Number > 1:
		v.Fail("the log begins at sequence %d, within the records of seal %d: those before have been removed", v.first, s.Number)
	case s.Number != v.last.Number+1 || s.After != v.last.Through:
		v.Fail("seal %d stands where seal %d should be: seals have been removed or added after sequence %d", s.Number, v.last.Number+1, v.last.Through)
	}
	// A forger may have numbered the records anew, so the seal's end is looked for by its last mark first.
	end := 1 + slices.IndexFunc(v.pending, func(g glimpse) bool { return bytes.HasSuffix(s.Marks, g.leaf[:markSize]) })
	if exact := slices.IndexFunc(v.pending, func(g glimpse) bool { return g.sequence > s.Through }); exact >= 0 && (end == 0 || exact == s.Count) {
		end = exact
	}
	covered := v.pending[:min(cmp.Or(end, s.Count), len(v.pending)-1)]
	leaves := make([][]byte, len(covered))
	for i, g := range covered {
		if e, is := g.told.(events.HistoryExpired); is {
			v.Expired = max(v.Expired, e.Through)
		}
		leaves[i] = g.leaf
	}
	if len(leaves) != s.Count || !bytes.Equal(rootOf(leaves, nil), s.Root) {
		v.Fail("under seal %d, %s", s.Number, explain(covered, s))
	} else if len(v.Faults) == 0 && len(covered) > 0 && covered[len(covered)-1].sequence != s.Through {
		v.Fail("under seal %d, %s should have the sequence %d", s.Number, covered[len(covered)-1], s.Through)
	}
	v.last, v.pending = s, slices.Delete(v.pending, 0, len(covered))
}

// explain says where some records first depart from a seal's marks.
func explain(records []glimpse, s events.Sealed) string {
	marks := slices.Collect(slices.Chunk(s.Marks, markSize))
	same := func(g glimpse, mark []byte) bool { return bytes.Equal(g.leaf[:markSize], mark) }
	i := 0
	for i < min(len(records), len(marks)) && same(records[i], marks[i]) {
		i++
	}
	records, marks, where := records[i:], marks[i:], fmt.Sprint("after sequence ", s.After)
	switch {
	case len(records)+len(marks) == 0:
		return fmt.Sprintf("a record %s, up to %d, has been changed, and the seal's marks with it", where, s.Through)
	case len(records) == 0:
		return fmt.Sprintf("the last %d of its records, up to sequence %d, have been removed", len(marks), s.Through)
	}
	signedAt := slices.IndexFunc(marks, func(mark []byte) bool { return same(records[0], mark) })
	switch stillThere := len(marks) > 0 && slices.ContainsFunc(records, func(g glimpse) bool { return same(g, marks[0]) }); {
	case signedAt >= 0 && stillThere:
		return fmt.Sprint(records[0], " is out of order")
	case signedAt >= 0:
		return fmt.Sprintf("records have been removed: %d just before %s, and %d in all", signedAt, records[0], max(len(marks)-len(records), signedAt))
	case stillThere || len(marks) == 0:
		return fmt.Sprint(records[0], " has been inserted")
	}
	return fmt.Sprint(records[0], " has been changed")
}

func (v *verifier) conclude() {
	unsealed := slices.DeleteFunc(v.pending, func(g glimpse) bool { return g.subject == Aggregate })
	if v.Unsealed = len(unsealed); v.Seals > 0 && v.Unsealed > 0 && unsealed[v.Unsealed-1].Time.Sub(unsealed[0].Time) > unsealedMax {
		v.Fail("no seal follows %s, though the log goes on for longer than a node would wait: seals have been removed, or records added", unsealed[0])
	}
	if v.first > v.Expired+1 && v.Seals > 0 {
		v.Fail("the log begins at sequence %d, and nothing in it says that the records before have expired", v.first)
	}
	if v.Expired = min(v.Expired, max(v.first, 1)-1); v.Seals == 0 && v.Records > 0 {
		v.Fail("the log has no seal, so nothing proves its %d records", v.Records)
	}
	if v.Records == 0 {
		v.Remarks = append(v.Remarks, "the log is empty, which proves nothing")
	}
	for _, held := range v.Held {
		if !Signed(held) {
			v.Fail("the seal %d that was kept elsewhere has a wrong signature", held.Number)
		} else if held.Through > v.Expired {
			v.Fail("seal %d of %s, which was kept elsewhere, is not in the log: its tail has been cut off or replaced", held.Number, held.At.Format(time.RFC3339))
		}
	}
}
