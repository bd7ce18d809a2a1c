// Package service runs one node of the call-control service.
package service

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"

	"github.com/mcptt/mcptt/adapters/internal/feed"
	"github.com/mcptt/mcptt/adapters/internal/inquiry"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/mcptt/mcptt/adapters/internal/certs"
	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/node"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/transport"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/adapters/internal/web"
	"github.com/mcptt/mcptt/events"
)

// Options say where a node listens and stores. SIP and HTTP are required, and Data or NATS.
type Options struct {
	// Config is nil for the example users, with whom the node listens only on loopback.
	Config *Config

	Data       string // The data directory, created if need be.
	Node       string // By default the name that the directory records.
	SyncAlways bool   // Sync each record to disk before acting on it. A cluster always does.

	// Archive is a directory for the older records of a log in NATS. One in Data has its own.
	Archive string

	// The paths of the Ed25519 key that signs seals, if not one that the node makes, and of a key that encrypts what it stores.
	SealKey, StorageKey string

	SIP       string // host:port, for UDP and TCP.
	SharedSIP bool   // Other nodes use the same SIP address, on this host or as a virtual IP.
	Advertise string // The host:port in Via and Contact, if peers reach SIP at another.
	HTTP      string // host:port.
	DNS       string // The ip:port of a server to ask for SIP peers, in place of the host's.

	// Feed and FeedWebSocket are where consoles reach the feed over NATS, as host:port. FeedTLS needs TLSCert and TLSKey.
	Feed, FeedWebSocket string
	FeedTLS             bool

	// SIPTLS and HTTPS are further listeners, as host:port. They need TLSCert and TLSKey.
	SIPTLS, HTTPS string

	// The paths of PEM files, which are read again when they change. TLSCA signs SIP peers' certificates.
	TLSCert, TLSKey, TLSCA string

	Media          string // host:low-high, the relay's UDP ports. By default 10000 to 29999 on the host of SIP.
	MediaAdvertise string // The IP address in SDP, if peers reach Media at another.

	// Cluster is the host:port at which the embedded NATS server meets those of Peers.
	Cluster string
	Peers   []string

	// NATS is the URL of an existing NATS cluster, to use in place of Data and Cluster.
	NATS            string
	NATSCredentials string // The path of a NATS credentials file.

	// The paths of PEM files for TLS, between the nodes or to NATS.
	NATSCert, NATSKey, NATSCA string

	Logger *slog.Logger
}

// Service is a running node.
type Service struct {
	sip, sipTLS, http, https string
	reload                   func(context.Context, events.ChangeRequested) (web.Reloaded, error)
	feed                     []string
	exampleToken             string
	sealKey                  ed25519.PublicKey
	stops                    []func() error
}

// Start returns once the node has folded the log and takes calls. In a cluster that
// waits for a quorum, and meanwhile /healthz is served and /readyz fails.
func Start(ctx context.Context, o Options) (*Service, error) {
	if o.SIP == "" || o.HTTP == "" { // Go would listen on every interface.
		return nil, errors.New("a node needs an address for SIP and one for HTTP")
	}
	s := new(Service)
	o.Logger = cmp.Or(o.Logger, slog.Default())
	if o.Config == nil {
		for _, address := range []string{o.SIP, o.HTTP, o.mediaAddress(), o.SIPTLS, o.HTTPS, o.Feed, o.FeedWebSocket} {
			if err := onLoopback(cmp.Or(address, o.SIP)); err != nil {
				return nil, err
			}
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
	certificates, err := o.certificates()
	if err != nil {
		return err
	}
	front, err := s.serveHTTP(ctx, o, certificates)
	if err != nil {
		return err
	}
	data, err := openStore(ctx, o)
	if err != nil {
		return err
	}
	s.onClose(data.Close)

	past := &history{log: data.Log()}
	parts := node.Options{
		Name: data.Node(), Roster: roster.New(settings), Log: data.Log(), Views: new(views.Views), Logger: o.Logger, Metrics: node.NewMetrics(registry),
		NonceKey: []byte(data.LogID() + settings.ClusterSecret),
		CatchUp:  past.catchUp,
	}
	if parts.Relay, err = newRelay(o, []string{o.SIP, o.Advertise, s.http, o.Cluster, o.DNS}, registry); err != nil {
		return err
	}
	if parts.Relay != nil {
		s.onClose(parts.Relay.Close)
	}
	member := newMember(o, data, &parts)
	calls := node.New(parts)
	consoles := feed.NewHub(parts.Log, data.LogID(), parts.Roster, parts.CatchUp)
	if err := s.recover(ctx, o, data, member, past, calls, consoles); err != nil {
		return err
	}
	format := newFormatGate(o, calls, member)
	if err := format.openAtStart(ctx); err != nil {
		return err
	}
	s.onClose(past.keep(o.Logger, member))

	adoptFile(ctx, calls, member != nil)
	s.reload = reloader(o.Config.path, calls)

	// Only now, or a socket that shares its address would take messages and not read them.
	sip, err := transport.Listen(transport.Options{
		Address: o.SIP, Shared: o.SharedSIP, Advertise: o.Advertise, TLS: o.SIPTLS, Certificates: certificates, DNS: o.DNS, Logger: o.Logger, Registry: registry,
	})
	if err != nil {
		return fmt.Errorf("listening for SIP: %w", err)
	}
	if s.sip = sip.Addr().String(); o.SIPTLS != "" {
		s.sipTLS = sip.TLSAddr().String()
	}
	s.onClose(sip.Close)
	if parts.Relay != nil {
		parts.Relay.Service = append(parts.Relay.Service, sip.Addr()) // Its port may have been picked just now.
	}
	calls.Start(sip)
	s.onClose(func() error { calls.Close(); return nil })
	sip.Serve(calls.Receive)
	if member != nil {
		if err := member.join(calls, sip); err != nil {
			return err
		}
		s.onClose(member.leave)
	}
	s.onClose(format.watch())

	api := web.Options{
		Roster: parts.Roster, Change: calls.Change, Reload: s.reload, ActivateFormat: format.command,
		Log: past.log, Sealer: past.sealer, Auditor: &inquiry.Auditor{Note: calls.Note},
		Views: parts.Views, CatchUp: past.catchUp, Release: calls.Release, Feed: consoles, Note: calls.Note,
		Alive:   data.Alive,
		Ready:   func() error { return cmp.Or(past.ready(), calls.Ready()) },
		Cluster: func() web.Cluster { return member.describe(data.Node(), parts.Roster.Revision(), format.current()) },
		Metrics: registry, Logger: o.Logger,
	}
	measure(registry, o, api.Ready, data, member, past, format)
	if err := s.serveFeed(ctx, o, api, certificates); err != nil {
		return err
	}
	front.Store(new(web.Handler(api)))
	return member.awaitLease(ctx)
}

func (s *Service) onClose(stop func() error) { s.stops = append(s.stops, stop) }

// SIPAddress returns the host:port on which the node takes SIP, over UDP and TCP.
func (s *Service) SIPAddress() string { return s.sip }

// HTTPAddress returns the host:port of the node's HTTP API.
func (s *Service) HTTPAddress() string { return s.http }

// SIPTLSAddress returns the host:port on which the node takes SIP over TLS, or "".
func (s *Service) SIPTLSAddress() string { return s.sipTLS }

// HTTPSAddress returns the host:port of the API over TLS, or "".
func (s *Service) HTTPSAddress() string { return s.https }

// SealKey returns the key with which this node's seals are verified.
func (s *Service) SealKey() ed25519.PublicKey { return slices.Clone(s.sealKey) }

// ExampleToken returns the operator's token if the node runs with the example users. It is new at each start.
func (s *Service) ExampleToken() string { return s.exampleToken }

// Close stops the node, and ends no call. In a cluster it first hands its calls
// over. On its own, the next start on the same directory carries on with them.
func (s *Service) Close() error {
	var errs []error
	for _, stop := range slices.Backward(s.stops) {
		errs = append(errs, stop())
	}
	s.stops = nil
	return errors.Join(errs...)
}

func (o Options) certificates() (*certs.Store, error) {
	if (o.TLSCert == "") != (o.TLSKey == "") || o.TLSCert == "" && (o.SIPTLS+o.HTTPS != "" || o.FeedTLS) {
		return nil, errors.New("TLS needs both --tls-cert and --tls-key")
	}
	return certs.Open(certs.Files{Cert: o.TLSCert, Key: o.TLSKey, CA: o.TLSCA}, o.Logger)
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
