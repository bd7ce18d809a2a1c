package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"

	"github.com/mcptt/mcptt/adapters/internal/web"
)

// The HTTP server's limits. A response has no deadline, because history is streamed.
const (
	httpConnectionsMax = 1024 // Further clients wait, so that they cannot take the files that calls need.
	httpHeaderMax      = 64 << 10
	httpReadTimeout    = 10 * time.Second
	httpIdleTimeout    = 2 * time.Minute
)

// serveHTTP answers probes from the start. It returns where to put the real handler once there is one.
func (s *Service) serveHTTP(ctx context.Context, o Options) (*atomic.Pointer[http.Handler], error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", o.HTTP)
	if err != nil {
		return nil, fmt.Errorf("listening for HTTP: %w", err)
	}
	s.http = listener.Addr().String()

	handler := new(atomic.Pointer[http.Handler])
	handler.Store(new(web.Starting()))
	server := &http.Server{
		Handler:        http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*handler.Load()).ServeHTTP(w, r) }),
		ErrorLog:       slog.NewLogLogger(o.Logger.Handler(), slog.LevelWarn),
		MaxHeaderBytes: httpHeaderMax, ReadHeaderTimeout: httpReadTimeout, IdleTimeout: httpIdleTimeout,
	}
	s.onClose(server.Close)
	go func() {
		if err := server.Serve(netutil.LimitListener(listener, httpConnectionsMax)); !errors.Is(err, http.ErrServerClosed) {
			o.Logger.Error("the HTTP server has stopped", "error", err)
		}
	}()
	return handler, nil
}
