package feednats

import (
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/feed"
)

const (
	feedSubjects          = "mcptt.feed.>"
	allPrefix, userPrefix = "mcptt.feed.v1.all.", "mcptt.feed.v1.user."
	liveSubject           = "mcptt.feed.v1.live"

	beatEvery = time.Second
	tokenMax  = 512 // A user with a longer ID has no subjects.
)

// openSources starts two accounts for the desks to import from: with ambient listening, and without.
func (s *Server) openSources() error {
	for _, ambient := range []bool{false, true} {
		account, conn, err := s.enter()
		if err != nil {
			return err
		}
		s.sources[ambient] = account
		from := s.Hub.Newest(ambient)
		s.running.Go(func() { s.publish(account, conn, from, ambient) })
		if err := account.AddStreamExport(feedSubjects, nil); err != nil {
			return err
		}
	}
	return nil
}

func (s *Server) publish(source *server.Account, conn *nats.Conn, from feed.Cursor, ambient bool) {
	defer conn.Close()
	for ; s.ctx.Err() == nil; from = s.Hub.Newest(ambient) {
		if reader, err := s.Hub.Follow(s.ctx, from, feed.Filter{Ambient: ambient}); err == nil {
			s.relay(source, conn, reader)
		}
		select {
		case <-time.After(beatEvery / 4):
		case <-s.ctx.Done():
		}
		s.dismissAll()
	}
}

// relay returns when it can no longer publish every event.
func (s *Server) relay(source *server.Account, conn *nats.Conn, reader *feed.Reader) {
	var reviewed *config.Config
	for beat := time.Now(); !s.Hub.Stale(); time.Sleep(feed.Gather) {
		batch, err := reader.Next(s.ctx, beatEvery/4)
		if err != nil || s.ctx.Err() != nil {
			return
		}
		if now := s.Roster.Config(); now != reviewed {
			reviewed = now
			s.review()
		}
		for _, e := range batch {
			for _, subject := range subjectsOf(e) {
				if source.SubscriptionInterest(subject) && conn.Publish(subject, e.JSON()) != nil {
					return
				}
			}
		}
		if reader.AtEnd && time.Since(beat) >= beatEvery && s.Hub.Live() {
			beat = time.Now()
			_ = conn.Publish(liveSubject, fmt.Appendf(nil, `{"cursor":"%s","time":"%s"}`, reader.Cursor, beat.UTC().Format(time.RFC3339Nano))) // Its absence says enough.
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
