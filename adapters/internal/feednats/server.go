// Package feednats serves the feed to NATS clients (docs/feed.md). It runs a server of its own, with no JetStream and
// no route, so no mistake in a permission could let a console reach the log.
package feednats

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/feed"
	"github.com/mcptt/mcptt/adapters/internal/inquiry"
	"github.com/mcptt/mcptt/adapters/internal/roster"
)

const (
	connectionsMax   = 1024
	subscriptionsMax = 1024 // Of each.
	payloadMax       = 1 << 20

	// A console is cut off that takes no data for this long, or has this much waiting.
	readWait, pendingMax = 5 * time.Second, 64 << 20
)

// Options say where to listen, as host:port. One address may be empty.
type Options struct {
	TCP, WebSocket string
	TLS            *tls.Config // Nil for none.

	Auditor *inquiry.Auditor
	Hub     *feed.Hub
	CatchUp func(context.Context) error
	Roster  *roster.Roster
	Logger  *slog.Logger
}

// Server is a running one.
type Server struct {
	Options
	nats    *server.Server
	secret  string // The password of its desks.
	failure atomic.Pointer[error]

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex
	desks   []*desk
	sources map[bool]*server.Account // By whether they have ambient listening.
}

// Start returns once it listens.
func Start(ctx context.Context, o Options) (_ *Server, err error) {
	s := &Server{Options: o, secret: rand.Text(), sources: map[bool]*server.Account{}}
	options := &server.Options{
		ServerName: "mcptt-feed", NoSigs: true, NoSystemAccount: true, CustomClientAuthentication: s, TLSConfig: o.TLS,
		MaxConn: connectionsMax, MaxSubs: subscriptionsMax, MaxPayload: payloadMax, MaxPending: pendingMax, WriteDeadline: readWait,
	}
	if options.Host, options.Port, err = split(cmp.Or(o.TCP, "127.0.0.1:0")); err == nil && o.WebSocket != "" {
		options.Websocket = server.WebsocketOpts{TLSConfig: o.TLS, NoTLS: o.TLS == nil, HandshakeTimeout: readWait}
		options.Websocket.Host, options.Websocket.Port, err = split(o.WebSocket)
	}
	if err == nil {
		s.nats, err = server.NewServer(options)
	}
	if err != nil {
		return nil, err
	}
	s.ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	s.nats.SetLogger(quiet{&s.failure}, false, false)
	for s.nats.Start(); !s.nats.ReadyForConnections(100 * time.Millisecond); {
		if err := cmp.Or(ctx.Err(), *cmp.Or(s.failure.Load(), new(error))); err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	s.mu.Lock() // A console may be there already.
	err = s.openSources()
	if s.mu.Unlock(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func split(address string) (host string, port int, err error) {
	host, digits, err := net.SplitHostPort(address)
	if port, _ = strconv.Atoi(digits); err != nil || port <= 0 && digits != "0" {
		return "", 0, fmt.Errorf("%q is not host:port", address)
	}
	return cmp.Or(host, "0.0.0.0"), cmp.Or(port, server.RANDOM_PORT), nil
}

// URLs returns those that were asked for.
func (s *Server) URLs() (urls []string) {
	if s.TCP != "" {
		urls = append(urls, s.nats.ClientURL())
	}
	if s.WebSocket != "" {
		urls = append(urls, s.nats.WebsocketURL())
	}
	return urls
}

// Close disconnects every console.
func (s *Server) Close() error {
	s.mu.Lock() // So that no desk opens after this.
	s.stop()
	s.mu.Unlock()
	s.running.Wait()
	s.review()
	s.nats.Shutdown()
	s.nats.WaitForShutdown()
	return nil
}

// Check implements [server.Authentication]. An operator's consoles have an account to themselves, so none can hear or forge another's replies.
func (s *Server) Check(c server.ClientAuthentication) bool {
	given := c.GetOpts()
	if subtle.ConstantTimeCompare([]byte(given.Password), []byte(s.secret)) == 1 {
		account, err := s.nats.LookupAccount(given.Username)
		if err == nil {
			c.RegisterUser(&server.User{Account: account})
		}
		return err == nil
	}
	operator, known := s.Roster.Config().OperatorWith(cmp.Or(given.Token, given.Password))
	if !known || !slices.Contains(operator.Roles, config.RoleDispatch) && !slices.Contains(operator.Roles, config.RoleInvestigate) {
		return false
	}
	d, err := s.deskOf(operator)
	if err != nil {
		s.Logger.Warn("a console cannot be served over NATS", "error", err)
		return false
	}
	c.RegisterUser(&server.User{Username: operator.Name, Account: d.account, Permissions: &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: []string{snapshotSubject, readSubject}},
		Subscribe: &server.SubjectPermission{Allow: []string{feedSubjects, inbox + ">"}},
	}})
	return true
}

// quiet keeps only why the server did not start. All else that it says, any stranger can cause.
type quiet struct{ failure *atomic.Pointer[error] }

func (quiet) Tracef(string, ...any)  {}
func (quiet) Debugf(string, ...any)  {}
func (quiet) Noticef(string, ...any) {}
func (quiet) Warnf(string, ...any)   {}
func (quiet) Errorf(string, ...any)  {}

func (q quiet) Fatalf(format string, v ...any) {
	q.failure.Store(new(errors.New(strings.TrimSpace(fmt.Sprintf(format, v...)))))
}
