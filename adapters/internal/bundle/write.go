package bundle

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
)

// Contents are what goes into a bundle.
type Contents struct {
	Calls   []string // Their UUIDs.
	Entries []eventlog.Entry
	By      string
	Key     ed25519.PrivateKey // Nil if none is at hand.
}

// Write proves each entry by the log's seals. It writes nothing if the log fails them.
func Write(ctx context.Context, to io.Writer, log eventlog.Log, c Contents) error {
	lines := []line{{Bundle: &heading{version, time.Now().UTC().Truncate(time.Second), c.By, c.Calls}}}
	var under covering
	for _, e := range slices.SortedFunc(slices.Values(c.Entries), func(a, b eventlog.Entry) int { return cmp.Compare(a.Sequence, b.Sequence) }) {
		if e.Sequence > under.Through {
			var err error
			if under, err = coveringOf(ctx, log, e.Sequence); err != nil {
				return err
			}
			if under.Number > 0 {
				lines = append(lines, line{Seal: new(seal.Bare(under.Sealed))})
			}
		}
		record, err := under.prove(e)
		if err != nil {
			return err
		}
		lines = append(lines, line{Record: record})
	}
	sum := sha256.New()
	encoder := json.NewEncoder(io.MultiWriter(to, sum))
	encoder.SetEscapeHTML(false)
	for _, l := range lines {
		if err := encoder.Encode(l); err != nil {
			return err
		}
	}
	end := &manifest{SHA256: hex.EncodeToString(sum.Sum(nil))}
	if c.Key != nil {
		end.Key, end.Signature = c.Key.Public().(ed25519.PublicKey), ed25519.Sign(c.Key, end.statement())
	}
	return encoder.Encode(line{End: end})
}

// covering is a seal with its tree. One with no number stands for the log's unsealed tail.
type covering struct {
	events.Sealed
	sequences []uint64
	tree      seal.Tree
}

func coveringOf(ctx context.Context, log eventlog.Log, sequence uint64) (c covering, _ error) {
	c.Through = math.MaxUint64
	for e, err := range log.Read(ctx, eventlog.Query{Aggregate: seal.Aggregate, After: sequence}) {
		var r *events.Record
		if err == nil {
			r, err = events.Decode(e.Data)
		}
		if err != nil {
			return c, err
		}
		if s, _ := stored.First[events.Sealed](r); s.Through >= sequence {
			c.Sealed = s
			break
		}
	}
	if c.Number == 0 {
		return c, nil
	}
	var leaves [][]byte
	for e, err := range log.Read(ctx, eventlog.Query{After: c.After}) {
		if err != nil {
			return c, err
		}
		if c.sequences, leaves = append(c.sequences, e.Sequence), append(leaves, seal.Leaf(e.Data)); e.Sequence >= c.Through {
			break
		}
	}
	c.tree = seal.NewTree(leaves)
	return c, nil
}

func (c covering) prove(e eventlog.Entry) (_ *proved, err error) {
	p := &proved{Aggregate: e.Aggregate, Sequence: e.Sequence, Seal: c.Number, Stored: events.Octets(e.Data)}
	if c.Number == 0 {
		return p, nil
	}
	p.Index, _ = slices.BinarySearch(c.sequences, e.Sequence)
	if p.Path, err = c.tree.Path(p.Index); err != nil || !seal.Covers(c.Sealed, p.Index, e.Data, p.Path) {
		return nil, fmt.Errorf("the log fails seal %d, so sequence %d cannot be proved: mcptt verify says where", c.Number, e.Sequence)
	}
	return p, nil
}
