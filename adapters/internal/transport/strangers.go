package transport

import (
	"container/list"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/auth"
)

const strangersPerNetwork = 256

// strangers are the accepted connections on which nobody has yet proved anything. They are
// few from any one place and do not last, and the oldest gives way when connections run out.
type strangers struct {
	mu        sync.Mutex
	inOrder   list.List
	byNetwork map[netip.Prefix]int
}

// admit returns what to call when the connection is vouched for or closed, or nil if it is one too many.
func (s *strangers) admit(conn net.Conn, life time.Duration) (known func()) {
	network := auth.NetworkOf(remoteOf(conn).Addr())
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byNetwork[network] >= strangersPerNetwork {
		return nil
	}
	if s.byNetwork == nil {
		s.byNetwork = map[netip.Prefix]int{}
	}
	s.byNetwork[network]++
	place, timer := s.inOrder.PushBack(conn), time.AfterFunc(life, func() { conn.Close() })
	return sync.OnceFunc(func() {
		timer.Stop()
		s.mu.Lock()
		defer s.mu.Unlock()
		s.inOrder.Remove(place)
		if s.byNetwork[network]--; s.byNetwork[network] == 0 {
			delete(s.byNetwork, network)
		}
	})
}

// evict closes the oldest, and reports whether there was one.
func (s *strangers) evict() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	oldest := s.inOrder.Front()
	if oldest != nil {
		s.inOrder.Remove(oldest).(net.Conn).Close()
	}
	return oldest != nil
}
