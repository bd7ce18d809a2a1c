package history

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"io"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/archivist"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/handover"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/adapters/internal/store"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/events"
)

// Export writes the selected calls as "bundle", "pcap", "html" or "csv", with times in a zone: UTC if it is nil.
// After an error, what it has written must be thrown away.
func (r *Reader) Export(ctx context.Context, to io.Writer, format string, s Selection, zone *time.Location) error {
	request := handover.Request{Selection: s.inner(), Format: format, Zone: cmp.Or(zone, time.UTC)}
	switch {
	case r.node != nil:
		return r.node.Export(ctx, to, request)
	case r.bundle != nil && format == "bundle":
		return errors.New("the source is a bundle already, and only the log can prove another")
	}
	export, err := handover.Gather(ctx, search.Local{Log: r.log, Ambient: true}, request)
	if err != nil {
		return err
	}
	var key ed25519.PrivateKey
	if r.dir != "" && format == "bundle" {
		last, _ := r.LastSeal(ctx) // A log with no seal leaves the bundle unsigned.
		if own := store.SealKeyIn(r.dir); own != nil && bytes.Equal(own.Public().(ed25519.PublicKey), last.Key) {
			key = own
		}
	}
	return export.Write(ctx, to, "", key)
}

// LastSeal returns the newest, to be kept elsewhere. It tells nothing of any one record.
func (r *Reader) LastSeal(ctx context.Context) (last events.Sealed, _ error) {
	if r.node != nil {
		return r.node.LastSeal(ctx)
	}
	q := eventlog.Query{Aggregate: seal.Aggregate}
	if files := r.log.Contents().Records; len(files) > 1 {
		q.After = files[len(files)-2].After
	}
	for record, err := range stored.Decoded(r.log.Read(ctx, q)) {
		if err != nil {
			return last, err
		}
		last, _ = stored.First[events.Sealed](record.Record)
	}
	if last.Number == 0 {
		return last, errors.New("the source has no seal of a whole log")
	}
	return seal.Bare(last), nil
}

// Backup writes the whole log as one file. Through a node it needs the roles "admin" and "ambient" too.
func (r *Reader) Backup(ctx context.Context, to io.Writer) error {
	switch {
	case r.node != nil:
		return r.node.Backup(ctx, to)
	case r.bundle != nil:
		return errors.New("a bundle is no log to back up")
	}
	return archivist.Backup(ctx, r.log, to)
}

// Restore makes a data directory of a backup, and returns the log's last sequence. The storage key is as for [Open].
func Restore(ctx context.Context, backup io.Reader, dir, storageKey string) (uint64, error) {
	key, err := store.LoadKey(storageKey)
	if err != nil {
		return 0, err
	}
	return store.Restore(ctx, backup, dir, key)
}
