package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"golang.org/x/net/netutil"

	"github.com/mcptt/mcptt/adapters/keys"
)

// The key server's limits.
const (
	keysConnectionsMax = 256 // Further radios wait.
	keysHeaderMax      = 8 << 10
	keysTimeout        = 10 * time.Second // To send a request, to take its answer, and to stay idle.
	keysPublicMax      = 1 << 20          // What trust reads, so that a wrong file cannot fill the memory.
)

// keysCommand's variables have a prefix of their own, since a host may run a node with MCPTT_TLS_CERT as well.
type keysCommand struct {
	Dir string `env:"MCPTT_KEYS_DIR" help:"Where the KMS is kept." default:"mcptt-keys"`

	Create keysCreateCommand `cmd:"" help:"Make a new key management server (KMS)."`
	Public keysPublicCommand `cmd:"" help:"Print the KMS's public part, for another to trust."`
	Trust  keysTrustCommand  `cmd:"" help:"Record which MCPTT IDs another KMS serves."`
	Token  keysTokenCommand  `cmd:"" help:"Print the token with which a radio gets one user's keys."`
	Serve  keysServeCommand  `cmd:"" help:"Give radios their keys over HTTP."`
}

func (*keysCommand) Help() string {
	return `Whoever can read the directory can decrypt every call to its users. The call server never needs it.

Examples:

  mcptt keys create --uri kms.example.org
  mcptt keys token sip:alice@mcptt.example.org
  mcptt keys serve`
}

type keysCreateCommand struct {
	URI    string        `name:"uri" env:"MCPTT_KEYS_URI" help:"The KMS's name in messages. It need not resolve." required:"" placeholder:"NAME"`
	Period time.Duration `env:"MCPTT_KEYS_PERIOD" help:"How long a user's keys last." default:"720h"`
}

func (*keysCreateCommand) Help() string {
	return `It never replaces a KMS.

Example:

  mcptt keys create --dir police --uri kms.police.example.org --period 24h`
}

func (c *keysCreateCommand) Run(parent *keysCommand, out *output) error {
	if _, err := keys.CreateLab(parent.Dir, c.URI, c.Period); err != nil {
		return err
	}
	fmt.Fprintf(out.notes, "%s is in %s. Whoever reads that directory can decrypt every call to its users.\n", c.URI, parent.Dir)
	return nil
}

type keysPublicCommand struct{}

func (*keysPublicCommand) Help() string {
	return `Example:

  mcptt keys public --dir fire > fire.json`
}

func (*keysPublicCommand) Run(parent *keysCommand, out *output) error {
	lab, err := keys.OpenLab(parent.Dir)
	if err != nil {
		return err
	}
	_, err = out.data.Write(lab.Public())
	return err
}

type keysTrustCommand struct {
	File    string   `arg:"" help:"What mcptt keys public printed for the other KMS, or - for standard input."`
	Domains []string `env:"MCPTT_KEYS_DOMAINS" help:"What follows the @ in the MCPTT IDs that it serves." required:"" placeholder:"DOMAIN"`
}

func (*keysTrustCommand) Help() string {
	return `For calls between two KMSs, each must trust the other. A running server needs no restart.

Examples:

  mcptt keys trust --dir police --domains fire.example.org,rescue.example.org fire.json
  mcptt keys public --dir police | mcptt keys trust --dir fire --domains police.example.org -`
}

func (c *keysTrustCommand) Run(parent *keysCommand, out *output) error {
	lab, err := keys.OpenLab(parent.Dir)
	if err != nil {
		return err
	}
	file := os.Stdin
	if c.File != "-" {
		if file, err = os.Open(c.File); err != nil {
			return err
		}
		defer file.Close()
	}
	public, err := io.ReadAll(io.LimitReader(file, keysPublicMax))
	if err != nil {
		return err
	}
	if err := lab.Trust(public, c.Domains...); err != nil {
		return err
	}
	fmt.Fprintf(out.notes, "The other KMS now serves %s.\n", strings.Join(c.Domains, ", "))
	return nil
}

type keysTokenCommand struct {
	User string `arg:"" help:"An MCPTT ID, spelt exactly as the radio has it."`
}

func (*keysTokenCommand) Help() string {
	return `A user's token is always the same, and cannot be withdrawn.

Example:

  export MCPTT_KEYS_TOKEN=$(mcptt keys token sip:alice@mcptt.example.org)`
}

func (c *keysTokenCommand) Run(parent *keysCommand, out *output) error {
	lab, err := keys.OpenLab(parent.Dir)
	if err != nil {
		return err
	}
	token, err := lab.Token(c.User)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(out.data, token)
	return err
}

type keysServeCommand struct {
	Listen  string `env:"MCPTT_KEYS_LISTEN" help:"Where to serve. Beyond loopback it needs TLS." default:"127.0.0.1:8090"`
	TLSCert string `name:"tls-cert" env:"MCPTT_KEYS_TLS_CERT" help:"The server's certificate." placeholder:"FILE"`
	TLSKey  string `name:"tls-key" env:"MCPTT_KEYS_TLS_KEY" help:"Its key." placeholder:"FILE"`
}

func (*keysServeCommand) Help() string {
	return `A radio gets only the keys of the user whose token it shows, and only for a time within an hour of this clock.

Examples:

  mcptt keys serve
  mcptt keys serve --dir police --listen :8443 --tls-cert kms.pem --tls-key kms.key`
}

func (c *keysServeCommand) Run(ctx context.Context, parent *keysCommand, out *output) error {
	lab, err := keys.OpenLab(parent.Dir)
	if err != nil {
		return err
	}
	listener, scheme, err := c.listen()
	if err != nil {
		return err
	}
	logger := slog.New(slog.NewTextHandler(out.notes, nil))
	server := &http.Server{
		Handler:        lab.Handler(logger),
		ErrorLog:       slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
		MaxHeaderBytes: keysHeaderMax, ReadTimeout: keysTimeout, WriteTimeout: keysTimeout, IdleTimeout: keysTimeout,
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	fmt.Fprintf(out.data, "mcptt is serving keys at %s://%s\n", scheme, listener.Addr())
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func (c *keysServeCommand) listen() (listener net.Listener, scheme string, err error) {
	address, err := net.ResolveTCPAddr("tcp", c.Listen)
	if err != nil {
		return nil, "", fmt.Errorf("--listen: %w", err)
	}
	var secure *tls.Config
	switch {
	case (c.TLSCert == "") != (c.TLSKey == ""):
		return nil, "", errors.New("--tls-cert and --tls-key go together")
	case c.TLSCert != "":
		pair, err := tls.LoadX509KeyPair(c.TLSCert, c.TLSKey)
		if err != nil {
			return nil, "", fmt.Errorf("%s and %s: %w", c.TLSCert, c.TLSKey, err)
		}
		secure = &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{pair}}
	case !address.IP.IsLoopback():
		return nil, "", fmt.Errorf("%s is not loopback, and keys would travel in clear: give --tls-cert and --tls-key", c.Listen)
	}
	if listener, err = net.ListenTCP("tcp", address); err != nil {
		return nil, "", err
	}
	if listener = netutil.LimitListener(listener, keysConnectionsMax); secure != nil {
		return tls.NewListener(listener, secure), "https", nil
	}
	return listener, "http", nil
}
