package store

import (
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

const (
	// syncInterval is the pause between two passes in which JetStream syncs each
	// block that it has written to. A power cut loses this much and the time of
	// two passes, which leaves a slow disk 375 ms a pass before one second is up.
	syncInterval = 250 * time.Millisecond

	// noLimit replaces JetStream's default of 75% of the disk, with room for it to add without overflow.
	noLimit = math.MaxInt64 / 2

	// maxPending is what the server may have queued for us before it drops the
	// connection: the read-ahead of a dozen readers, were all records of the largest size.
	maxPending = 256 << 20

	reconnectWait = 20 * time.Millisecond

	nodeUser, systemUser = "node", "system"
)

var errStopped = errors.New("the embedded NATS server is not running")

// embedded is the NATS server of a directory. It can be stopped and started again under one connection.
type embedded struct {
	options Options
	token   string // The password of its users, known only in this process.

	mu     sync.Mutex
	server *server.Server // Nil while stopped.
	pipe   net.Conn
}

// start returns once the server has recovered what the directory holds.
func (e *embedded) start() error {
	system := server.NewAccount(server.DEFAULT_SYSTEM_ACCOUNT)
	options := &server.Options{
		ServerName:        e.options.Node,
		DontListen:        true,
		NoSigs:            true,
		MaxPayload:        eventlog.MaxPayload,
		MaxPending:        maxPending,
		JetStream:         true,
		JetStreamMaxStore: noLimit,
		JetStreamKey:      hex.EncodeToString(e.options.Key),
		JetStreamCipher:   server.AES,
		StoreDir:          e.options.Dir,
		SyncInterval:      syncInterval,
		SyncAlways:        e.options.SyncAlways,
		Accounts:          []*server.Account{system},
		SystemAccount:     system.Name,
		Users:             []*server.User{{Username: nodeUser, Password: e.token}, {Username: systemUser, Password: e.token, Account: system}},
	}
	if c := e.options.Cluster; c != nil {
		if err := c.configure(options); err != nil {
			return err
		}
	}
	s, err := server.NewServer(options)
	if err != nil {
		return err
	}
	log := &serverLog{Logger: e.options.Logger.With("component", "nats")}
	s.SetLogger(log, false, false)
	s.Start()
	for e.options.Cluster != nil && log.fatal() == nil && !s.ReadyForConnections(checkInterval) { //nolint:revive // The call waits.
	}
	if err := log.fatal(); err != nil {
		shutDown(s)
		return err
	}
	if err := healthOf(s); err != nil { // The server carries on without a stream that it cannot recover.
		shutDown(s)
		return fmt.Errorf("its log cannot be opened (%w): check the files' permissions, or restore the directory from a backup", err)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.server = s
	return nil
}

func (e *embedded) stop() {
	e.mu.Lock()
	s, pipe := e.server, e.pipe
	e.server, e.pipe = nil, nil
	e.mu.Unlock()
	if pipe != nil {
		_ = pipe.Close() // First, because a server that is stopping may answer that a record does not exist.
	}
	if s != nil {
		shutDown(s)
	}
}

func shutDown(s *server.Server) {
	s.Shutdown()
	s.WaitForShutdown()
}

// health fails when only a restart will help. After one failed write JetStream never writes to the stream again.
func (e *embedded) health() error {
	s := e.running()
	if s == nil {
		return errStopped
	}
	return healthOf(s)
}

func (e *embedded) running() *server.Server {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.server
}

func healthOf(s *server.Server) error {
	if !s.JetStreamEnabled() {
		return errors.New("JetStream has shut down")
	}
	switch fault := s.Healthz(nil).Error; {
	case fault == "", strings.HasPrefix(fault, "failed to be ready"): // It allows itself 1 ms, which a busy host may not give it.
	case s.ClusterName() == "", strings.Contains(fault, "write error"): // In a cluster most faults, such as having no leader, pass.
		return errors.New(fault)
	}
	return nil
}

// stopStoring keeps the routes, so that the node can still pass what it receives to the others.
func (e *embedded) stopStoring() {
	if s := e.running(); s != nil {
		_ = s.ShutdownJetStream() // It never fails.
	}
}

func (e *embedded) connect() (*nats.Conn, error) {
	return nats.Connect("", append(connectionOptions(e.options.Logger), nats.InProcessServer(e), nats.UserInfo(nodeUser, e.token))...)
}

func connectionOptions(logger *slog.Logger) []nats.Option {
	return []nats.Option{
		nats.MaxReconnects(-1),
		nats.ReconnectWait(reconnectWait),
		nats.ReconnectJitter(0, 0),
		nats.ReconnectBufSize(-1), // What was meant for one server must not reach the next.
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if !errors.Is(err, nats.ErrSlowConsumer) { // Every reader notices a gap, and fills it.
				logger.Warn("connection to NATS", "error", err)
			}
		}),
	}
}

// InProcessConn implements [nats.InProcessConnProvider].
func (e *embedded) InProcessConn() (_ net.Conn, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.server == nil {
		return nil, errStopped
	}
	e.pipe, err = e.server.InProcessConn()
	return e.pipe, err
}

// serverLog passes the server's warnings and errors on.
type serverLog struct {
	*slog.Logger
	failure atomic.Pointer[error]
}

func (*serverLog) Tracef(string, ...any)  {}
func (*serverLog) Debugf(string, ...any)  {}
func (*serverLog) Noticef(string, ...any) {}

func (l *serverLog) Warnf(format string, v ...any) {
	// Our payloads are over by the size of a header, and our password never leaves memory.
	if !strings.HasPrefix(format, "Maximum payloads over") && !strings.HasPrefix(format, "Plaintext passwords") {
		l.Warn(strings.TrimSpace(fmt.Sprintf(format, v...)))
	}
}

func (l *serverLog) Errorf(format string, v ...any) {
	switch text := strings.TrimSpace(fmt.Sprintf(format, v...)); {
	case strings.HasPrefix(text, "Error trying to connect to route"): // A peer is down, which the cluster reports.
	case strings.Contains(text, " - rid:"): // One route's trouble, such as a peer that has died.
		l.Warn(text)
	default:
		l.Error(text)
	}
}

// Fatalf is the only way in which the server says why it did not start.
func (l *serverLog) Fatalf(format string, v ...any) {
	err := fmt.Errorf(format, v...)
	l.failure.Store(&err)
	l.Error(err.Error())
}

func (l *serverLog) fatal() error {
	if err := l.failure.Load(); err != nil {
		return *err
	}
	return nil
}
