package store

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strconv"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

const (
	replicas = 3

	// A route that misses this many pings is dialled anew. After a partition, that is sooner than TCP would resume.
	routePing, routePingsMissed = time.Second, 3

	waitingLogInterval = 5 * time.Second

	// strangerWait is ample for a node that is in touch with the cluster to learn that a replica is its own.
	strangerWait = 3 * time.Second
)

// Cluster says how the embedded server joins its peers.
type Cluster struct {
	Listen string   // host:port for routes.
	Peers  []string // host:port of the others. This node's own may be among them.
	Secret string
	TLS    *tls.Config // Nil for none.
}

func (c *Cluster) configure(o *server.Options) error {
	host, digits, err := net.SplitHostPort(c.Listen)
	port, _ := strconv.Atoi(digits)
	if err != nil || port <= 0 {
		return fmt.Errorf("the cluster address must be host:port, not %q", c.Listen)
	}
	// A URL cannot hold every character, and an error message might quote it.
	digest := sha256.Sum256([]byte("mcptt route " + c.Secret))
	user := url.UserPassword("mcptt", hex.EncodeToString(digest[:]))
	for _, peer := range c.Peers {
		if _, _, err := net.SplitHostPort(peer); err != nil {
			return fmt.Errorf("a peer must be host:port, not %q", peer)
		}
		o.Routes = append(o.Routes, &url.URL{Scheme: "nats-route", User: user, Host: peer})
	}
	o.Cluster = server.ClusterOpts{
		Name: "mcptt", Host: host, Port: port, Username: user.Username(), Password: hex.EncodeToString(digest[:]),
		TLSConfig: c.TLS, NoAdvertise: true, PingInterval: routePing, MaxPingsOut: routePingsMissed,
	}
	// Routing starts only once clients are listened for. Ours connects in process, and no other knows the token.
	o.DontListen, o.Host, o.Port = false, "127.0.0.1", server.RANDOM_PORT
	o.SyncAlways = true // Else a power cut on one node can lose what the cluster has acknowledged.
	hastenElections()
	return nil
}

// join opens the cluster's log, and returns once this node's replica has caught up with it.
func (s *Store) join(ctx context.Context, logger *slog.Logger) (err error) {
	r := eventlog.Replication{Replicas: replicas, Archived: s.archived(), Waiting: waitingFor(logger)}
	if s.id.HasLog {
		r.LogID = s.id.LogID.String()
	}
	if s.log, err = eventlog.OpenReplicated(ctx, s.conn, r); err != nil {
		return err
	}
	s.opened()
	if s.id.LogID, err = uuid.Parse(s.log.LogID()); err != nil {
		return fmt.Errorf("the cluster's log has no id: %w", err)
	}
	for assigned := time.Now(); !s.server.current(); {
		if !s.server.unassigned() {
			assigned = time.Now()
		} else if time.Since(assigned) > strangerWait {
			return errors.Join(fmt.Errorf("the cluster has its three nodes, and %q is none of them: "+
				"to replace one, start with its --node name and an empty directory", s.id.Node), s.server.withdraw())
		}
		r.Waiting(errors.New("this node's replica is catching up"))
		select {
		case <-time.After(checkInterval):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func waitingFor(logger *slog.Logger) func(error) {
	told := time.Now()
	return func(reason error) {
		if time.Since(told) >= waitingLogInterval {
			told = time.Now()
			logger.Warn("waiting for the cluster", "reason", reason)
		}
	}
}

func (e *embedded) current() bool {
	s := e.running()
	return s != nil && s.JetStreamIsStreamCurrent(server.DEFAULT_GLOBAL_ACCOUNT, eventlog.Stream)
}

func (e *embedded) unassigned() bool {
	s := e.running()
	return s.JetStreamIsCurrent() && !s.JetStreamIsStreamAssigned(server.DEFAULT_GLOBAL_ACCOUNT, eventlog.Stream)
}

// withdraw takes this server off the cluster's roll. JetStream puts on it whoever has the secret, and would count it in every quorum.
func (e *embedded) withdraw() error {
	conn, err := nats.Connect("", nats.InProcessServer(e.running()), nats.UserInfo(systemUser, e.token))
	if err != nil {
		return err
	}
	defer conn.Close()
	request, _ := json.Marshal(server.JSApiMetaServerRemoveRequest{Server: e.options.Node}) // A string cannot fail.
	answer, err := conn.Request(server.JSApiRemoveServer, request, waitingLogInterval)
	if err != nil {
		return fmt.Errorf("it still counts in the cluster's quorum, so start it once more: %w", err)
	}
	var outcome server.JSApiMetaServerRemoveResponse
	if err := json.Unmarshal(answer.Data, &outcome); err != nil || !outcome.Success {
		return fmt.Errorf("it still counts in the cluster's quorum, so start it once more: %s", answer.Data)
	}
	return nil
}

// StepDown hands the log's leadership to another node, if this one has it, so that stopping costs no election.
func (s *Store) StepDown() {
	if s.server == nil || s.server.options.Cluster == nil {
		return
	}
	running := s.server.running()
	if running == nil || !running.JetStreamIsStreamLeader(server.DEFAULT_GLOBAL_ACCOUNT, eventlog.Stream) {
		return
	}
	if err := running.JetStreamStepdownStream(server.DEFAULT_GLOBAL_ACCOUNT, eventlog.Stream); err != nil {
		s.server.options.Logger.Warn("cannot hand over the log's leadership", "error", err)
	}
}

// Conn returns the connection to NATS, over which the nodes of a cluster also talk.
func (s *Store) Conn() *nats.Conn { return s.conn }

// Replicas returns how the log's servers stand.
func (s *Store) Replicas() eventlog.Replicas { return s.log.Replicas() }

// Copies returns how many servers should have the log.
func (s *Store) Copies() int {
	if s.server == nil && s.conn.ConnectedClusterName() == "" && s.conn.IsConnected() {
		return 1
	}
	return replicas
}
