package service

import (
	"context"
	"crypto/tls"
	"fmt"
	"slices"
	"sync"

	"github.com/mcptt/mcptt/adapters/internal/certs"
	"github.com/mcptt/mcptt/adapters/internal/feednats"
	"github.com/mcptt/mcptt/adapters/internal/web"
)

// FeedURLs returns those at which the node serves the feed over NATS.
func (s *Service) FeedURLs() []string { return slices.Clone(s.feed) }

func (s *Service) serveFeed(ctx context.Context, o Options, api web.Options, certificates *certs.Store) error {
	var watching sync.WaitGroup
	lasting, stop := context.WithCancel(context.WithoutCancel(ctx))
	api.Feed.Vouch()
	watching.Go(func() { api.Feed.Watch(lasting, api.Ready) })
	s.onClose(func() error { stop(); watching.Wait(); return nil })
	if o.Feed+o.FeedWebSocket == "" {
		return nil
	}
	options := feednats.Options{TCP: o.Feed, WebSocket: o.FeedWebSocket, Hub: api.Feed, Auditor: api.Auditor, CatchUp: api.CatchUp, Roster: api.Roster, Logger: o.Logger}
	if o.FeedTLS {
		options.TLS = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return &certificates.Client("").Certificates[0], nil
		}}
	}
	server, err := feednats.Start(ctx, options)
	if err != nil {
		return fmt.Errorf("the feed over NATS: %w", err)
	}
	s.feed = server.URLs()
	s.onClose(server.Close)
	return nil
}
