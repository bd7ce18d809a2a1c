package history

import (
	"cmp"
	"context"
	"iter"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/inquiry"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// Trust is what a verifier brings from outside the log.
type Trust struct {
	Keys  []string // Each is a public key in hexadecimal, or a file of such or of PEM. With none, each seal's own is believed.
	Seals []string // Files of seals that were kept elsewhere, which the log must have.

	Unsigned bool // With Keys, a bundle need not be signed as a whole.
}

// Verdict is what [Reader.Verify] has found. The log holds if it has no Faults.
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

// Verify checks every record against its chain and its seal. Its error says only that it could not begin, or was stopped.
// Through a node it needs the role "ambient" too, as do [Reader.Decisions] and [Reader.Reconsider]: the work is done here, on all of the log.
func (r *Reader) Verify(ctx context.Context, t Trust) (Verdict, error) {
	trust, err := t.load()
	var v seal.Verdict
	switch {
	case err != nil:
	case r.bundle != nil:
		v = r.bundle.Verify(ctx, trust)
	default:
		v, err = r.verifyLog(ctx, trust)
	}
	v.Keys, v.Faults = append([]string{}, v.Keys...), append([]string{}, v.Faults...)
	return Verdict(v), err
}

func (r *Reader) verifyLog(ctx context.Context, trust seal.Trust) (v seal.Verdict, err error) {
	var beside sync.WaitGroup
	var catalogue error
	if r.log != nil && len(r.log.Contents().Records) > 0 {
		beside.Go(func() { catalogue = search.CheckCatalogue(ctx, r.log) })
	}
	err = r.whole(ctx, func(all entries) error { v = seal.Verify(all, trust); return nil })
	if beside.Wait(); catalogue != nil && len(v.Faults) == 0 {
		v.Fail("%v", catalogue)
	}
	return v, cmp.Or(ctx.Err(), err)
}

func (t Trust) load() (loaded seal.Trust, _ error) {
	loaded.Unsigned = t.Unsigned
	for _, given := range t.Keys {
		keys, err := seal.PublicKeys(given)
		if err != nil {
			return loaded, err
		}
		loaded.Keys = append(loaded.Keys, keys...)
	}
	for _, path := range t.Seals {
		seals, err := seal.LoadSeals(path)
		if err != nil {
			return loaded, err
		}
		loaded.Held = append(loaded.Held, seals...)
	}
	return loaded, nil
}

// Difference is a record that today's aggregates would not have written.
type Difference struct {
	Sequence  uint64    `json:"sequence"`
	Time      time.Time `json:"time"`
	Aggregate string    `json:"aggregate"`
	Record    int       `json:"record"`
	Call      string    `json:"call,omitempty"`

	// The events, commands and lines of SIP that only one of the two has.
	Recorded []string `json:"recorded"`
	Today    []string `json:"today"`
}

// Tally counts the decisions of a log.
type Tally struct {
	Decisions   int `json:"decisions"`
	Differences int `json:"differences"`
	Skipped     int `json:"skipped"` // Their aggregate's earlier records have expired, or lie far back.
}

// Decisions runs each recorded input and its facts through today's aggregates. An error from found ends it.
func (r *Reader) Decisions(ctx context.Context, found func(Difference) error) (t Tally, _ error) {
	err := r.whole(ctx, func(all entries) error {
		counted, err := inquiry.Decisions(all, func(d inquiry.Difference) error { return found(Difference(d)) })
		t = Tally(counted)
		return err
	})
	return t, err
}

// Change is a past call that other rights would have refused, or admitted.
type Change struct {
	Call    projections.Call `json:"call"`              // As it stood after its request.
	Refusal *events.Refusal  `json:"refusal,omitempty"` // Under those rights. Nil if they admit it.
}

// Reconsider decides again, under the configuration in a file, each call that was requested within a window. It returns how many there were.
func (r *Reader) Reconsider(ctx context.Context, path string, since, until time.Time, found func(Change) error) (calls int, _ error) {
	file, err := config.Load(path)
	if err != nil {
		return 0, err
	}
	err = r.whole(ctx, func(all entries) (err error) {
		calls, err = inquiry.Rights(all, file, since, until, func(c inquiry.Change) error { return found(Change(c)) })
		return err
	})
	return calls, err
}

type entries = iter.Seq2[eventlog.Entry, error]

// whole makes one pass through the log.
func (r *Reader) whole(ctx context.Context, use func(entries) error) (failure error) {
	pass := func(all entries, after, through uint64) {
		failure = use(func(yield func(eventlog.Entry, error) bool) {
			all(func(e eventlog.Entry, err error) bool {
				if e.Sequence > after && e.Sequence%1024 == 0 {
					r.progress(float64(e.Sequence-after) / float64(max(through-after, 1)))
				}
				return yield(e, err)
			})
		})
	}
	if r.node != nil {
		err := r.node.Whole(ctx, pass)
		return cmp.Or(err, failure)
	}
	end, err := r.log.End(ctx)
	if err == nil {
		pass(r.log.Read(ctx, eventlog.Query{}), r.log.Contents().Start(), end)
	}
	return cmp.Or(err, failure)
}
