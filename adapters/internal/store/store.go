// Package store keeps a node's event log in its data directory, through a NATS
// server that runs in this process, alone or clustered. It can also use a NATS cluster outside.
package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/segment"
)

// Options say which directory to open, and how.
type Options struct {
	Dir        string
	Node       string       // If empty, the name that the directory records, or "node1" in a new one.
	SyncAlways bool         // Sync each record before acknowledging it, so that a power cut loses none.
	Key        segment.Key  // Encrypts the stream and the archive.
	Cluster    *Cluster     // Nil for a node on its own, whose server listens on no port.
	Logger     *slog.Logger // If nil, nothing is logged.
}

func (o Options) mode() string {
	if o.Cluster != nil {
		return clustered
	}
	return standalone
}

// Store is an open data directory.
type Store struct {
	id     identity
	server *embedded
	conn   *nats.Conn
	log    *eventlog.JetStream
	whole  archive.Log

	undo    []func() error // What Close does, last first.
	closing sync.Once
	closed  error
}

// Open opens a node's directory, creating it if need be, and holds it against
// other processes until Close. The context bounds only the opening.
func Open(ctx context.Context, o Options) (*Store, error) {
	if o.Dir == "" {
		return nil, errors.New("no data directory was named")
	}
	if err := checkNode(cmp.Or(o.Node, defaultNode)); err != nil {
		return nil, err
	}
	s := &Store{}
	if err := s.open(ctx, o); err != nil {
		return nil, errors.Join(fmt.Errorf("data directory %s: %w", o.Dir, err), s.Close())
	}
	return s, nil
}

func (s *Store) open(ctx context.Context, o Options) (err error) {
	if err := os.MkdirAll(o.Dir, 0o700); err != nil {
		return err
	}
	lock := lockOn(o.Dir)
	if locked, err := lock.TryLock(); !locked {
		return cmp.Or(err, errors.New("another process is using it: stop that one, or give this node a directory of its own"))
	}
	s.onClose(lock.Unlock)
	if s.id, err = claim(o.Dir, o.Node, o.mode()); err != nil {
		return err
	}
	if s.whole.Directory, err = archive.Open(filepath.Join(o.Dir, archiveDir), o.Key); err != nil {
		return err
	}
	if err := s.id.takeKey(o.Dir, s.whole.Directory); err != nil {
		return err
	}
	syncLog := func() error { return syncTree(filepath.Join(o.Dir, server.JetStreamStoreDir) + "/") } // The slash follows a link.
	s.onClose(syncLog)
	if err := s.start(ctx, o); err != nil {
		return err
	}
	if err := syncLog(); err != nil {
		return err
	}
	if !s.id.HasLog {
		if err := syncPath(o.Dir); err != nil {
			return err
		}
		s.id.HasLog = true
		if err := s.id.write(o.Dir); err != nil {
			return err
		}
	}
	s.onClose(startKeeper(s.server, s.log, syncLog))
	return nil
}

// start runs a server on the directory and opens the log through it.
func (s *Store) start(ctx context.Context, o Options) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	o.Node, o.Logger = s.id.Node, cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	s.server = &embedded{options: o, token: rand.Text()}
	if err := s.server.start(); err != nil {
		return err
	}
	s.onClose(func() error { s.server.stop(); return nil })
	conn, err := s.server.connect()
	if err != nil {
		return err
	}
	s.onClose(func() error { conn.Close(); return nil })
	if s.conn = conn; o.Cluster != nil {
		return s.join(ctx, o.Logger)
	}
	if s.log, err = eventlog.OpenJetStream(ctx, conn, s.archived()); err != nil {
		return err
	}
	s.opened()
	return nil
}

func (s *Store) opened() {
	s.whole.Hot = s.log
	s.onClose(func() error { s.log.Close(); return nil })
}

func (s *Store) archived() uint64 {
	if s.whole.Directory == nil {
		return 0
	}
	return s.whole.Contents().End()
}

// Log returns the event log: its archive, and its stream.
func (s *Store) Log() *archive.Log { return &s.whole }

// Node returns the name of the node whose directory this is.
func (s *Store) Node() string { return s.id.Node }

// Close stops the server, syncs the log and releases the directory. End the
// contexts of appends first. Further calls return the result of the first.
func (s *Store) Close() error {
	s.closing.Do(func() {
		for _, undo := range slices.Backward(s.undo) {
			s.closed = errors.Join(s.closed, undo())
		}
	})
	return s.closed
}

func (s *Store) onClose(undo func() error) { s.undo = append(s.undo, undo) }

// LogID returns the log's random id, which all its nodes know and no SIP peer does.
func (s *Store) LogID() string { return cmp.Or(s.log.LogID(), s.id.LogID.String()) }

// Alive returns an error if only a restart will bring the log back. The NATS client gives up for good at an error that it does not know.
func (s *Store) Alive() error {
	if s.conn.IsClosed() {
		return errors.Join(errors.New("the connection to NATS is closed"), s.conn.LastError())
	}
	return nil
}
