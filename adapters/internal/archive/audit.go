package archive

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/segment"
)

// Audited returns the log for one who trusts nothing but its records. A read of all of it fails at a file whose name or index would mislead a search.
func (l *Log) Audited() eventlog.Log { return audited{l} }

type audited struct{ *Log }

func (a audited) Read(ctx context.Context, q eventlog.Query) iter.Seq2[eventlog.Entry, error] {
	if q != (eventlog.Query{}) {
		return a.Log.Read(ctx, q)
	}
	return func(yield func(eventlog.Entry, error) bool) {
		c := a.Contents()
		for _, n := range c.Records {
			if !a.file(ctx, n, yield) {
				return
			}
		}
		pass(a.Log.Read(ctx, eventlog.Query{After: c.End()}), yield)
	}
}

func (a audited) file(ctx context.Context, n Name, yield func(eventlog.Entry, error) bool) (more bool) {
	f, err := a.Open(n)
	if err == nil {
		defer f.Close()
		if slices.ContainsFunc(f.Blocks, func(b segment.Block) bool {
			return b.First <= n.After || b.Last > n.Through || b.From.Before(n.From) || b.Until.After(n.Until)
		}) {
			err = fmt.Errorf("%s has records that its name does not allow for", a.PathOf(n))
		}
	}
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return pass(eventlog.Failed(err), yield)
	}
	return pass(f.Audited(), yield)
}
