package service

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"

	"github.com/mcptt/mcptt/adapters/internal/certs"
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
func (s *Service) serveHTTP(ctx context.Context, o Options, certificates *certs.Store) (*atomic.Pointer[http.Handler], error) {
	handler := new(atomic.Pointer[http.Handler])
	handler.Store(new(web.Starting()))
	server := &http.Server{
		Handler:        http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*handler.Load()).ServeHTTP(w, r) }),
		ErrorLog:       log.New(httpLog{o.Logger}, "", 0),
		MaxHeaderBytes: httpHeaderMax, ReadHeaderTimeout: httpReadTimeout, IdleTimeout: httpIdleTimeout,
	}
	s.onClose(server.Close)
	serve := func(address string, secure *tls.Config) (string, error) {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
		if err != nil {
			return "", fmt.Errorf("listening for HTTP: %w", err)
		}
		if listener = netutil.LimitListener(listener, httpConnectionsMax); secure != nil {
			listener = tls.NewListener(listener, secure)
		}
		go func() {
			if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
				o.Logger.Error("the HTTP server has stopped", "error", err)
			}
		}()
		return listener.Addr().String(), nil
	}
	var err error
	if s.http, err = serve(o.HTTP, nil); err == nil && o.HTTPS != "" {
		s.https, err = serve(o.HTTPS, certificates.Server(false))
	}
	return handler, err
}

// httpLog passes on the server's complaints, but for those that any stranger can cause.
type httpLog struct{ *slog.Logger }

func (l httpLog) Write(line []byte) (int, error) {
	if !bytes.Contains(line, []byte("TLS handshake error")) {
		l.Warn(string(bytes.TrimSpace(line)))
	}
	return len(line), nil
}
