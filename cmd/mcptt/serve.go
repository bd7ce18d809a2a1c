package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/mcptt/mcptt/adapters/service"
	"github.com/mcptt/mcptt/cmd/mcptt/internal/demo"
)

type serveCommand struct {
	Config         string `help:"The configuration. Without it: example users, on loopback only." placeholder:"FILE"`
	Demo           bool   `help:"Have simulated radios of the example users make calls of every kind."`
	Data           string `help:"Where the event log is kept." default:"mcptt-data" placeholder:"DIR"`
	SIP            string `name:"sip" help:"Where to take SIP, over UDP and TCP." default:"127.0.0.1:5060" placeholder:"HOST:PORT"`
	Advertise      string `help:"The address in Via and Contact, if peers reach --sip at another." placeholder:"HOST:PORT"`
	HTTP           string `name:"http" help:"Where to serve the console, the API, health and metrics." default:"127.0.0.1:8080" placeholder:"HOST:PORT"`
	Media          string `help:"The relay's UDP ports, eight for a call. Default: 10000-29999 on the host of --sip." placeholder:"HOST:LOW-HIGH"`
	MediaAdvertise string `help:"The address in SDP, if peers reach --media at another." placeholder:"IP"`
	Node           string `help:"This node's name in the log. A data directory keeps its first." placeholder:"NAME"`
	Sync           string `help:"When records reach the disk: interval (within a second) or always (before they are acted on)." enum:"interval,always" default:"interval"`
	DNS            string `name:"dns" help:"The DNS server to ask for SIP peers, in place of the host's." placeholder:"IP:PORT"`

	SealKey    string `group:"Records" help:"The Ed25519 key that signs seals. By default the node makes one beside its log." placeholder:"FILE"`
	StorageKey string `group:"Records" help:"Encrypt what is stored, with the secret in this file." placeholder:"FILE"`
	Archive    string `group:"Records" help:"With --nats: where older records go. Without it they stay in the stream." placeholder:"DIR"`

	Feed          string `group:"Feed" help:"Where consoles reach the feed over NATS. It is always served over HTTP." placeholder:"HOST:PORT"`
	FeedWebSocket string `group:"Feed" name:"feed-ws" help:"The same, over WebSocket." placeholder:"HOST:PORT"`
	FeedTLS       bool   `group:"Feed" name:"feed-tls" help:"Both demand TLS, with --tls-cert."`

	SIPTLS  string `group:"TLS" name:"sip-tls" help:"Where to take SIP over TLS as well." placeholder:"HOST:PORT"`
	HTTPS   string `group:"TLS" name:"https" help:"Where to serve the API over TLS as well." placeholder:"HOST:PORT"`
	TLSCert string `group:"TLS" name:"tls-cert" help:"This node's certificate. It is read again when it changes." placeholder:"FILE"`
	TLSKey  string `group:"TLS" name:"tls-key" help:"Its key." placeholder:"FILE"`
	TLSCA   string `group:"TLS" name:"tls-ca" help:"The authority that signs SIP peers' certificates." placeholder:"FILE"`

	Cluster   string   `group:"Cluster" help:"Where this node's NATS server meets its peers." placeholder:"HOST:PORT"`
	Peers     []string `group:"Cluster" help:"The --cluster addresses of the other nodes, or of all." placeholder:"HOST:PORT"`
	SharedSIP bool     `group:"Cluster" name:"shared-sip" help:"Other nodes use the same --sip address: on this host, or as a virtual IP."`
	NATS      string   `group:"Cluster" name:"nats" help:"Keep the log in an existing NATS cluster, in place of --data and --cluster." placeholder:"URL"`
	NATSCreds string   `group:"Cluster" name:"nats-creds" help:"A credentials file for --nats." placeholder:"FILE"`
	NATSCert  string   `group:"Cluster" name:"nats-cert" help:"This node's certificate, for TLS between nodes or to --nats." placeholder:"FILE"`
	NATSKey   string   `group:"Cluster" name:"nats-key" help:"Its key." placeholder:"FILE"`
	NATSCA    string   `group:"Cluster" name:"nats-ca" help:"The authority that signs the other end's certificate." placeholder:"FILE"`
}

func (*serveCommand) Help() string {
	return `Stopping the node ends no call: in a cluster it hands them over, and otherwise its next start carries on with them.
SIGHUP has it read its configuration again.

Examples:

  mcptt serve --demo
  mcptt serve --config mcptt.yaml --data /var/lib/mcptt --sip '[::]:5060' --sync always
  mcptt serve --config mcptt.yaml --node a --cluster 192.0.2.11:6222 --peers 192.0.2.12:6222,192.0.2.13:6222 \
    --sip 192.0.2.10:5060 --shared-sip`
}

// AfterApply runs before the collector is paced, which would take the blocks of the advice on huge pages for work.
func (*serveCommand) AfterApply() error { //nolint:unparam // It is a hook of kong.
	suitHost()
	return nil
}

func (c *serveCommand) Run(ctx context.Context, out *output) error {
	if c.Demo && c.Config != "" {
		return errors.New("--demo has the example users, so it cannot go with --config")
	}
	logger := slog.New(slog.NewTextHandler(out.notes, nil))
	hangUps := make(chan os.Signal, 1) // From now, or one during the start would end the process.
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)
	options := service.Options{
		Data: c.Data, Node: c.Node, SyncAlways: c.Sync == "always", Archive: c.Archive, SealKey: c.SealKey, StorageKey: c.StorageKey,
		SIP: c.SIP, Advertise: c.Advertise, HTTP: c.HTTP, Media: c.Media, MediaAdvertise: c.MediaAdvertise, Logger: logger,
		DNS: c.DNS, SIPTLS: c.SIPTLS, HTTPS: c.HTTPS, TLSCert: c.TLSCert, TLSKey: c.TLSKey, TLSCA: c.TLSCA,
		Feed: c.Feed, FeedWebSocket: c.FeedWebSocket, FeedTLS: c.FeedTLS,
		Cluster: c.Cluster, Peers: c.Peers, SharedSIP: c.SharedSIP,
		NATS: c.NATS, NATSCredentials: c.NATSCreds, NATSCert: c.NATSCert, NATSKey: c.NATSKey, NATSCA: c.NATSCA,
	}
	if c.Config != "" {
		var err error
		if options.Config, err = service.LoadConfig(c.Config); err != nil {
			return err
		}
		for _, warning := range options.Config.Warnings() {
			logger.Warn(warning)
		}
	}
	node, err := service.Start(ctx, options)
	if errors.Is(err, context.Canceled) { // It was told to stop while it waited for its cluster.
		return nil
	}
	if err != nil {
		return err
	}
	go settleCollector()
	c.greet(out, node)
	var show sync.WaitGroup
	if c.Demo {
		show.Go(func() {
			if err := demo.Run(ctx, node.SIPAddress(), out.data); err != nil && ctx.Err() == nil {
				logger.Error("the demo has stopped", "error", err)
			}
		})
	}
	for {
		select {
		case <-hangUps:
			if err := node.Reload(ctx); err != nil {
				logger.Warn("the configuration was not loaded", "error", err)
			}
		case <-ctx.Done():
			logger.Info("stopping")
			show.Wait()
			return node.Close()
		}
	}
}

func (c *serveCommand) greet(out *output, node *service.Service) {
	log := c.Data
	if c.NATS != "" {
		log = "in NATS"
	}
	sip, http := node.SIPAddress()+" (UDP and TCP)", "http://"+node.HTTPAddress()
	if secure := node.SIPTLSAddress(); secure != "" {
		sip += ", " + secure + " (TLS)"
	}
	if secure := node.HTTPSAddress(); secure != "" {
		http += "\n        https://" + secure
	}
	for _, url := range node.FeedURLs() {
		sip += "\n  Feed  " + url
	}
	fmt.Fprintf(out.data, "mcptt is taking calls.\n  SIP   %s\n  HTTP  %s\n  Log   %s, sealed with the key %x\n\n", sip, http, log, []byte(node.SealKey()))
	if node.ExampleToken() == "" {
		fmt.Fprintf(out.data, "The console is at the HTTP address. List the calls with:\n  mcptt calls --server http://%s --token TOKEN\n", node.HTTPAddress())
		return
	}
	radio, other := "go run ./cmd/mcptt radio --sip "+node.SIPAddress(), "parrot"
	fmt.Fprintf(out.data, "This link signs you in to the dispatch console:\n\n  http://%s/#token=%s\n\n", node.HTTPAddress(), node.ExampleToken())
	fmt.Fprintln(out.data, "The example users are alice, bob, carol and dispatch. From the repository, in other terminals:")
	if fmt.Fprintln(out.data); !c.Demo {
		other = "bob"
		fmt.Fprintf(out.data, "  %s --user bob --auto-answer\n", radio)
	}
	fmt.Fprintf(out.data, `  %s --user alice    # then: call %s
  export MCPTT_SERVER=http://%s MCPTT_TOKEN=%s
  go run ./cmd/mcptt watch
  go run ./cmd/mcptt calls
  go run ./cmd/mcptt replay --call ID

`, radio, other, node.HTTPAddress(), node.ExampleToken())
	if !c.Demo {
		fmt.Fprintf(out.data, `Or have SIPp make the call:

  sipp -sf bench/callee.xml -i 127.0.0.1 -p 5070 -m 1 -bg
  sipp -sf bench/caller.xml -inf bench/pairs.csv -i 127.0.0.1 -p 5080 -m 1 -d 1000 %s
`, node.SIPAddress())
	}
}
