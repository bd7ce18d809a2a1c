package media

import (
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/latch"
)

// pastMax is how many earlier sources a side remembers: those of its last five calls or more.
const pastMax = 32

// ports are the sockets of one side. They outlive the calls that use them.
type ports struct {
	first     int
	sockets   [streams]Socket
	user      atomic.Pointer[side]
	restUntil time.Time // Guarded by the relay's lock.

	mu       sync.Mutex
	past     []source
	lastUser string
}

// source is an address that has had to do with a side, and the user who may use it again, if any.
type source struct {
	address netip.AddrPort
	user    string
}

func (p *ports) receive(stream int, data []byte, from netip.AddrPort) {
	if s := p.user.Load(); s != nil {
		s.bridge.receive(s, stream, data, from)
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.remember(source{from, p.lastUser}) // Its last user is late, and may have been silent before.
}

// remember is called with the lock held.
func (p *ports) remember(s source) {
	if s.address.IsValid() && !slices.Contains(p.past, s) {
		p.past = append(slices.Delete(p.past, 0, max(len(p.past)+1-pastMax, 0)), s)
	}
}

// leave bars a peer's addresses from the side's later calls that do not state them. Only a
// learnt one may serve the same user again, since a NAT keeps its mapping from call to call.
func (p *ports) leave(user string, peer *latch.Peer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lastUser = user
	for stream := range streams {
		learnt, _ := peer.Source(stream)
		p.remember(source{address: peer.Stated(stream)})
		p.remember(source{learnt, user})
	}
}

func (p *ports) barred(address netip.AddrPort, user string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.past, func(s source) bool { return s.address == address && s.user != user })
}

func (p *ports) close() (err error) {
	for _, socket := range p.sockets {
		if socket != nil {
			err = errors.Join(err, socket.Close())
		}
	}
	return err
}
