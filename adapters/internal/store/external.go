package store

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/segment"
)

// External says how to reach a NATS cluster that someone else runs.
type External struct {
	URL         string // One or several, with commas between. A user and password, or a token, may be in it.
	Credentials string // The path of a NATS credentials file, or empty.
	TLS         *tls.Config
	Node        string
	Archive     string      // A directory, or empty if the stream is to keep everything.
	Key         segment.Key // Encrypts the archive.
	Logger      *slog.Logger
}

// Connect opens the log in an existing NATS cluster. It needs no directory.
func Connect(ctx context.Context, e External) (*Store, error) {
	if err := checkNode(e.Node); err != nil {
		return nil, err
	}
	options := append(connectionOptions(e.Logger), nats.Name("mcptt "+e.Node), nats.Timeout(time.Second),
		nats.IgnoreAuthErrorAbort(), // Else credentials that are being changed would close the connection for good.
		nats.PingInterval(routePing), nats.MaxPingsOutstanding(routePingsMissed))
	if e.Credentials != "" {
		options = append(options, nats.UserCredentials(e.Credentials))
	}
	if e.TLS != nil {
		options = append(options, nats.Secure(e.TLS))
	}
	conn, err := nats.Connect(e.URL, options...)
	if parsing, ok := errors.AsType[*url.Error](err); ok {
		err = parsing.Err // The whole of it quotes the URL, with any password.
	}
	if err != nil {
		return nil, fmt.Errorf("connecting to NATS: %w", err)
	}
	s := &Store{id: identity{Node: e.Node}, conn: conn}
	s.onClose(func() error { conn.Close(); return nil })
	if s.whole.Directory, err = archive.Open(e.Archive, e.Key); err != nil {
		return nil, errors.Join(err, s.Close())
	}

	r := eventlog.Replication{Replicas: replicas, Archived: s.archived(), Waiting: waitingFor(e.Logger)}
	if conn.ConnectedClusterName() == "" {
		r.Replicas = 1
		e.Logger.Warn("the NATS server is in no cluster, so the log has one replica")
	}
	if s.log, err = eventlog.OpenReplicated(ctx, conn, r); err != nil {
		return nil, errors.Join(fmt.Errorf("the log in NATS: %w", err), s.Close())
	}
	s.opened()
	return s, nil
}
