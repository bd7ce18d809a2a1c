package feednats

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/feed"
)

const (
	allPrefix, userPrefix = "mcptt.feed.v1.all.", "mcptt.feed.v1.user."
	liveSubject           = "mcptt.feed.v1.live"

	beatEvery = time.Second
	gather    = 5 * time.Millisecond // Under load it saves most of the system calls.
	tokenMax  = 512                  // A user with a longer ID has no subjects.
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

func (s *Server) deskOf(operator config.Operator) (_ *desk, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if d := s.desks[operator.Token]; d != nil && s.Roster.Config().Keeps(d.operator) || s.ctx.Err() != nil {
		return d, s.ctx.Err()
	}
	d := &desk{Server: s, operator: operator, ambient: slices.Contains(operator.Roles, config.RoleAmbient), requests: make(chan struct{}, requestsMax)}
	if d.account, err = s.nats.RegisterAccount(rand.Text()); err != nil {
		return nil, err
	}
	if d.conn, err = nats.Connect("", nats.InProcessServer(s.nats), nats.UserInfo(d.account.Name, s.secret), nats.MaxReconnects(-1), nats.NoEcho()); err != nil {
		return nil, err
	}
	if err := d.takeRequests(); err != nil {
		d.conn.Close()
		return nil, err
	}
	s.desks[operator.Token] = d
	from := s.Hub.Newest(d.ambient)
	s.running.Go(func() { d.run(from) })
	return d, nil
}

func (d *desk) open() bool { return d.ctx.Err() == nil && d.Roster.Config().Keeps(d.operator) }

// run sends the consoles away whenever it cannot give them every event, so that they resume by their cursors.
func (d *desk) run(from feed.Cursor) {
	for ; d.open(); from = d.Hub.Newest(d.ambient) {
		if reader, err := d.Hub.Follow(d.ctx, from, feed.Filter{Ambient: d.ambient}); err == nil {
			d.publish(reader)
		} else {
			pause(d.ctx, beatEvery)
		}
		d.dismiss()
	}
	d.conn.Close()
	d.dismiss()
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

func (d *desk) publish(reader *feed.Reader) {
	for beat := time.Now(); d.open() && !d.Hub.Stale(); time.Sleep(gather) {
		batch, err := reader.Next(d.ctx, beatEvery/4)
		if err != nil || !d.open() {
			return
		}
		for _, e := range batch {
			for _, subject := range subjectsOf(e) {
				if d.account.SubscriptionInterest(subject) && d.conn.Publish(subject, e.JSON()) != nil {
					return
				}
			}
		}
		if reader.AtEnd && time.Since(beat) >= beatEvery && d.Hub.Live() {
			beat = time.Now()
			_ = d.conn.Publish(liveSubject, fmt.Appendf(nil, `{"cursor":"%s"}`, reader.Cursor)) // Its absence says enough.
		}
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

func subjectsOf(e *feed.Event) []string {
	name := e.Kind + "." + e.What
	subjects := []string{allPrefix + name}
	for _, user := range e.Users {
		if token := tokenOf(user); len(token) <= tokenMax {
			subjects = append(subjects, userPrefix+token+"."+name)
		}
	}
	return subjects
}

// tokenOf makes an MCPTT ID one word of a subject, which no other ID has.
func tokenOf(user string) string {
	var token strings.Builder
	for _, c := range []byte(user) {
		switch {
		case c == '.':
			token.WriteByte('~')
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9', strings.IndexByte("-_:@+", c) >= 0:
			token.WriteByte(c)
		default:
			fmt.Fprintf(&token, "%%%02X", c)
		}
	}
	return token.String()
}
