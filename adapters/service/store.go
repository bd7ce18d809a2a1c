package service

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/store"
)

// openStore opens the log where the options put it: in the directory alone, replicated from there, or in NATS.
func openStore(ctx context.Context, o Options) (*store.Store, error) {
	secure, err := o.natsTLS()
	if err = cmp.Or(o.checkStore(), err); err != nil {
		return nil, err
	}
	key, err := store.LoadKey(o.StorageKey)
	if err != nil {
		return nil, err
	}
	if o.NATS != "" {
		host, _ := os.Hostname() // Without one, Connect asks for a name.
		host, _, _ = strings.Cut(host, ".")
		return store.Connect(ctx, store.External{
			URL: o.NATS, Credentials: o.NATSCredentials, TLS: secure, Node: cmp.Or(o.Node, host), Archive: o.Archive, Key: key, Logger: o.Logger,
		})
	}
	local := store.Options{Dir: o.Data, Node: o.Node, SyncAlways: o.SyncAlways, Key: key, Logger: o.Logger}
	if o.Cluster != "" {
		local.Cluster = &store.Cluster{Listen: o.Cluster, Peers: o.Peers, Secret: o.Config.settings.ClusterSecret, TLS: secure}
	}
	return store.Open(ctx, local)
}

func (o Options) checkStore() error {
	embedded := o.Cluster != "" || len(o.Peers) > 0
	switch {
	case embedded && o.NATS != "":
		return errors.New("--nats takes the place of --cluster and --peers: give one or the other")
	case o.Archive != "" && o.NATS == "":
		return errors.New("--archive goes with --nats: a data directory has its own, which can be a link or a mount")
	case o.Archive == "" && o.NATS != "" && (o.StorageKey != "" || o.Config.settings.History.Keep > 0):
		return errors.New("with --nats, --storage-key and history.keep are for the archive: give --archive")
	case embedded && (o.Cluster == "" || len(o.Peers) < 2 || o.Node == ""):
		return errors.New("a cluster needs --node, --cluster, and --peers with at least the two other nodes")
	case embedded && o.Config.settings.ClusterSecret == "":
		return errors.New("a cluster needs a cluster-secret in the configuration")
	case embedded && o.NATSCA+o.NATSCert != "" && (o.NATSCA == "" || o.NATSCert == ""):
		return errors.New("TLS between nodes needs all of --nats-cert, --nats-key and --nats-ca")
	case o.NATS == "" && o.NATSCredentials != "", !embedded && o.NATS == "" && o.NATSCA+o.NATSCert != "":
		return errors.New("a node on its own has no use for the --nats- flags")
	}
	return nil
}

// natsTLS returns nil if no TLS is asked for. Between nodes, each end checks the other's certificate.
func (o Options) natsTLS() (*tls.Config, error) {
	if o.NATSCert+o.NATSKey+o.NATSCA == "" {
		return nil, nil
	}
	c := &tls.Config{MinVersion: tls.VersionTLS12, ClientAuth: tls.RequireAndVerifyClientCert}
	if o.NATSCert+o.NATSKey != "" {
		pair, err := tls.LoadX509KeyPair(o.NATSCert, o.NATSKey)
		if err != nil {
			return nil, fmt.Errorf("--nats-cert and --nats-key: %w", err)
		}
		c.Certificates = []tls.Certificate{pair}
	}
	if o.NATSCA != "" {
		authorities, err := os.ReadFile(o.NATSCA)
		if c.RootCAs = x509.NewCertPool(); !c.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("--nats-ca: %w", cmp.Or(err, errors.New("it holds no PEM certificate")))
		}
		c.ClientCAs = c.RootCAs
	}
	return c, nil
}
