package service

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/archivist"
	"github.com/mcptt/mcptt/adapters/internal/feed"
	"github.com/mcptt/mcptt/adapters/internal/node"
	"github.com/mcptt/mcptt/adapters/internal/projector"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/standing"
	"github.com/mcptt/mcptt/adapters/internal/store"
	"github.com/mcptt/mcptt/events"
)

// lastSealWait is how long a node that is stopping tries to seal the log.
const lastSealWait = 3 * time.Second

// history is what makes the log last: the seals, the archive and its snapshots.
type history struct {
	log    *archive.Log
	sealer *seal.Sealer
	files  *archivist.Archivist // Nil without an archive.

	projections *projector.Projector
}

func (h *history) catchUp(ctx context.Context) error { return h.projections.CatchUp(ctx) }

func (h *history) ready() error {
	if err := h.projections.Err(); err != nil || h.files == nil {
		return err
	}
	return h.files.Ready()
}

// recover brings the node, its views and the feed to the log's end, from a snapshot if there is one.
func (s *Service) recover(ctx context.Context, o Options, data *store.Store, m *member, h *history, calls *node.Node, consoles *feed.Hub) (err error) {
	h.sealer = &seal.Sealer{Hot: o.Config.settings.History.Hot, CatchUp: h.catchUp, Note: calls.Note}
	if h.sealer.Key, err = o.sealKey(data); err != nil {
		return fmt.Errorf("the key for seals: %w", err)
	}
	s.sealKey = h.sealer.Key.Public().(ed25519.PublicKey)
	folds := []projector.Projection{calls.Views.Project, calls.Observe, consoles.Project}
	saved, err := s.openArchive(ctx, o, data, m, h, folds)
	if err != nil {
		return err
	}
	var position uint64
	if saved != nil {
		c, err := standing.ParseCheckpoint(saved)
		if err == nil {
			calls.Restore(c)
			position, err = c.Position, errors.Join(calls.Views.Restore(c.Views), consoles.Restore(c.Position, c.Time, c.Board))
		}
		if err != nil {
			return fmt.Errorf("the snapshot: %w", err)
		}
	}
	if h.files != nil {
		folds = append(folds, h.files.Project)
	}
	if h.projections, err = projector.Start(context.WithoutCancel(ctx), h.log, position, o.Logger, calls.Decode, append(folds, h.sealer.Project)...); err != nil {
		return err
	}
	s.onClose(h.projections.Close)
	if h.files != nil {
		err = h.files.KeepUpDuring(ctx, calls.Recover)
	} else {
		err = calls.Recover(ctx)
	}
	if err != nil {
		return fmt.Errorf("reading the log: %w", err)
	}
	return nil
}

func (o Options) sealKey(data *store.Store) (ed25519.PrivateKey, error) {
	if o.SealKey != "" {
		return seal.LoadKey(o.SealKey)
	}
	return data.SealKey()
}

// openArchive gives the folds the records of the snapshot to start from, and returns its checkpoint, or nil.
func (s *Service) openArchive(ctx context.Context, o Options, data *store.Store, m *member, h *history, folds []projector.Projection) (saved []byte, err error) {
	if h.log.Path == "" {
		if h.log.Trimmed() > 0 {
			return nil, errors.New("other nodes have moved the log's older records to their archives: give this one --archive too")
		}
		return nil, nil
	}
	options := archivist.Options{Log: h.log, Sealer: h.sealer, Hot: h.sealer.Hot, Keep: o.Config.settings.History.Keep, Logger: o.Logger}
	if m != nil {
		options.Conn, options.Node = data.Conn(), data.Node()
		options.Copies = func() int {
			if o.NATS != "" && m.cluster.Lone() { // There may be only one node.
				return 1
			}
			return 2
		}
		stop, err := archivist.Serve(data.Conn(), data.Node(), h.log.Directory)
		if err != nil {
			return nil, err
		}
		s.onClose(func() error { _ = stop(); return nil }) // It fails only if the connection is closed.
	}
	h.files, saved, err = archivist.Open(ctx, options, func(sequence uint64, r *events.Record) {
		for _, fold := range folds {
			fold(sequence, r)
		}
	})
	return saved, err
}

// keep seals and archives until stop is called, which seals what is left.
func (h *history) keep(logger *slog.Logger, m *member) (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	var work sync.WaitGroup
	onDuty := func() bool { return m == nil || m.cluster.Heir(seal.Aggregate) == m.cluster.Self() }
	work.Go(func() {
		h.sealer.Run(ctx, onDuty, func(err error) { logger.Warn("the log cannot be sealed", "error", err) })
	})
	if h.files != nil {
		work.Go(func() { h.files.Run(ctx) })
	}
	return func() error {
		cancel()
		work.Wait()
		ctx, cancel := context.WithTimeout(context.Background(), lastSealWait)
		defer cancel()
		err := h.log.Healthy()
		if err == nil {
			err = h.sealer.SealAll(ctx)
		}
		if err != nil {
			logger.Warn("the log's last records wait for another node, or the next start, to seal them", "reason", err)
		}
		return nil
	}
}
