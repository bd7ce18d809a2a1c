// Package service runs one node of the call-control service.
package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"golang.org/x/net/netutil"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/node"
	"github.com/mcptt/mcptt/adapters/internal/projector"
	"github.com/mcptt/mcptt/adapters/internal/store"
	"github.com/mcptt/mcptt/adapters/internal/transport"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/adapters/internal/web"
)

// The HTTP server's limits. A response has no deadline, because history is streamed.
const (
	httpConnectionsMax = 1024 // Further clients wait, so that they cannot take the files that calls need.
	httpHeaderMax      = 64 << 10
	httpReadTimeout    = 10 * time.Second
	httpIdleTimeout    = 2 * time.Minute
)

// Options say where a node listens and stores. Data, SIP and HTTP are required.
type Options struct {
	// Config is nil for the example users, with whom the node listens only on loopback.
	Config *Config

	Data       string // The data directory, created if need be.
	Node       string // By default the name that the directory records.
	SyncAlways bool   // Sync each record to disk before acting on it.

	SIP       string // host:port, for UDP and TCP.
	Advertise string // The host:port in Via and Contact, if peers reach SIP at another.
	HTTP      string // host:port.

	Logger *slog.Logger
}

// Service is a running node.
type Service struct {
	sip, http    string
	exampleToken string
	stops        []func() error
}

// Start returns once the node takes calls, and has carried on with those that its log left unfinished.
func Start(ctx context.Context, o Options) (*Service, error) {
	s := new(Service)
	if o.Logger == nil {
		o.Logger = slog.Default()
	}
	if o.Config == nil {
		if err := errors.Join(onLoopback(o.SIP), onLoopback(o.HTTP)); err != nil {
			return nil, err
		}
		o.Config = &Config{settings: config.Example()}
		s.exampleToken = o.Config.settings.Operators[0].Token
	}
	if err := s.start(ctx, o); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Service) start(ctx context.Context, o Options) error {
	settings := o.Config.settings
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	data, err := store.Open(ctx, store.Options{Dir: o.Data, Node: o.Node, SyncAlways: o.SyncAlways, Logger: o.Logger})
	if err != nil {
		return err
	}
	s.stops = append(s.stops, data.Close)
	log := data.Log()

	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", o.HTTP)
	if err != nil {
		return fmt.Errorf("listening for HTTP: %w", err)
	}
	s.http, s.stops = listener.Addr().String(), append(s.stops, ignoringClosed(listener.Close))

	sip, err := transport.Listen(transport.Options{Address: o.SIP, Advertise: o.Advertise, Logger: o.Logger, Registry: registry})
	if err != nil {
		return fmt.Errorf("listening for SIP: %w", err)
	}
	s.sip, s.stops = sip.Addr().String(), append(s.stops, sip.Close)

	state := new(views.Views)
	projections, err := projector.Start(context.WithoutCancel(ctx), log, o.Logger, state.Project)
	if err != nil {
		return err
	}
	s.stops = append(s.stops, projections.Close)

	calls, err := node.Start(ctx, node.Options{
		Name: data.Node(), Config: settings, Log: log, Network: sip, Views: state, CatchUp: projections.CatchUp,
		Logger: o.Logger, Metrics: node.NewMetrics(registry),
	})
	if err != nil {
		return err
	}
	s.stops = append(s.stops, func() error { calls.Close(); return nil })
	sip.Serve(calls.Receive)

	s.serveHTTP(listener, o.Logger, web.Handler(web.Options{
		Operators: settings.Operators, Log: log, Views: state, CatchUp: projections.CatchUp, Release: calls.Release,
		Ready:   func() error { return errors.Join(log.Healthy(), projections.Err()) },
		Metrics: registry, Logger: o.Logger,
	}))
	return nil
}

func (s *Service) serveHTTP(listener net.Listener, logger *slog.Logger, handler http.Handler) {
	server := &http.Server{
		Handler: handler, ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
		MaxHeaderBytes: httpHeaderMax, ReadHeaderTimeout: httpReadTimeout, IdleTimeout: httpIdleTimeout,
	}
	s.stops = append(s.stops, server.Close)
	go func() {
		if err := server.Serve(netutil.LimitListener(listener, httpConnectionsMax)); !errors.Is(err, http.ErrServerClosed) {
			logger.Error("the HTTP server has stopped", "error", err)
		}
	}()
}

// SIPAddress returns the host:port on which the node takes SIP, over UDP and TCP.
func (s *Service) SIPAddress() string { return s.sip }

// HTTPAddress returns the host:port of the node's HTTP API.
func (s *Service) HTTPAddress() string { return s.http }

// ExampleToken returns the operator's token if the node runs with the example users. It is new at each start.
func (s *Service) ExampleToken() string { return s.exampleToken }

// Close stops the node. It ends no call: the next start on the same directory carries on with them.
func (s *Service) Close() error {
	var errs []error
	for _, stop := range slices.Backward(s.stops) {
		errs = append(errs, stop())
	}
	s.stops = nil
	return errors.Join(errs...)
}

// onLoopback guards the example configuration, which believes whatever identity a local process asserts.
func onLoopback(address string) error {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return err
	}
	if ip, err := netip.ParseAddr(host); host == "localhost" || err == nil && ip.IsLoopback() {
		return nil
	}
	return fmt.Errorf("the example users are for loopback only: give a configuration to listen on %s", address)
}

func ignoringClosed(stop func() error) func() error {
	return func() error {
		if err := stop(); !errors.Is(err, net.ErrClosed) {
			return err
		}
		return nil
	}
}
