package feednats

import (
	"crypto/rand"
	"errors"
	"slices"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/mcptt/mcptt/adapters/internal/config"
)

// desk serves one operator's consoles, until the operator's token or roles change.
type desk struct {
	*Server
	operator config.Operator
	ambient  bool
	account  *server.Account
	conn     *nats.Conn
	requests chan struct{} // Holds a token for each that is being answered.
}

// enter returns a new account, and a connection of our own in it.
func (s *Server) enter() (*server.Account, *nats.Conn, error) {
	account, err := s.nats.RegisterAccount(rand.Text())
	if err != nil {
		return nil, nil, err
	}
	conn, err := nats.Connect("", nats.InProcessServer(s.nats), nats.UserInfo(account.Name, s.secret), nats.MaxReconnects(-1))
	return account, conn, err
}

func (s *Server) deskOf(operator config.Operator) (_ *desk, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.IndexFunc(s.desks, func(d *desk) bool { return d.operator.Token == operator.Token && d.open() }); i >= 0 {
		return s.desks[i], nil
	}
	if s.ctx.Err() != nil || len(s.sources) < 2 {
		return nil, errors.New("the node is starting or stopping")
	}
	d := &desk{Server: s, operator: operator, ambient: slices.Contains(operator.Roles, config.RoleAmbient), requests: make(chan struct{}, requestsMax)}
	if d.account, d.conn, err = s.enter(); err != nil {
		return nil, err
	}
	if err = d.account.AddStreamImport(s.sources[d.ambient], feedSubjects, ""); err == nil {
		err = d.takeRequests()
	}
	if err != nil {
		d.conn.Close()
		return nil, err
	}
	s.desks = append(s.desks, d)
	return d, nil
}

func (d *desk) open() bool { return d.ctx.Err() == nil && d.Roster.Config().Keeps(d.operator) }

// review closes the desks whose operators have changed.
func (s *Server) review() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.desks = slices.DeleteFunc(s.desks, func(d *desk) bool {
		if d.open() {
			return false
		}
		d.conn.Close()
		d.dismiss()
		return true
	})
}

// dismissAll sends the consoles away, so that they resume by their cursors.
func (s *Server) dismissAll() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, d := range s.desks {
		d.dismiss()
	}
}

func (d *desk) dismiss() {
	all, err := d.nats.Connz(&server.ConnzOptions{Account: d.account.Name, Username: true, Limit: connectionsMax})
	if err != nil {
		return // The options are fixed.
	}
	own, _ := d.conn.GetClientID() // It has none once it is closed.
	for _, c := range all.Conns {
		if c.Cid != own {
			_ = d.nats.DisconnectClientByID(c.Cid) // It may have gone.
		}
	}
}
